"""Bodies that cannot be what their names say are doubted, though each would register well."""

from dataclasses import replace

import numpy as np
import pytest

import rsa
from rsa.ct.records import ScanBody, ScanLabel, Wanted
from rsa.imaging.scan import Acquisition, Scan
from rsa.pipeline.scan_anatomy import with_anatomy_checked
from rsa.pipeline.scans import examine_baseline
from rsa.report.scans.body_rows import body_rows
from tests import scans
from tests.known_scans import _body, finding


def doubted(bodies):
    return [body.name for body in bodies if body.findings]


def bone_at(name, proximal_mm):
    bone = _body(name, "bone", "right")
    shift_mm = np.array([0, 0, 400 + proximal_mm - bone.surface.centre_mm[2]])
    surface = replace(bone.surface, vertices_mm=bone.surface.vertices_mm + shift_mm)
    return replace(bone, surface=replace(surface, centre_mm=bone.surface.centre_mm + shift_mm))


@pytest.mark.parametrize(
    ("kind", "own_mm", "across_mm"),
    [("tibial", -8, 60), ("femoral", 15, -40), ("stem", -20, 10), ("head", -80, 10), ("cup", -30, -80)],
)
def test_an_implants_bone_lies_on_its_own_side_of_the_joint(kind, own_mm, across_mm):
    for proximal_mm, expected in ((own_mm, []), (across_mm, ["x-bone"])):
        assert (
            doubted(with_anatomy_checked([_body("x", kind, "right"), bone_at("x-bone", proximal_mm)], ())) == expected
        )


def test_a_label_on_another_components_metal_is_doubted():
    tray, femoral = _body("tibial", "tibial", "left"), _body("femoral", "femoral", "left")
    assert doubted(with_anatomy_checked([tray, femoral], ["tibial"])) == []
    assert doubted(with_anatomy_checked([replace(tray, region=femoral.region), femoral], ["tibial"])) == ["tibial"]
    stem, head = _body("stem", "stem", "left"), _body("head", "head", "left")
    assert doubted(with_anatomy_checked([stem, replace(head, region=stem.region)], ["head"])) == []


def test_a_click_that_gives_the_femur_to_the_tray_is_doubted():
    knee = scans.knee()
    click = ScanLabel("tibial-bone", tuple(knee.points_mm["femoral-bone"][0]), 25.0)
    scan = Scan(volume=knee.baseline, acquisition=Acquisition(), date=None, side=None, findings=(), sha256="")
    bodies = examine_baseline(scan, [Wanted("tibial", "tibial", "right")], [click], rsa.Settings(), ()).scan.bodies
    (doubt,) = [one for body in bodies for one in body.findings]
    assert (doubt.code, doubt.severity) == ("body-ambiguous", "warning")
    assert doubt.message.startswith("'tibial-bone' lies above 'tibial'")


def test_a_page_lists_no_failed_bone_for_a_body_that_is_bone():
    lost = [ScanBody(name=f"{n}-bone", kind="bone", findings=finding("body-not-found", "error")) for n in ("L4", "cup")]
    rows = body_rows([_body("L4", "bone", "midline"), _body("cup", "cup", "left"), *lost], ())
    assert [row.name for row in rows] == ["L4", "cup", "cup-bone"]
