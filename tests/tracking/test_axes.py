import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import rsa
from rsa.formats.tables.bead_hints import read_body_axes, read_frame_labels
from rsa.pipeline.sequence.relative import CHANGE, PLACE, relative_motions
from rsa.tracking.axes import BodyAxes
from tests.tracking.known_spots import cloud, followed, paths_of, pixels_of, swaying

FRAMES, OFFSET_MM = 14, np.array([0.0, 60, 0])
LANDMARKS_MM = {"origin": (0, 0, 0), "proximal": (0, 80, 0), "anterior": (0, 15, 30)}


def joint(motion, side):
    """A femur that makes a motion against its tibia. A left limb is the right one's mirror image."""
    rng, mirror = np.random.default_rng(1), np.diag([-1 if side == "left" else 1, 1, 1])
    places_mm = {"tibia": cloud(rng, 5, (0, -30, 0)) @ mirror, "femur": cloud(rng, 6, (0, 20, 0)) @ mirror}
    tibia = [pose @ rsa.Rigid.from_motion((0, -30, 0), (5, 50, -8)) for pose in swaying(rng, FRAMES, 0.3)]
    bent = [rsa.Rigid.from_motion(OFFSET_MM + s * motion[:3], s * motion[3:]) for s in np.linspace(0, 1, FRAMES)]
    bent = [rsa.Rigid(mirror @ pose.rotation @ mirror, mirror @ pose.translation_mm) for pose in bent]
    poses = {"tibia": tibia, "femur": [one @ other for one, other in zip(tibia, bent, strict=True)]}
    return places_mm, poses, pixels_of(paths_of(*((places_mm[name], poses[name]) for name in poses)))


def last_motion(results, side, relative_to):
    rows = [row for rows in results.poses.values() for row in rows]
    found, notes = relative_motions(rows, {}, {}, side, results.bodies, [relative_to])
    return found[-1], notes


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("sign", [1, -1])
def test_every_axis_between_bones_reads_alike_on_both_sides(side, sign):
    motion = sign * np.array([3.0, -2, 4, 20, -9, 6])
    places_mm, _, points_px = joint(motion, side)
    axes = {name: BodyAxes(beads_mm=own_mm[::-1]) for name, own_mm in places_mm.items()}
    row, notes = last_motion(followed(points_px, axes=axes), side, "TIBIA")
    assert (row.implant, row.relative_to, row.status, notes) == ("femur", "tibia", "ok", [])
    assert [row.measures[name] for name in PLACE] == pytest.approx(motion + np.append(OFFSET_MM, [0] * 3), abs=0.1)
    turn_deg = Rotation.from_euler("XYZ", motion[3:], degrees=True).as_rotvec(degrees=True)
    assert [row.measures[name] for name in CHANGE] == pytest.approx([*motion[:3], *turn_deg], abs=0.15)


def test_a_turn_of_over_a_quarter_about_the_long_axis_reads_as_that():
    places_mm, _, points_px = joint(np.array([0, 0, 0, 0, 100.0, 0]), "right")
    axes = {name: BodyAxes(beads_mm=own_mm) for name, own_mm in places_mm.items()}
    row, _ = last_motion(followed(points_px, axes=axes), "right", "tibia")
    assert [row.measures[name] for name in CHANGE[3:]] == pytest.approx([0, 100, 0], abs=0.2)


def test_the_one_body_with_anatomical_axes_is_the_reference_and_the_angles_are_said_not_to_be_between_bones():
    places_mm, _, points_px = joint(np.array([3.0, -2, 4, 20, -9, 6]), "left")
    results = followed(points_px, axes={"femur": BodyAxes(beads_mm=places_mm["femur"])})
    rows = [row for rows in results.poses.values() for row in rows]
    found, notes = relative_motions(rows, {}, {}, "left", results.bodies, ())
    assert ({row.relative_to for row in found}, [note.code for note in notes]) == ({"femur"}, ["axes-unused"])


def test_three_points_give_the_axes_in_the_cameras_frame_in_a_scans_or_at_beads():
    places_mm, poses, points_px = joint(np.array([3.0, -2, 4, 20, -9, 6]), "right")
    plain = followed(points_px)
    name = next(name for name, body in plain.bodies.items() if len(body.beads) == 6)
    in_scan = rsa.Rigid.from_motion((100, -40, 900), (90, 10, 170))
    for own, axes in {
        name: BodyAxes({key: poses["femur"][4].apply(mm) for key, mm in LANDMARKS_MM.items()}, frame=5),
        "femur": BodyAxes({k: in_scan.apply(mm) for k, mm in LANDMARKS_MM.items()}, in_scan.apply(places_mm["femur"])),
    }.items():
        pose = followed(points_px, axes={own: axes}).poses[own][-1].cage_from_model
        assert pose.matrix == pytest.approx(poses["femur"][-1].matrix, abs=0.04)
        assert pose.rotation == pytest.approx(poses["femur"][-1].rotation, abs=0.002)
    beads = plain.bodies[name].beads[:3]
    body = followed(points_px, axes={name: BodyAxes(dict(zip(LANDMARKS_MM, beads, strict=True)))}).bodies[name]
    origin_mm, proximal_mm, anterior_mm = body.places_mm[:3]
    assert [*origin_mm, proximal_mm[0], proximal_mm[2], anterior_mm[0]] == pytest.approx([0] * 6, abs=1e-9)
    assert min(proximal_mm[1], anterior_mm[2]) > 0


def test_axes_that_cannot_be_placed_are_said_to_be_unused_and_so_is_an_unknown_reference():
    places_mm, _, points_px = joint(np.array([3.0, -2, 4, 20, -9, 6]), "right")
    in_line = {key: np.array([0.0, y_mm, 0]) for key, y_mm in zip(LANDMARKS_MM, (0, 50, 20), strict=True)}
    for axes, cause in (
        ({"femur": BodyAxes(beads_mm=-places_mm["femur"])}, "no body of beads has that name"),
        ({"body1": BodyAxes(beads_mm=places_mm["femur"] / 10)}, "unit and handedness"),
        ({"body1": BodyAxes(in_line)}, "on one line"),
        ({"body1": BodyAxes(in_line | {"origin": "B77"})}, "B77 is not one of its beads"),
    ):
        results = followed(points_px, axes=axes)
        assert [(one.code, cause in one.message) for one in results.findings] == [("axes-unused", True)]
        assert not any(body.is_anatomical for body in results.bodies.values())
    assert [note.code for note in last_motion(results, None, "pelvis")[1]] == ["no-such-body"]


def test_the_table_of_axes_is_read(tmp_path):
    table = tmp_path / "axes.csv"
    table.write_text(
        "Body;Point;X;Y;Z;Bead;Frame\nTibia;Origin;1,5;2;3;;4\ntibia;proximal;;;;b2;\ntibia;anterior;0;0;9;;4\n"
        "jaw;bead;1;0;0;;\njaw;bead;0;1;0;;\njaw;bead;0;0;1;;\n"
    )
    tibia, jaw = read_body_axes(table, 10, ["TIBIA"]).items()
    assert (tibia[0], tibia[1].frame, tibia[1].landmarks["proximal"]) == ("TIBIA", 4, "B2")
    assert tibia[1].landmarks["origin"].tolist() == [1.5, 2, 3]
    assert (jaw[1].landmarks, jaw[1].beads_mm.tolist()) == ({}, np.eye(3).tolist())


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a,origin,1,2,3", "needs each of origin, proximal, anterior once"),
        ("a,tip,1,2,3", "must be origin, proximal, anterior or bead"),
        ("a,bead,1,2,3\na,bead,2,2,3", "three beads or more"),
        ("a,origin,1,2,", "'z' is empty"),
        ("a,origin,1,2,3,B1", "not by both"),
        ("a,origin,,,,B1,1\na,proximal,,,,B2,2\na,anterior,,,,B3,1", "of one frame"),
        ("a,origin,,,,B1,11\na,proximal,,,,B2\na,anterior,,,,B3", "from 1 to 10"),
    ],
)
def test_a_faulty_table_of_axes_is_refused_by_name(tmp_path, rows, cause):
    (tmp_path / "axes.csv").write_text(f"body,point,x,y,z,bead,frame\n{rows}\n")
    with pytest.raises(rsa.InputError, match=f"axes.csv.*{cause}"):
        read_body_axes(tmp_path / "axes.csv", 10)


def test_a_label_may_give_its_frame_but_not_a_models_name(tmp_path):
    (tmp_path / "labels.csv").write_text("body,image,x,y,frame\nskull,1,10,20,\njaw,2,30,40,7\n")
    assert [click.frame for click in read_frame_labels(tmp_path / "labels.csv", 7, ())] == [1, 7]
    with pytest.raises(rsa.InputError, match="line 3: 'jaw' is a model's name"):
        read_frame_labels(tmp_path / "labels.csv", 7, ["jaw"])
