"""Mix-ups and what one view leaves open. The images are coarse and cropped to keep the searches short."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import trimesh

import rsa
from rsa.formats.meshes.reading import load_model
from rsa.geometry.rigid import small_motion
from rsa.registration import candidates, implants, polarity
from rsa.registration.diagnosis.doubts import ambiguity_doubts
from rsa.registration.view import View
from rsa.simulation import arrange, expose
from tests.scenes import codes, patient_of, pose_error

KNEE = patient_of(pixel_mm=0.4)


@cache
def exposure():
    return expose(KNEE, 1)


def cropped(view, moved_mm=0):
    camera, poses = exposure().cameras[view], exposure().cage_from_model
    points_px = camera.project(np.vstack([poses[name].apply(mesh.vertices) for name, mesh in KNEE.meshes.items()]))
    (left, top), (right, bottom) = (points_px.min(0) - 30).astype(int), (points_px.max(0) + 30).astype(int)
    shift = np.array([[1, 0, -left], [0, 1, -top], [0, 0, 1]])
    projection = shift @ camera.projection @ rsa.Rigid.from_motion((0, moved_mm, 0)).matrix
    return View(exposure().images[view][top:bottom, left:right].astype(np.float32), rsa.Camera(projection))


def registered(mesh, views):
    return implants.fit_implants({"part": load_model(mesh, "part")}, [lambda: views], rsa.Settings())[0][0]


@pytest.mark.parametrize(
    ("scale", "moved_mm", "code"), [(1.06, 0, "wrong-size"), ((-1, 1, 1), 0, "wrong-side"), (1, 0.8, "views-disagree")]
)
def test_a_mix_up_is_never_ok_and_is_named(scale, moved_mm, code):
    fit = registered(KNEE.meshes["femoral"].copy().apply_scale(scale), [cropped(0), cropped(1, moved_mm)])
    assert fit.status != "ok"
    assert code in codes(fit)


def test_another_implants_mesh_fails_without_numbers(monkeypatch):
    monkeypatch.setattr(implants, "likely_mix_up", lambda *_, **__: [])  # three more searches, tested above
    fit = registered(trimesh.creation.torus(30, 12), [cropped(0), cropped(1)])
    assert (fit.status, codes(fit), fit.cage_from_model) == ("failed", {"implant-not-found"}, None)


def test_one_view_gives_the_pose_and_owns_up_to_its_depth():
    fit = registered(mesh := KNEE.meshes["femoral"], [cropped(0)])
    shift_mm, turn_deg = pose_error(fit.cage_from_model, exposure().cage_from_model["femoral"], mesh.center_mass)
    sd_mm = np.sqrt(np.linalg.eigvalsh(fit.covariance[:3, :3]))
    assert "single-view" in codes(fit)
    assert turn_deg < 1
    assert sd_mm[2] > 10 * sd_mm[1]
    assert shift_mm < 3 * sd_mm[2]


@pytest.mark.parametrize(("second_lies_on_edges", "doubts"), [(False, set()), (True, {"pose-ambiguous"})])
def test_a_part_unlike_its_mesh_is_ambiguous_only_if_the_second_best_follows_the_edges_too(
    monkeypatch, second_lies_on_edges, doubts
):
    mesh, waves = KNEE.meshes["tibial"].copy(), np.random.default_rng(1).normal(0, 0.07, (4, 12))
    out_mm = 0.15 * np.sqrt(2 / 12) * np.cos(mesh.vertices @ waves[:3] + 100 * waves[3]).sum(1)
    mesh.vertices = mesh.vertices + out_mm[:, None] * mesh.vertex_normals

    def with_a_close_second(*arguments):
        best, second = candidates.find_candidates(*arguments)[:2]
        return [
            best,
            replace(second, support=0.9 * best.support, observed=(best if second_lies_on_edges else second).seen),
        ]

    monkeypatch.setattr(polarity, "find_candidates", with_a_close_second)
    assert codes(registered(mesh, [cropped(0), cropped(1)])) == doubts


def test_a_quick_search_that_misses_is_followed_by_a_thorough_one(monkeypatch):
    rough_candidates = candidates.PoseSearch.rough_candidates

    def blind_when_quick(search, count, effort):
        return [] if effort is candidates.QUICK else rough_candidates(search, count, effort)

    monkeypatch.setattr(candidates.PoseSearch, "rough_candidates", blind_when_quick)
    mesh, true = KNEE.meshes["tibial"], exposure().cage_from_model["tibial"]
    beads_mm = true.apply(mesh.center_mass) + 20 * np.eye(3)
    found = candidates.find_candidates(load_model(mesh, "part"), [cropped(0), cropped(1)], beads_mm)[0]
    assert max(pose_error(found.cage_from_model, true, mesh.center_mass)) < 0.5


@cache
def refined_cup():
    patient = patient_of("cup", pixel_mm=0.4)
    seen, model = expose(patient, 0), load_model(patient.meshes["cup"], "cup")
    views = [View(image.astype(np.float32), camera) for image, camera in zip(seen.images, seen.cameras, strict=True)]
    return candidates.refined(model, views, seen.cage_from_model["cup"])


@pytest.mark.parametrize(("on_another_edge", "doubts"), [(False, set()), (True, {"pose-ambiguous"})])
def test_a_tilted_cup_is_a_second_best_only_by_the_edges_that_tell_the_two_apart(on_another_edge, doubts):
    """The second has all the best's edges but a stretch, as when the rim is tilted the other way in one view."""
    best = refined_cup()
    # A clinic's noisy edges, on which no two poses' points agree exactly.
    rng, contours = np.random.default_rng(0), best.seen.contours
    noisy = [tuple(rng.normal(0, 0.6 * best.fit._tolerance_px, len(c.points_px)) for c in contours) for _ in range(2)]
    stretch = contours[1].points_px[:, 0] > np.quantile(contours[1].points_px[:, 0], 0.85)
    moved = replace(contours[1], points_px=contours[1].points_px + 0.7 + 30 * stretch[:, None])
    residuals_px = (noisy[1][0], noisy[1][1] + (0 if on_another_edge else 9 * stretch))
    observed = replace(best.seen, contours=(contours[0], moved), residuals_px=residuals_px)
    both = [
        replace(best, support=best.fit.support(own) / sum(own.total), observed=own)
        for own in (replace(best.seen, residuals_px=noisy[0]), observed)
    ]
    assert {finding.code for finding in ambiguity_doubts(both)} == doubts


def test_a_round_cups_poses_are_all_refined_at_one_spin(monkeypatch):
    patient = patient_of("total-hip")
    model, scene = load_model(patient.meshes["cup"], "cup"), arrange(patient, 0)
    pose, axis, starts = scene.cage_from_model["cup"], model.symmetry.axes[0], []
    spun = pose @ small_motion(np.r_[0, 0, 0, 2 * axis], model.symmetry.point_mm)
    monkeypatch.setattr(candidates.ContourFit, "approach", lambda _, start: starts.append(start) or start)
    views = [View(np.zeros((1100, 800), np.float32), camera) for camera in scene.cameras]
    candidates._refined_all(model, views, [(pose, 1.0), (spun, 1.0)], worth_support=np.inf)
    assert starts[1].matrix == pytest.approx(pose.matrix, abs=1e-6)
