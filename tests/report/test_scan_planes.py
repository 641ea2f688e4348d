"""Planes through volumes whose every value is known from its position."""

import io

import numpy as np
import pytest
from PIL import Image, ImageColor

from rsa.ct.records import BONE, Region, Registered, ScanBody
from rsa.geometry.rigid import Rigid
from rsa.imaging.volume import NOT_SCANNED_HU, Lattice, Volume
from rsa.report.scans.marks import body_colours, misses, outlines_mm
from rsa.report.scans.pictures import scan_pictures
from rsa.report.scans.planes import PLANES, Cut, cut_hu
from rsa.report.scans.subjects import subjects_of
from rsa.report.scans.windows import difference_greys

LEFT, BACK, HEAD = np.eye(3)
DIRECTIONS = {"L": LEFT, "R": -LEFT, "P": BACK, "A": -BACK, "H": HEAD, "F": -HEAD}
# As a radiologist hangs them: what lies to the right of the picture, and below.
HUNG = {"axial": (LEFT, BACK), "coronal": (LEFT, -HEAD), "sagittal": (BACK, -HEAD)}
SLOPE = np.array([11.0, 17.0, -23.0])  # HU a millimetre
MIDDLE_MM = np.array([30.0, -120.0, 400.0])


def any_lattice(seed, count=32):
    """Turned, sheared, of either handedness and with unequal steps."""
    random = np.random.default_rng(seed)
    shear = np.eye(3) + np.triu(random.uniform(-0.3, 0.3, (3, 3)), 1)
    steps_mm = random.uniform(1, 1.6, 3) * [1, 1, (-1) ** seed]
    matrix = np.eye(4)
    matrix[:3, :3] = Rigid.from_motion(angles_deg=random.uniform(-180, 180, 3)).rotation @ shear * steps_mm
    matrix[:3, 3] = MIDDLE_MM - matrix[:3, :3] @ np.full(3, (count - 1) / 2)
    return Lattice((count,) * 3, matrix)


def positions_mm(lattice):
    return lattice.positions_mm(np.moveaxis(np.indices(lattice.shape), 0, -1))


def ramp(lattice, moved=None):
    origins_mm = moved.inverse().apply(positions_mm(lattice)) if moved else positions_mm(lattice)
    return Volume(np.rint(1500 + (origins_mm - MIDDLE_MM) @ SLOPE).astype(np.int16), lattice.patient_from_voxel)


def ball(lattice, centre_mm, radius_mm):
    return Region(np.linalg.norm(positions_mm(lattice) - centre_mm, axis=-1) < radius_mm, lattice.patient_from_voxel)


@pytest.mark.parametrize("name", PLANES)
@pytest.mark.parametrize("seed", range(4))
def test_a_plane_has_true_proportions_and_directions_in_any_lattice_and_a_followup_is_aligned(name, seed):
    cut, (right, down) = Cut(PLANES[name], MIDDLE_MM + 1, 10, 6, 0.5), HUNG[name]
    rows, columns = np.indices((12, 20))
    expected = 1500 + SLOPE.sum() + (columns - 9.5) * 0.5 * (right @ SLOPE) + (rows - 5.5) * 0.5 * (down @ SLOPE)
    assert cut_hu(ramp(any_lattice(seed)), cut) == pytest.approx(expected, abs=0.51)
    moved = Rigid.from_motion((-1) ** seed * np.array([1, -2, 1.5]), (20, -35, 50), MIDDLE_MM)
    assert cut_hu(ramp(any_lattice(seed + 5), moved), cut, moved) == pytest.approx(expected, abs=0.51)
    assert np.array_equal([DIRECTIONS[letter] for letter in PLANES[name].letters], [-right, right, -down, down])


def test_what_was_not_scanned_is_no_difference_and_the_last_slice_can_be_seen():
    hu = np.full((4, 8, 8), 100, np.int16)
    hu[:, :, :2] = NOT_SCANNED_HU
    shown = cut_hu(
        Volume(hu, np.diag([0.7, 1, 1, 1])[[2, 1, 0, 3]]), Cut(PLANES["axial"], np.array([4.5, 3, 2.1]), 10, 3, 1)
    )
    assert np.array_equal(shown[1], [np.nan] * 2 + [100] * 6 + [np.nan] * 2, equal_nan=True)
    same, cut_off, denser, unknown = difference_greys(np.array([5, 9000, 0, 0.0]), np.array([5, 3071, 400, np.nan]))
    assert unknown == 0 < same == cut_off < denser


@pytest.mark.parametrize("name", PLANES)
def test_an_outline_and_a_part_lie_where_the_body_does(name):
    centre_mm, (right, down) = MIDDLE_MM + np.array([2, -3, 1]), HUNG[name]
    cut, region = Cut(PLANES[name], MIDDLE_MM, 30, 26, 0.4), ball(any_lattice(1), centre_mm, 8)
    on_picture_mm, depth_mm = [centre_mm @ right, centre_mm @ down], (centre_mm - MIDDLE_MM) @ np.cross(right, down)
    (line_mm,) = outlines_mm(region, cut)
    radii_mm = np.linalg.norm(line_mm - on_picture_mm, axis=1)
    assert radii_mm == pytest.approx(np.full(len(radii_mm), (8**2 - depth_mm**2) ** 0.5), abs=0.8)
    assert (line_mm.min(0) + line_mm.max(0)) / 2 == pytest.approx(on_picture_mm, abs=0.5)
    parts = Registered(
        name="a", part_centres_mm=np.array([centre_mm, centre_mm + 9]), part_misses_mm=np.array([0.5, 0])
    )
    (near,) = misses(parts, cut, within_mm=4)
    assert [near.x_mm, near.y_mm, near.miss_mm] == [*on_picture_mm, 0.5]


def test_a_head_and_a_bone_go_with_their_implant_and_the_bone_is_aligned_on():
    names = "stem-bone", "stem", "head of stem", "cup", "cup-bone", "L5-bone"
    stem, cup, lone = subjects_of([ScanBody(name=name, kind=BONE) for name in names])
    assert [body.name for body in stem.bodies] == ["stem", "stem-bone", "head of stem"]
    moved = [Registered(name=name, followup_from_baseline=Rigid.from_motion()) for name in names[:4]]
    moved.append(Registered(name="cup-bone"))
    assert (stem.aligned_on(moved).name, cup.aligned_on(moved).name, lone.aligned_on(moved)) == (
        "stem-bone",
        "cup",
        None,
    )


def test_each_implant_has_a_picture_with_its_outline_even_if_it_was_not_found():
    lattice = any_lattice(2)
    volume = ramp(lattice)
    bodies = [ScanBody(name="cup", kind="cup", region=ball(lattice, MIDDLE_MM, 9)), ScanBody(name="stem", kind="stem")]
    files = scan_pictures(volume, bodies, volume, [Registered(name="cup", followup_from_baseline=Rigid.from_motion())])
    cup, stem = (np.asarray(Image.open(io.BytesIO(files[f"planes{n}.jpg"]))).astype(int) for n in (1, 2))
    assert cup.shape[0] == cup.shape[1] == stem.shape[1] > 2.9 * stem.shape[0]
    tile = cup[: stem.shape[0], : stem.shape[0]]
    red, _, blue = ImageColor.getrgb(body_colours(bodies)["cup"])
    coloured = np.argwhere((tile[..., 2] - tile[..., 0]) * np.sign(blue - red) > 30)
    assert coloured.mean(0) == pytest.approx([len(tile) / 2] * 2, abs=6)
