"""Finding the bodies of a simulated baseline, with and without labels."""

import numpy as np
import pytest

from rsa.ct.bodies import find_bodies
from rsa.ct.records import ScanLabel, Wanted
from rsa.ct.regions import grown, positions_mm
from rsa.imaging.volume import Volume
from tests.ct.measuring import codes, found
from tests.scans import CUP_RADIUS_MM, HEAD_RADIUS_MM, hip, knee

KNEE, HIP = ("tibial", "femoral"), ("stem", "cup")


def label(body, pair, of, radius_mm=None, index=0):
    return ScanLabel(body, tuple(pair.points_mm[of][index]), radius_mm)


def assert_apart(pair, bodies):
    """Each body holds some of its own points, and none of another's."""
    for name in (*pair.implants, *(f"{implant}-bone" for implant in pair.implants)):
        assert codes(bodies[name]) == []
        holding = {other for other, points_mm in pair.points_mm.items() if bodies[name].region.holds(points_mm).any()}
        assert holding == {name}


@pytest.mark.parametrize("pair", [knee(), knee("left", cement=True, other_leg=True)], ids=["right", "left of two"])
def test_a_knees_parts_are_told_from_each_other_and_from_their_neighbours(pair):
    bodies = found(pair.baseline, pair.side, *KNEE)
    assert_apart(pair, bodies)
    assert bodies["tibial"].side_shown == pair.side
    for name in KNEE:
        assert np.linalg.norm(bodies[name].surface.centre_mm - pair.centres_mm[name]) < 1.5


@pytest.mark.parametrize("pair", [hip(), hip("left", screws=True, ceramic_head=True)], ids=["right", "left ceramic"])
def test_a_hips_parts_and_spheres(pair):
    bodies = found(pair.baseline, pair.side, *HIP)
    assert_apart(pair, bodies)
    for name, radius_mm in (("head of stem", HEAD_RADIUS_MM), ("cup", CUP_RADIUS_MM)):
        assert np.linalg.norm(bodies[name].sphere.centre_mm - pair.sphere_mm) < 0.4
        assert bodies[name].sphere.radius_mm == pytest.approx(radius_mm, abs=0.6)
    for name in HIP:
        assert np.linalg.norm(bodies[name].surface.centre_mm - pair.centres_mm[name]) < 1.5
    assert np.degrees(np.arccos(bodies["cup"].pole @ pair.pole)) < 1.5
    assert np.linalg.norm(positions_mm(bodies["cup"].region) - pair.sphere_mm, axis=1).max() < CUP_RADIUS_MM + 2.5


@pytest.mark.parametrize(("pair", "implant"), [(knee(), "tibial"), (hip(), "cup")])
def test_the_anatomy_contradicts_a_wrong_side(pair, implant):
    assert codes(found(pair.baseline, "left", implant)[implant]) == ["sides-differ"]


def test_two_knees_and_no_side_are_ambiguous():
    volume = knee("left", cement=True, other_leg=True).baseline
    assert "body-ambiguous" in codes(found(volume, "midline", "tibial")["tibial"])


@pytest.mark.parametrize(
    ("volume", "implant", "words"),
    [
        (lambda: hip().baseline, "femoral", "shows a hip"),
        (lambda: knee().baseline, "cup", "no ball"),
        (lambda: Volume(np.zeros((2, 5, 5), np.int16), np.eye(4)), "tibial", "no metal"),
    ],
)
def test_an_implant_that_is_not_there_says_what_is(volume, implant, words):
    body, bone = find_bodies(volume(), [Wanted(implant, implant, "right")])
    assert codes(body) == codes(bone) == ["body-not-found"] and words in body.findings[0].message


def test_an_implant_that_the_baseline_cuts_off_is_doubted():
    whole = hip().baseline
    start = round(whole.lattice.indices(hip().sphere_mm - (0, 0, 100))[0])
    shorter = whole.patient_from_voxel.copy()
    shorter[:3, 3] = whole.lattice.positions_mm(np.array([start, 0, 0]))
    bodies = found(Volume(whole.hu[start:], shorter), "right", *HIP)
    assert codes(bodies["stem"]) == ["body-cut-off"] and codes(bodies["cup"]) == []


def test_labels_replace_a_body_name_a_new_one_and_take_a_part_away():
    pair = knee()
    usual = found(pair.baseline, "right", *KNEE)
    gone_mm = positions_mm(usual["femoral-bone"].region)[-1]
    labels = (
        label("tibial-bone", pair, "fibula"),
        label("cap", pair, "patella", 25.0),
        label("cap", pair, "patella"),
        ScanLabel("cap", (900.0, 0.0, 0.0), 5.0),
        ScanLabel("ignore", tuple(gone_mm), 10.0),
    )
    bodies = found(pair.baseline, "right", *KNEE, labels=labels)
    chosen = grown(bodies["tibial-bone"].region, 2)
    assert chosen.holds(pair.points_mm["fibula"])[0] and not chosen.holds(pair.points_mm["tibial-bone"]).any()
    assert bodies["cap"].kind == "bone" and codes(bodies["cap"]) == ["label-unused"]
    assert np.linalg.norm(positions_mm(bodies["femoral-bone"].region) - gone_mm, axis=1).min() >= 10


def test_a_click_on_a_cup_gives_the_cup_with_its_sphere():
    pair = hip()
    clicked = found(pair.baseline, "right", "cup", labels=(label("cup", pair, "cup"),))["cup"]
    assert np.linalg.norm(clicked.sphere.centre_mm - pair.sphere_mm) < 0.4
    assert not clicked.region.holds(pair.points_mm["stem"]).any()
