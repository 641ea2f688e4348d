"""A hip's elementary shapes in simulated images, with no start."""

import numpy as np
import pytest

import rsa
from rsa.formats.meshes.reading import load_model
from rsa.formats.stored.exam import examination_files, examination_from
from rsa.registration.hip.face_on import FaceOn
from rsa.registration.hip.parts import Hints, with_hip
from rsa.registration.hip.shaft import find_shaft
from rsa.registration.hip.spheres import coarse_edges
from rsa.registration.implant_fit import ImplantFit
from rsa.registration.view import View
from rsa.shapes.elementary import UNFITTED
from rsa.simulation import cup_angles_deg
from rsa.simulation.body.implant_shapes import HEAD_CENTRE_MM, SHELL_CENTRE_MM
from tests.hips import (
    CUP_RADIUS_MM,
    HEAD_RADIUS_MM,
    MIGRATIONS,
    TIP_MM,
    WEAR_MM,
    analysed,
    exposure,
    hip_patient,
    true_mm,
)
from tests.scenes import codes, exact_fit, looking_at_origin, motions

PATIENT = hip_patient("left")


def views_of(change=lambda image, camera: image):
    pairs = zip(exposure(0).images, exposure(0).cameras, strict=True)
    return [View(change(image.astype(np.float32), camera), camera) for image, camera in pairs]


def fitted(views, *kinds):
    fits = [ImplantFit(kind, UNFITTED[kind], (), kind=kind) for kind in kinds]
    return with_hip(fits, views, exposure(0).beads_mm["stem-bone"], Hints())


def test_centres_and_sizes_are_the_true_ones():
    stem, cup = analysed(0).implants
    assert (analysed(0).status, stem.kind, cup.kind) == ("ok", "stem", "cup")
    assert stem.cage_from_model.translation_mm == pytest.approx(true_mm("stem", HEAD_CENTRE_MM), abs=0.1)
    assert cup.cage_from_model.translation_mm == pytest.approx(true_mm("cup", SHELL_CENTRE_MM), abs=0.15)
    radii_mm = stem.model.sphere_radius_mm, cup.model.sphere_radius_mm
    assert radii_mm == pytest.approx((HEAD_RADIUS_MM, CUP_RADIUS_MM), abs=0.25)
    tip_mm = stem.cage_from_model.apply((-stem.model.offset_mm, -stem.model.length_mm, 0))
    assert tip_mm == pytest.approx(true_mm("stem", TIP_MM), abs=1.5)


def test_migration_and_wear_are_the_true_ones_and_survive_storing():
    visits = [examination_from(examination_files(analysed(visit))) for visit in (0, 1)]
    stem, cup = rsa.migration(*visits, side="left")
    assert [stem, cup] == rsa.migration(analysed(0), analysed(1), side="left")
    assert (stem.status, cup.status) == ("ok", "ok")
    assert motions(stem)[:3] == pytest.approx(MIGRATIONS["stem"][:3], abs=0.08)
    assert motions(stem)[3:] == pytest.approx(MIGRATIONS["stem"][3:], abs=0.3)
    assert (cup.tx_mm, cup.ty_mm, cup.tz_mm) == pytest.approx(MIGRATIONS["cup"][:3], abs=0.08)
    wear = rsa.wear(*visits, side="left")[1]
    assert (wear.wear_x_mm, wear.wear_y_mm, wear.wear_z_mm) == pytest.approx(WEAR_MM, abs=0.07)
    assert (wear.inclination_deg, wear.anteversion_deg) == pytest.approx(cup_angles_deg(PATIENT, exposure(1)), abs=0.6)


def test_the_neck_tells_a_wrong_side_for_migration_and_for_wear():
    for row in (
        *rsa.migration(analysed(0), analysed(1), side="right"),
        rsa.wear(analysed(0), analysed(1), side="right")[1],
    ):
        assert (row.status, "sides-differ" in codes(row)) == ("review", True)


def test_a_stems_mesh_gets_its_head():
    mesh = load_model(PATIENT.meshes["stem"], "part")
    stem = exact_fit("part", mesh, exposure(0).cage_from_model["stem"], exposure(0).cameras)
    (found,) = with_hip([stem], views_of(), np.empty((0, 3)), Hints())
    assert (found.kind, found.head.status) == ("stem", "ok")
    assert found.head.cage_from_model.translation_mm == pytest.approx(true_mm("stem", HEAD_CENTRE_MM), abs=0.1)


def without_the_joint(image, camera):
    x, y = camera.project(true_mm("cup", SHELL_CENTRE_MM)).astype(int)
    image[y - 125 : y + 125, x - 125 : x + 125] = np.median(image)
    return image


def test_a_stems_shoulder_is_no_head_and_no_cup():
    for fit in fitted(views_of(without_the_joint), "stem", "cup", "head"):
        assert (fit.status, codes(fit), fit.cage_from_model) == ("failed", {"shape-not-found"}, None)


def test_a_tip_beyond_the_image_costs_only_the_length():
    whole, head_mm = views_of(), true_mm("stem", HEAD_CENTRE_MM)
    views = [View(v.image[: int(v.camera.project(true_mm("stem", (-10, -75, 3)))[1])], v.camera) for v in whole]
    cut, full = (find_shaft(own, head_mm, HEAD_RADIUS_MM) for own in (views, whole))
    assert (cut.stem.length_mm, full.stem.length_mm > 150) == (None, True)
    assert cut.cage_from_model.rotation[:, 1] == pytest.approx(full.cage_from_model.rotation[:, 1], abs=0.03)


def test_a_head_is_found_where_a_dense_cup_hides_half_of_it():
    def hidden(image, camera):
        centre_px, head_px = (camera.project(true_mm("cup", one)) for one in (SHELL_CENTRE_MM, HEAD_CENTRE_MM))
        y, x = np.indices(image.shape)
        pole_px = (centre_px - head_px) / np.linalg.norm(centre_px - head_px)
        in_dome = (x - centre_px[0]) * pole_px[0] + (y - centre_px[1]) * pole_px[1] > 0
        image[in_dome & (np.hypot(x - centre_px[0], y - centre_px[1]) < 95)] = image[int(head_px[1]), int(head_px[0])]
        return image

    (head,) = fitted(views_of(hidden), "head")
    assert head.support < 0.5
    assert head.cage_from_model.translation_mm == pytest.approx(true_mm("stem", HEAD_CENTRE_MM), abs=0.3)


def test_on_one_plate_a_view_keeps_to_its_own_part():
    first, second = views_of()
    plate, (rows, columns) = np.hstack([first.image, second.image]), first.image.shape
    edges = coarse_edges(View(plate, first.camera, (0, 0, columns, rows)), true_mm("stem", HEAD_CENTRE_MM))
    assert 0.5 * columns < edges.points_px[:, 0].max() < columns


def test_a_brighter_edge_beside_the_shaft_does_not_lead_the_trace_away():
    def with_cortex(image, camera):
        (x, top), (_, tip) = camera.project(true_mm("stem", [(-26, 0, 0), TIP_MM])).astype(int)
        image[top:, x : x + 14] += 0.5 * np.ptp(image[(top + tip) // 2, x - 90 : x + 14])
        return image

    plain, beside = (
        find_shaft(v, true_mm("stem", HEAD_CENTRE_MM), HEAD_RADIUS_MM) for v in (views_of(), views_of(with_cortex))
    )
    assert (beside.stem.offset_mm, beside.stem.length_mm) == pytest.approx(
        (plain.stem.offset_mm, plain.stem.length_mm), abs=0.1
    )


def test_one_view_cannot_place_a_shape():
    (fit,) = fitted(views_of()[:1], "cup")
    assert (fit.status, codes(fit)) == ("failed", {"shape-in-one-view"})


def test_a_spheres_oblique_shadow_is_a_circle_face_on():
    camera, centre_mm = looking_at_origin(0), np.array([300.0, -200, 0])
    outline_px = rsa.project_outline(UNFITTED["head"], rsa.Rigid.from_motion(centre_mm), camera)
    plane = FaceOn(camera, np.add(centre_mm, (40, 60, 0)))
    points_mm = plane.of_pixels(outline_px)
    assert np.ptp(np.linalg.norm(outline_px - camera.project(centre_mm), axis=1)) > 2
    assert np.ptp(np.linalg.norm(points_mm - plane.of_pixels(camera.project(centre_mm)), axis=1)) < 0.05
    assert plane.to_pixels(points_mm) == pytest.approx(outline_px)
