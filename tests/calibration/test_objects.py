"""Cameras from objects with known markers. The true camera is a matrix that the test has made."""

import numpy as np
import pytest

import rsa
from rsa.calibration.objects import identify, search
from rsa.calibration.objects.identify import Click
from rsa.calibration.objects.views import object_views
from tests.calibration import objects
from tests.calibration.objects import beads_of, cage_of, cast, lattice, projection
from tests.scenes import codes

PROBES_MM = lattice((2, 2, 2), 60.0)
SMALL_CUBE = lattice((3, 3, 3), 55.0)


def assert_casts_as(view, matrix, within_px=0.3):
    assert view.camera.project(PROBES_MM) == pytest.approx(cast(matrix, PROBES_MM), abs=within_px)


def seen(markers_mm, seed, mirrored=False, camera=None, **troubles):
    random = np.random.default_rng(seed)
    matrix = projection(random, mirrored, **camera or {})
    return matrix, beads_of(matrix, markers_mm, random, **troubles)


@pytest.mark.parametrize(
    ("markers_mm", "troubles"),
    [
        (objects.tower(), {"lost": 0.1, "strays": 8}),
        (objects.irregular(12), {}),
        (objects.irregular(20), {"strays": 15}),
    ],
    ids=["tower", "twelve", "cluttered"],
)
def test_two_views_share_the_object_s_frame_though_one_is_mirrored(markers_mm, troubles):
    matrices, beads = zip(*(seen(markers_mm, seed, seed == 2, **troubles) for seed in (1, 2)), strict=True)
    calibration = rsa.calibrate(cage_of(markers_mm), beads)
    assert calibration.findings == ()
    for view, matrix in zip(calibration.views, matrices, strict=True):
        assert_casts_as(view, matrix)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("markers_mm", "camera"),
    [
        (objects.cube(), {}),
        (objects.helix(), {}),
        (objects.plates(), {"turn": (1, 2, 20)}),
        (objects.irregular(70), {"distance_mm": 450, "focal_px": 3300}),
    ],
    ids=["cube", "helix", "plates-square-on", "larger-than-the-field"],
)
def test_a_few_markers_of_their_own_settle_a_regular_object(markers_mm, camera):
    matrix, beads = seen(markers_mm, 1, True, camera, lost=0.05, strays=4)
    calibration = rsa.calibrate(cage_of(markers_mm), [beads])
    assert calibration.findings == ()
    assert_casts_as(calibration.views[0], matrix)


def test_a_symmetric_object_is_in_doubt_until_markers_are_named():
    cage, (matrix, beads) = cage_of(SMALL_CUBE), seen(SMALL_CUBE, 3, mirrored=True)

    def named(markers, places, **settings):
        clicks = [Click(0, m, *(cast(matrix, SMALL_CUBE)[p] + 4)) for m, p in zip(markers, places, strict=True)]
        return object_views(cage, [beads], rsa.Settings(**settings), clicks)

    (doubt,) = named([], [])[1]
    assert (doubt.code, doubt.severity) == ("cage-ambiguous", "warning")
    assert "--names" in doubt.message
    (view,), findings = named([0, 2, 6, 18], [0, 2, 6, 18])
    assert findings == ()
    assert_casts_as(view, matrix)
    # These three lie in one of the cube's mirror planes.
    assert [finding.code for finding in named([0, 2, 26], [0, 2, 26])[1]] == ["cage-ambiguous"]
    (view,), findings = named([0, 2, 26], [0, 2, 26], seen_from="detector")
    assert findings == ()
    assert_casts_as(view, matrix)
    with pytest.raises(rsa.MeasurementError, match="starting with m18"):
        named([0, 2, 6, 18], [0, 2, 6, 13])


def test_the_one_marker_that_tells_must_be_seen():
    markers_mm = np.vstack([SMALL_CUBE, (15, 30, 55)])
    matrix, beads = seen(markers_mm, 4)
    calibration = rsa.calibrate(cage_of(markers_mm), [beads])
    assert calibration.findings == ()
    assert_casts_as(calibration.views[0], matrix)
    assert codes(rsa.calibrate(cage_of(markers_mm), [seen(SMALL_CUBE, 4)[1]])) == {"cage-ambiguous"}


@pytest.mark.parametrize("pincushion", [0.03, -0.03, 0.03j, -0.03j])
def test_an_intensifier_s_distortion_is_noticed(pincushion):
    markers_mm = objects.irregular(25)
    calibration = rsa.calibrate(cage_of(markers_mm), [seen(markers_mm, 5, pincushion=pincushion)[1]])
    assert codes(calibration) == {"distortion-undeclared"}


def test_a_roughly_built_object_is_not_taken_for_distortion():
    markers_mm = objects.irregular(25)
    built_mm = markers_mm + np.random.default_rng(0).normal(0, 0.3, markers_mm.shape)
    assert codes(rsa.calibrate(cage_of(markers_mm), [seen(built_mm, 5)[1]])) == {"calibration-residual"}


def test_a_table_in_centimetres_puts_the_tube_too_near():
    markers_mm = objects.irregular(20)
    (finding,) = rsa.calibrate(cage_of(markers_mm / 10), [seen(markers_mm, 6)[1]]).findings
    assert "--cage-unit" in finding.message


@pytest.mark.parametrize("beads", [seen(objects.irregular(15), 7)[1], []], ids=["another-object", "blank"])
def test_an_image_without_the_object_fails(beads):
    with pytest.raises(rsa.MeasurementError, match="not among"):
        rsa.calibrate(cage_of(objects.irregular(14)), [beads])


def test_a_search_in_vain_ends_with_its_budget_even_within_a_round(monkeypatch):
    work, plain = [], search.Search.cameras

    def counted(self, *arguments):
        projections = plain(self, *arguments)
        work.append(self.work)
        return projections

    monkeypatch.setattr(search.Search, "cameras", counted)
    monkeypatch.setattr(identify, "_WORK", (1e6, 1e6))
    with pytest.raises(rsa.MeasurementError, match=r"not among.*rsa calibrate.*--camera"):
        rsa.calibrate(cage_of(objects.cube()), [seen(objects.irregular(14), 7)[1]])
    assert work == [pytest.approx(1e6, rel=0.03)]


@pytest.mark.parametrize(("side", "mirrored"), [("tube", False), ("detector", True)])
def test_a_left_handed_table_contradicts_the_stated_side(side, mirrored):
    markers_mm, settings = objects.irregular(14), rsa.Settings(seen_from=side)
    beads = [seen(markers_mm, 1, mirrored)[1]]
    assert object_views(cage_of(markers_mm), beads, settings, [])[1] == ()
    (finding,) = object_views(cage_of(markers_mm * (1, 1, -1)), beads, settings, [])[1]
    assert (finding.code, finding.severity) == ("seen-from-differs", "warning")
    assert f"says {side}" in finding.message and "left-handed" in finding.message


def test_two_images_from_one_side_fail():
    markers_mm = objects.irregular(14)
    with pytest.raises(rsa.MeasurementError, match="same side"):
        rsa.calibrate(cage_of(markers_mm), [seen(markers_mm, s, camera={"turn": (30, 0, 0)})[1] for s in (1, 2)])


def test_a_flat_object_is_refused_and_so_is_a_flat_part_of_one():
    plate_mm = objects.irregular(20) * (1, 1, 0.01)
    for markers_mm in (plate_mm, np.vstack([plate_mm, (0, 0, 60)])):
        with pytest.raises(rsa.InputError, match="too flat"):
            cage_of(markers_mm)
    cage = cage_of(np.vstack([plate_mm, (0, 0, 60), (30, -10, 50), (-20, 40, 70)]))
    with pytest.raises(rsa.MeasurementError, match="nearly in one plane"):
        rsa.calibrate(cage, [seen(plate_mm, 1, camera={"turn": (20, 10, 0)})[1]])


def test_an_object_s_table_needs_no_view_and_takes_no_other_role(tmp_path):
    path, markers_mm = tmp_path / "cube.csv", objects.irregular(12).round(2)

    def read(scale=1.0, last="Object", **options):
        roles = ["object"] * 11 + [last]
        rows = [f"m{n},{roles[n]},{x},{y},{z}" for n, (x, y, z) in enumerate(markers_mm * scale)]
        path.write_text("\n".join(["id,role,x,y,z", *rows]))
        return rsa.read_cage(path, **options)

    assert read() == cage_of(markers_mm)
    assert [m.position_mm for m in read(0.1, unit="cm").markers] == pytest.approx(markers_mm)
    with pytest.raises(rsa.InputError, match="--cage-unit cm"):
        read(0.1)
    with pytest.raises(rsa.InputError, match="'m11' is a control"):
        read(last="control")
    path.write_text("name,x,y,z\na,1,2,3")
    with pytest.raises(rsa.InputError, match=r"no column named id, role\. .* an object does not"):
        rsa.read_cage(path)
    path.write_text("id,role,x,y,z\na,bead,1,2,3")
    with pytest.raises(rsa.InputError, match=r"no column named view\. .* the role object"):
        rsa.read_cage(path)
