from dataclasses import replace
from functools import cache, partial
from itertools import product

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import rsa
from tests.scenes import FEMURS_BEADS, MOTIONS, codes, examination_of, motions, patient_of

BODIES = ("tibial", "tibial-bone")
MIRROR = {"right": np.ones(6), "left": np.array([-1, 1, 1, 1, -1, -1])}
FIRST = np.array([1.0, -2.0, 0.5, 4.0, -6.0, 3.0])


def exam(anatomy, visit, motion=None, side="right", **options):
    patient, labelled = patient_of(anatomy, side), BODIES if anatomy == "markers" and not visit else ()
    return examination_of(
        patient, visit, motion if motion is None else {"tibial": motion}, labelled=labelled, **options
    )


def trays(baseline, followups, side="right", **settings):
    rows = rsa.migration(baseline, followups, side=side, settings=rsa.Settings(**settings))
    return [row for row in rows if row.implant == "tibial"]


def turn(motion):
    return Rotation.from_euler("XYZ", motion[3:], degrees=True)


def deviations(row):
    return np.array([getattr(row, f"sd_{motion}") for motion in MOTIONS])


@pytest.mark.parametrize(("anatomy", "side"), list(product(("knee", "markers"), MIRROR)))
def test_migration_since_a_later_visit_along_every_axis_in_both_signs(anatomy, side):
    steps = np.vstack([np.eye(6), -np.eye(6)])[:: 1 if anatomy == "markers" else 5]
    totals = [[*(FIRST + step)[:3], *(turn(step) * turn(FIRST)).as_euler("XYZ", degrees=True)] for step in steps]
    examined = partial(exam, anatomy, side=side, hidden=FEMURS_BEADS if anatomy == "markers" else ())
    visits = [examined(number, motion) for number, motion in enumerate([FIRST, *totals], start=1)]
    rows = trays(examined(0), visits, side, reference_visit="1")
    assert [(row.visit, row.reference_visit, row.status) for row in rows] == [
        (str(number), "1", "ok") for number in range(2, len(steps) + 2)
    ]
    assert np.array(list(map(motions, rows))) == pytest.approx(steps, abs=1e-6)
    assert rows[0].mtpm_mm == pytest.approx(1)


def test_a_reference_visit_passes_on_its_doubts_and_must_exist():
    doubt = rsa.Finding("dates-differ", rsa.Severity.WARNING, "Two days.")
    visits = [replace(exam("markers", 1, FIRST), findings=(doubt,)), exam("markers", 2, FIRST)]
    (row,) = trays(exam("markers", 0), visits, reference_visit="1")
    assert (row.status, row.findings[0].message) == ("review", "Reference: Two days.")
    with pytest.raises(rsa.InputError, match="'12m' must be one of: 0, 1, 2"):
        trays(exam("markers", 0), visits, reference_visit="12m")


def test_the_consistent_set_is_what_all_visits_would_give_with_only_their_common_beads():
    lacking = [("tibial-bone", 0)], [("tibial-bone", 3), ("tibial", 1)], []
    baseline = exam("markers", 0, sd_mm=0.01)
    whole = [exam("markers", n, FIRST, sd_mm=0.01, hidden=hidden) for n, hidden in enumerate(lacking, start=1)]
    every, consistent = (trays(baseline, whole, marker_set=name) for name in ("all", "consistent"))
    bone, insert = every[2].bone_beads, every[2].implant_beads
    assert [(r.bone_beads, r.implant_beads) for r in every] == [
        (bone - 1, insert),
        (bone - 1, insert - 1),
        (bone, insert),
    ]
    assert {(row.bone_beads, row.implant_beads) for row in consistent} == {(bone - 2, insert - 1)}

    gone_mm = [patient_of("markers").baseline_beads_mm[body][index] for body, index in (*lacking[0], *lacking[1])]
    common = tuple(m for m in baseline.markers if np.linalg.norm(gone_mm - m.position_mm, axis=1).min() > 0.5)
    centre = {"tibial": np.mean([m.position_mm for m in baseline.markers if m.label == "tibial"], axis=0)}
    expected = trays(replace(baseline, markers=common), whole, reference_point_mm=centre)
    for row, plain in zip(consistent, expected, strict=True):
        assert motions(row) == pytest.approx(motions(plain), abs=1e-5)
    assert abs(motions(consistent[2]) - motions(every[2])).max() > 1e-3


def test_too_few_common_beads_fail_and_a_failed_visit_has_no_say():
    visits = [
        exam("markers", n + 1, FIRST, hidden=[("tibial-bone", i) for i in range(3 * n, 3 * n + 3)]) for n in (0, 1)
    ]
    assert {row.findings[-1].code for row in trays(exam("markers", 0), visits, marker_set="consistent")} == {
        "no-consistent-set"
    }
    visits[0] = replace(visits[0], findings=(rsa.Finding("excluded", rsa.Severity.ERROR, "Moved."),))
    assert [row.status for row in trays(exam("markers", 0), visits, marker_set="consistent")] == ["failed", "ok"]


@pytest.mark.parametrize(("anatomy", "side"), list(product(("knee", "markers"), MIRROR)))
def test_reference_and_fictive_points_move_as_points_of_the_implant(anatomy, side):
    baseline, followup = exam(anatomy, 0, side=side), exam(anatomy, 1, FIRST, side)
    fit = next((fit for fit in baseline.implants if fit.name == "tibial"), None)
    beads_mm = [marker.position_mm for marker in baseline.markers if marker.label == "tibial"]
    centre_mm = fit.cage_from_model.apply(fit.model.centre_mm) if fit else np.mean(beads_mm, axis=0)
    offsets_mm = np.array([[20, 5, -10], [-15, 0, 8], [0, -25, 0]])
    points_mm = fit.cage_from_model.inverse().apply(centre_mm + offsets_mm) if fit else centre_mm + offsets_mm
    in_cage = FIRST * MIRROR[side]
    shifts_mm = in_cage[:3] + turn(in_cage).apply(offsets_mm) - offsets_mm

    points = {"reference_point_mm": {"tibial": points_mm[0]}, "fictive_points_mm": {"tibial": points_mm[1:]}}
    (row,) = trays(baseline, [followup], side, **points)
    assert row.status == "ok"
    assert motions(row) == pytest.approx([*shifts_mm[0] * MIRROR[side][:3], *FIRST[3:]], abs=1e-6)
    assert row.mtpm_mm == pytest.approx(np.linalg.norm(shifts_mm[1:], axis=1).max())


def test_the_stated_deviation_follows_the_reference_point():
    centre_mm = patient_of("markers").baseline_beads_mm["tibial"].mean(0)
    settings, scores = {"reference_point_mm": {"tibial": centre_mm + np.array([0, 200, 0])}}, []
    baseline = exam("markers", 0)
    for visit in range(1, 13):
        (row,) = trays(baseline, [exam("markers", visit, np.zeros(6), sd_mm=0.02)], **settings)
        scores.append(motions(row)[[0, 2]] / deviations(row)[[0, 2]])
    assert 0.55 < np.sqrt(np.mean(np.square(scores))) < 1.4


def test_points_in_another_frame_or_for_another_implant_are_not_taken_silently():
    pair = exam("knee", 0), [exam("knee", 1, FIRST)]
    far_mm = pair[0].implants[0].model.centre_mm + 100
    (row,) = trays(*pair, fictive_points_mm={"tibial": [far_mm]})
    assert (row.status, codes(row)) == ("review", {"point-off-implant"})
    with pytest.raises(rsa.InputError, match="Points are set for 'tibia'"):
        trays(*pair, reference_point_mm={"tibia": far_mm})


STEPS = np.diag([1.0, -1, 1, -1, 1, -1])


@cache
def trays_of_steps(**settings):
    visits = [exam("markers", n, step, hidden=FEMURS_BEADS) for n, step in enumerate(STEPS, start=1)]
    return trays(exam("markers", 0, hidden=FEMURS_BEADS), visits, **settings)


@pytest.mark.parametrize(
    ("axes", "order", "signs"),
    [("-x,-y,z", (0, 1, 2), (-1, -1, 1)), ("x,-z,y", (0, 2, 1), (1, -1, 1)), ("Y, z, +x", (1, 2, 0), (1, 1, 1))],
)
def test_other_axes_of_the_cage(axes, order, signs):
    columns = [*order, *(axis + 3 for axis in order)]
    for row, plain, step in zip(trays_of_steps(axes=axes), trays_of_steps(), STEPS, strict=True):
        assert motions(row) == pytest.approx(step[columns] * np.tile(signs, 2), abs=1e-6)
        assert deviations(row) == pytest.approx(deviations(plain)[columns])


def test_the_models_own_axes():
    baseline = exam("knee", 0)
    cage_from_model = Rotation.from_matrix(baseline.implants[0].cage_from_model.rotation)
    along = cage_from_model.apply([0, -1, 0])
    motion = [*along, *Rotation.from_rotvec(2 * along, degrees=True).as_euler("XYZ", degrees=True)]
    (row,) = trays(baseline, [exam("knee", 1, motion)], axes="model:x,y,z")
    assert motions(row) == pytest.approx([0, -1, 0, 0, -2, 0], abs=1e-6)
    (row,) = trays(exam("markers", 0), [exam("markers", 1, FIRST)], axes="model:x,y,z")
    assert (row.status, codes(row)) == ("failed", {"no-model-axes"})


def test_nothing_may_rest_on_a_round_implants_unseen_spin():
    pair = [examination_of(patient_of("cup"), visit) for visit in (0, 1)]
    centre_mm = pair[0].implants[0].model.centre_mm

    def measured(**settings):
        return codes(rsa.migration(*pair, side="right", settings=rsa.Settings(**settings))[0]) - {"round-implant"}

    assert measured(axes="model:x,y,z") == {"no-model-axes"}
    assert measured(reference_point_mm={"cup": centre_mm}) == set()
    assert measured(fictive_points_mm={"cup": centre_mm + 10 * np.eye(3)}) == {"point-off-axis"}
