"""Distorted images through the pipeline: results are as without the distortion, and pixels are the stored image's."""

import json
import shutil
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
import tifffile

import rsa
from rsa.calibration.cage import positions_mm
from rsa.calibration.grid.caged import calibrate_through_grids
from rsa.calibration.grid.measuring import distortion_of
from rsa.calibration.grid.spline import basis_at, nodes_of
from rsa.formats.stored.camera import camera_json
from rsa.report.marks import residuals
from rsa.review.guides import epipolar_line
from tests.cli.running import ROOT, run_here, table
from tests.grids import Intensifier, measured, pairs, sheet_of
from tests.scenes import (
    FEMURS_BEADS,
    beads_at,
    codes,
    exact_fit,
    examination_of,
    looking_at_origin,
    motions,
    patient_of,
    pose_error,
    spheres_image,
)
from tests.sequences import cameras_for, components, exposed, poses_at
from tests.trials import write_rows

PIXEL_MM = 170 / 320
TUBES = (Intensifier(), Intensifier(bend=0.08 - 0.05j, bump_px=0))
CAMERAS = [looking_at_origin(angle, size_px=320) for angle in (-30, 35)]
BEADS_MM = np.column_stack([np.resize((-33, 27, -12, 36, -30, 8), 9), np.linspace(-30, 30, 9), np.resize((9, -9), 9)])
SMALL_COVER_PX = ((60, 60), (260, 60), (260, 200), (60, 200))


@cache
def exact(tube):
    """A tube's true distortion, known all over its image, with no grid."""
    stored = (pairs(tube.middle) + 0.5) * 2 * np.random.default_rng(0).random((3000, 2)) - 0.5
    shifts_px = pairs(tube.ideal(stored @ (1, 1j))) - stored
    basis = basis_at(tube.shape, stored)
    coefficients = np.linalg.solve(basis.T @ basis + 1e-12 * np.eye(basis.shape[1]), basis.T @ shifts_px)
    cover_px = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * tube.shape[::-1]
    return distortion_of(tube.shape, coefficients.reshape(nodes_of(tube.shape).shape), cover_px)


def shadows_px(tube, camera, points_mm):
    return pairs(tube.stored(camera.project(points_mm) @ (1, 1j)))


@cache
def bead_images():
    centres_px = [shadows_px(tube, camera, BEADS_MM) for tube, camera in zip(TUBES, CAMERAS, strict=True)]
    return [spheres_image(px, 3, (320, 320), noise=1, seed=seed) for seed, px in enumerate(centres_px)]


def of_beads(grids, cameras=CAMERAS, **options):
    return rsa.analyze(bead_images(), cameras=cameras, grids=grids, **options)


@cache
def tray_images(seed=0):
    pose = poses_at(0, limb_mm=(0, 62, 0))["tibial"]
    plain = exposed({"tibial": pose}, PIXEL_MM, seed)
    return pose, [tube.distorted(image) for tube, image in zip(TUBES, plain, strict=True)]


def test_markers_adds_the_undistorted_places(tmp_path):
    stored_px = np.vstack([shadows_px(TUBES[0], CAMERAS[0], BEADS_MM), (20, 20)])
    tifffile.imwrite(tmp_path / "beads.tif", spheres_image(stored_px, 3, (320, 320), noise=1).astype(np.float32))
    tifffile.imwrite(tmp_path / "grid.tif", sheet_of(TUBES[0]).astype(np.float32))
    run = run_here("markers", tmp_path / "beads.tif", "--grid", tmp_path / "grid.tif", "--out", tmp_path / "b.csv")
    assert run.returncode == 0 and "residual" in run.stderr and "does not reach 1 bead" in run.stderr
    corner, *rows = sorted(table(tmp_path / "b.csv"), key=lambda row: float(row["y"]))
    found = np.array([[row[key] for key in ("x", "y", "undistorted_x", "undistorted_y")] for row in rows], float)
    assert found == pytest.approx(np.hstack([stored_px[:-1], CAMERAS[0].project(BEADS_MM)]), abs=0.25)
    assert [row["undistorted_status"] for row in (corner, *rows)] == ["review"] + ["ok"] * len(rows)


def test_markers_lists_the_holes_of_a_sheet_that_is_its_own_grid(tmp_path):
    tifffile.imwrite(grid := tmp_path / "grid.tif", sheet_of(TUBES[0]).astype(np.float32))
    holes = json.loads(run_here("markers", grid, "--grid", grid, "--out", tmp_path / "holes.csv", "--json").stdout)
    places_px = np.array([complex(hole["undistorted_x"], hole["undistorted_y"]) for hole in holes])
    assert len(holes) > 250
    assert np.sort(np.abs(places_px[:, None] - places_px))[:, 1] == pytest.approx(16, abs=0.2)
    assert np.median([hole["radius_px"] for hole in holes]) == pytest.approx(0.3 * 16, rel=0.1)


def test_beads_are_placed_through_the_grids_and_stored_with_them(tmp_path):
    exam = of_beads([measured(tube) for tube in TUBES], out=tmp_path)
    assert (exam.status, codes(exam)) == ("ok", {"grid-residual", "grid-beside-camera"})
    found_mm = sorted((marker.position_mm.tolist() for marker in exam.markers), key=lambda mm: mm[1])
    assert found_mm == pytest.approx(BEADS_MM, abs=0.08)
    assert [view.camera.distortion for view in rsa.read_examination(tmp_path).views] == list(map(measured, TUBES))
    assert run_here("cameras", tmp_path, "--out", tmp_path).returncode == 0
    files = [tmp_path / f"camera{view}.json" for view in (1, 2)]
    assert of_beads((), files).markers[0].position_mm == pytest.approx(exam.markers[0].position_mm)
    with pytest.raises(rsa.InputError, match=r"camera1\.json: this camera has its distortion already"):
        of_beads(list(map(measured, TUBES)), files)


def test_the_stored_examination_with_grids_opens():
    exam = rsa.read_examination(ROOT / "tests" / "fixtures" / "format-5-grids")
    for view, tube, pinhole in zip(exam.views, TUBES, CAMERAS, strict=True):
        assert view.camera.project(BEADS_MM) == pytest.approx(shadows_px(tube, pinhole, BEADS_MM), abs=0.25)


def test_grids_that_cannot_be_the_views_own_are_doubted(tmp_path):
    first, second = map(exact, TUBES)
    for view, camera in enumerate(CAMERAS):
        rsa.write_camera(tmp_path / f"{view}.txt", camera, (320, 320))
    for exam, words in (
        (of_beads([second, first]), "change places"),
        (of_beads([first, first]), "the same grid"),
        (of_beads([first, second], [tmp_path / "0.txt", tmp_path / "1.txt"]), "XMALab"),
    ):
        assert exam.status == "review"
        assert any(words in finding.message for finding in exam.findings if finding.code == "wrong-grid"), words


def test_a_bead_beyond_the_grid_is_named():
    exam = of_beads([replace(exact(TUBES[0]), cover_px=((0, 0), (320, 0), (320, 240), (0, 240))), exact(TUBES[1])])
    (finding,) = (finding for finding in exam.findings if finding.code == "outside-grid")
    assert (exam.status, finding.facts) == ("review", max(exam.markers, key=lambda one: one.position_mm[1]).id)


def test_the_epipolar_line_bends_with_the_image():
    exam = of_beads(list(map(exact, TUBES)))
    first_px, second_px = (shadows_px(tube, camera, BEADS_MM[0]) for tube, camera in zip(TUBES, CAMERAS, strict=True))
    x_px, y_px = np.array(sorted(epipolar_line(exam, 0, first_px))).T
    assert np.interp(second_px[0], x_px, y_px) == pytest.approx(second_px[1], abs=0.15)


def test_a_camera_hands_on_the_doubts_of_its_calibration(tmp_path):
    doubt = rsa.Finding("calibration-residual", rsa.Severity.WARNING, "It is off.")
    for view, (camera, tube) in enumerate(zip(CAMERAS, TUBES, strict=True)):
        content = camera_json(replace(camera, distortion=exact(tube)), (320, 320), [doubt])
        (tmp_path / f"{view}.json").write_bytes(content)
    exam = of_beads((), [tmp_path / "0.json", tmp_path / "1.json"])
    assert (exam.status, [finding.code for finding in exam.findings]) == ("review", ["calibration-residual"])


def test_a_cage_is_calibrated_through_its_grids_and_tells_if_they_are_swapped():
    patient = patient_of()
    cameras, cage = [view.camera for view in examination_of(patient, 0).views], patient.cage
    tubes = [Intensifier((1500, 1500), bend, 0) for bend in (0.004 + 0.003j, 0.007 - 0.002j)]
    rng, beads = np.random.default_rng(0), []
    for view, (tube, camera) in enumerate(zip(tubes, cameras, strict=True), start=1):
        stored_px = shadows_px(tube, camera, positions_mm(cage, None, view))
        beads.append(beads_at(stored_px + rng.normal(0, 0.02, stored_px.shape)))
    through = partial(calibrate_through_grids, cage, beads, calibrate=partial(rsa.calibrate, cage))
    grids = list(map(exact, tubes))
    found, markers_mm = through(grids), positions_mm(cage, None, 1)
    assert codes(found) == set()
    assert found.views[0].camera.project(markers_mm) == pytest.approx(
        shadows_px(tubes[0], cameras[0], markers_mm), abs=0.05
    )
    assert "wrong-grid" in codes(through(grids[::-1]))
    assert codes(through([replace(grids[0], cover_px=SMALL_COVER_PX), grids[1]])) == {"poor-grid"}


def test_a_migration_is_the_same_from_contours_in_distorted_images():
    patient, truth = patient_of(), (0.3, -0.5, 0.2, 0.6, -0.4, 0.5)
    exams = []
    for visit, bend in enumerate((0.05 + 0.03j, 0.03 - 0.04j)):
        plain = examination_of(patient, visit, {"tibial": truth} if visit else None, hidden=FEMURS_BEADS)
        tube, fit = Intensifier((2000, 2000), bend, 0), next(one for one in plain.implants if one.name == "tibial")
        views = [replace(view, camera=replace(view.camera, distortion=exact(tube))) for view in plain.views]
        fit = exact_fit("tibial", fit.model, fit.cage_from_model, [view.camera for view in views])
        on_model_mm = fit.cage_from_model.apply(fit.contours[0].model_points_mm)
        true_px = shadows_px(tube, plain.views[0].camera, on_model_mm)
        assert fit.contours[0].points_px == pytest.approx(true_px, abs=0.01)
        exams.append(replace(plain, views=tuple(views), implants=(fit,)))
    (row,) = rsa.migration(*exams, side="right")
    assert motions(row) == pytest.approx(truth, abs=0.005)


def test_an_implant_is_fitted_in_distorted_images():
    (true, images), mesh, cameras = tray_images(), components()["tibial"][0], cameras_for(PIXEL_MM)
    grids = [exact(TUBES[0]), replace(exact(TUBES[1]), cover_px=SMALL_COVER_PX)]
    exam = rsa.analyze(images, cameras=cameras, grids=grids, models={"tibial": mesh})
    (fit,) = exam.implants
    assert np.less(pose_error(fit.cage_from_model, true, mesh.centroid), (0.05, 0.3)).all()
    on_model_mm = true.apply(fit.contours[1].model_points_mm)
    off_px = np.linalg.norm(fit.contours[1].points_px - shadows_px(TUBES[1], cameras[1], on_model_mm), axis=1)
    assert np.median(off_px) < 0.4 and max(one.rms_mm for one in residuals(exam, fit)) < 0.15
    assert fit.status == "review" and "outside-grid" in codes(fit)


@pytest.mark.slow
def test_a_sequence_is_followed_through_the_grids_and_resumed(tmp_path):
    mesh, cameras = components()["tibial"][0], cameras_for(PIXEL_MM)
    views = np.array([tray_images(seed)[1] for seed in range(2)]).swapaxes(0, 1)
    follow = partial(rsa.track, list(views), cameras=cameras, models={"tibial": mesh}, beads=False, out=tmp_path)
    for row in follow(grids=list(map(exact, TUBES))).poses:
        assert row.status == "ok"
        assert np.less(pose_error(row.cage_from_model, tray_images()[0], mesh.centroid), (0.05, 0.3)).all()
    smaller = [replace(exact(tube), cover_px=SMALL_COVER_PX) for tube in TUBES]
    assert all("outside-grid" in codes(row) for row in follow(grids=smaller).poses)


@pytest.mark.slow
def test_followed_beads_keep_stored_pixels_and_are_doubted_beyond_the_grid():
    paths_mm = 0.8 * BEADS_MM + np.linspace(0, 5, 6)[:, None, None] * (0, 1, 0)
    views = [
        np.array([spheres_image(shadows_px(tube, camera, mm), 3, (320, 320), noise=1, seed=0) for mm in paths_mm])
        for tube, camera in zip(TUBES, CAMERAS, strict=True)
    ]
    lowest_px = shadows_px(TUBES[0], CAMERAS[0], paths_mm[:, -1])
    border_px = lowest_px[3:5, 1].mean()
    first = replace(exact(TUBES[0]), cover_px=((0, 0), (320, 0), (320, border_px), (0, border_px)))
    track = rsa.track(views, cameras=CAMERAS, grids=[first, exact(TUBES[1])])
    lowest = max(track.beads, key=lambda bead: bead.positions_mm[0, 1])
    assert lowest.positions_mm == pytest.approx(paths_mm[:, -1], abs=0.05)
    assert lowest.points_px[:, 0] == pytest.approx(lowest_px, abs=0.1)
    assert ["outside-grid" in codes(row) for row in track.poses] == [False] * 4 + [True] * 2
    assert [frame for frame, own in lowest.findings.items() if "outside-grid" in {f.code for f in own}] == [5, 6]


@pytest.mark.slow
def test_a_study_checks_uses_and_records_its_grids(tmp_path):
    components()["tibial"][0].export(tmp_path / "tray.stl")
    row = {"patient": "P", "visit": "baseline", "implant": "tibial", "side": "right", "model": "tray.stl"}
    for view, (tube, image, camera) in enumerate(zip(TUBES, tray_images()[1], cameras_for(PIXEL_MM), strict=True), 1):
        tifffile.imwrite(tmp_path / f"image{view}.tif", image)
        tifffile.imwrite(tmp_path / f"grid{view}.tif", sheet_of(tube).astype(np.float32))
        np.savetxt(tmp_path / f"camera{view}.txt", camera.projection)
        row |= {f"{name}{view}": f"{name}{view}.{end}" for name, end in (("image", "tif"), ("grid", "tif"))}
        row |= {f"camera{view}": f"camera{view}.txt"}
    study, exam = tmp_path / "study.csv", tmp_path / "out" / "P" / "baseline"
    for change, words in (
        ({"grid2": ""}, "one grid for each image"),
        ({"grid2": "image2.tif"}, "no grid was found"),
        ({"grid2": "grid1.tif"}, "the same grid"),
    ):
        assert words in run_here("check", write_rows(study, [row | change])).stdout
    assert "grid" not in run_here("check", write_rows(study, [row])).stdout.replace(str(tmp_path), "")

    later = row | {"visit": "6m", "grid1": "", "grid2": ""}
    assert "has no grids" in run_here("check", write_rows(tmp_path / "two.csv", [row, later])).stdout

    rsa.run_study(study, tmp_path / "out", jobs=1)
    (fit,) = rsa.read_examination(exam).implants
    assert pose_error(fit.cage_from_model, tray_images()[0], fit.model.centre_mm)[0] < 0.1
    assert "distortion was corrected by a bicubic spline" in (tmp_path / "out" / "report.html").read_text("utf-8")
    edge_px = max(fit.contours[1].points_px, key=lambda px: px[0])
    mask = rsa.Correction(kind="mask_contour", reason="Cement", clicks=[(2, *edge_px)], radius_px=6)
    rsa.correct(tmp_path / "out", "P", "baseline", mask)
    masked_px = rsa.read_examination(exam).implants[0].contours[1].points_px
    assert 5 < np.linalg.norm(masked_px - edge_px, axis=1).min() < 9
    shutil.copy(tmp_path / "grid1.tif", tmp_path / "grid2.tif")
    rsa.run_study(study, tmp_path / "out", jobs=1)
    assert "wrong-grid" in codes(rsa.read_examination(exam))
    assert "grid2" in json.dumps(table(tmp_path / "out" / "audit.csv")[-3:])
