import numpy as np
import pytest
import trimesh

import rsa
from rsa.formats.meshes.reading import load_model
from rsa.shapes.mesh import Mesh
from tests.scenes import looking_at_origin

CONE = trimesh.creation.cone(20, 40)  # its centre of volume is a quarter of the way up
STL = CONE.export(file_type="stl")


def ascii_stl(*solids):
    return "".join(
        f"solid {name}\n"
        + "".join(
            "facet normal 0 0 0\nouter loop\n"
            + "".join("vertex {} {} {}\n".format(*corner) for corner in triangle.tolist())
            + "endloop\nendfacet\n"
            for triangle in triangles
        )
        + f"endsolid {name}\n"
        for name, triangles in solids
    )


def obj(mesh, corner="{0}", between=""):
    faces = ["f " + " ".join(corner.format(index + 1) for index in face) for face in mesh.faces]
    vertices = ["v {} {} {}".format(*vertex) for vertex in mesh.vertices.tolist()]
    return "\n".join(["mtllib lost.mtl", *vertices, "vn 0 0 1", *faces[:9], between, *faces[9:]]) + "\n"


FILES = {
    "binary.stl": STL,
    "UPPER.STL": b"solid cone".ljust(80) + STL[80:],
    "no-suffix": STL,
    "padded.stl": STL + b"\0\0",
    "ascii.stl": ascii_stl(("cone", CONE.triangles)).encode(),
    "solids.stl": ascii_stl(("a", CONE.triangles[:9]), ("a", CONE.triangles[9:20]), ("vertex", CONE.triangles[20:]))
    .replace("\n", "\r\n")
    .encode("utf-8-sig"),
    "shouted.stl": ascii_stl(("größe 3", CONE.triangles)).upper().encode("cp1252"),
    "binary.ply": CONE.export(file_type="ply"),
    "ascii.ply": CONE.export(file_type="ply", encoding="ascii"),
    "plain.obj": obj(CONE).encode(),
    "groups.obj": obj(CONE, "{0}//1", "o second\nusemtl other").encode(),
}


def shadow_px(model, shift_mm=(0, 0, 0)):
    """The extent of the outline in eight directions."""
    pose = rsa.Rigid.from_motion(angles_deg=(70, 20, 0)) @ rsa.Rigid(np.eye(3), -np.array(shift_mm, float))
    angles = np.arange(8) * np.pi / 4
    return (rsa.project_outline(model, pose, looking_at_origin(0)) @ [np.cos(angles), np.sin(angles)]).max(0)


@pytest.mark.parametrize("name", FILES)
def test_every_kind_of_file_gives_the_same_model(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    model = load_model(tmp_path / name, "cone")
    assert len(model.faces) == len(CONE.faces)
    assert model.centre_mm == pytest.approx((0, 0, 10), abs=1e-5)


def with_faces(faces, vertices=CONE.vertices):
    return trimesh.Trimesh(vertices, faces, process=False)


UNTIDY = {
    "inside out": with_faces(CONE.faces[:, ::-1]),
    "some faces turned": with_faces(np.vstack([CONE.faces[::3, ::-1], CONE.faces[1::3], CONE.faces[2::3]])),
    "duplicate vertices": with_faces(np.arange(3 * len(CONE.faces)).reshape(-1, 3), CONE.triangles.reshape(-1, 3)),
    "duplicate and empty faces": with_faces(np.vstack([CONE.faces, CONE.faces[:5], [(1, 1, 2)]])),
    "a stray vertex": with_faces(CONE.faces, np.vstack([CONE.vertices, (9000, 0, 0)])),
}


@pytest.mark.parametrize("kind", UNTIDY)
def test_an_untidy_mesh_has_the_same_shadow_and_centre(kind):
    assert shadow_px(UNTIDY[kind]) == pytest.approx(shadow_px(CONE), abs=0.3)
    assert load_model(UNTIDY[kind], "cone").centre_mm == pytest.approx((0, 0, 10), abs=1e-6)


def test_a_far_origin_changes_nothing():
    far = CONE.copy().apply_translation(shift_mm := (5e5, -3e5, 1e5))
    assert shadow_px(far, shift_mm) == pytest.approx(shadow_px(CONE), abs=0.01)
    assert load_model(far, "cone").centre_mm - shift_mm == pytest.approx((0, 0, 10), abs=1e-6)


def cracked(kind, seed):
    """A ball of radius 20 about (1, 2, 3)."""
    rng, ball = np.random.default_rng(seed), trimesh.creation.icosphere(3, 20).apply_translation((1, 2, 3))
    vertices, faces, middles = np.array(ball.vertices), np.array(ball.faces), ball.triangles_center
    if kind == "holes":
        return with_faces(np.delete(faces, rng.choice(np.flatnonzero(middles[:, 0] > 5), 12), axis=0), vertices)
    # Along half of a great circle, the faces on one side get vertices of their own, which lie a little off.
    upper, gap_mm = (middles[:, 2] > 3) & (middles[:, 0] > 1), {"seam": 0.004, "slit": 0.1}[kind]
    on_seam = np.isin(faces, faces[~upper]) & upper[:, None] & (vertices[faces, 0] > 8)
    moved = vertices + gap_mm * (rng.uniform(-0.3, 0.3, vertices.shape) + np.array([0, 0, 1]))
    return with_faces(faces + len(vertices) * on_seam, np.vstack([vertices, moved]))


@pytest.mark.parametrize("kind", ["holes", "seam", "slit"])
@pytest.mark.parametrize("seed", range(3))
def test_cracks_are_closed_and_leave_the_centre_and_the_shadow(kind, seed):
    mesh, whole = cracked(kind, seed), trimesh.creation.icosphere(3, 20).apply_translation((1, 2, 3))
    model = load_model(mesh, "ball")
    assert not mesh.is_watertight
    assert trimesh.Trimesh(model.vertices_mm, model.faces).volume == pytest.approx(whole.volume, rel=1e-3)
    assert model.is_closed
    assert model.centre_mm == pytest.approx((1, 2, 3), abs=0.01)
    assert shadow_px(mesh) == pytest.approx(shadow_px(whole), abs=0.3)


def test_a_mesh_that_was_stored_with_its_cracks_is_the_same_shape_as_its_mended_self():
    mesh = cracked("holes", 0)
    stored = Mesh(np.array(mesh.vertices), np.array(mesh.faces), mesh.centroid)
    assert stored.same_shape(load_model(mesh, "ball"))
    assert not stored.same_shape(load_model(mesh.copy().apply_scale(1.02), "ball"))


def test_an_open_mesh_keeps_its_shadow_and_is_centred_on_its_surface():
    mantle = with_faces(CONE.faces[CONE.triangles_center[:, 2] > 1])
    assert shadow_px(mantle) == pytest.approx(shadow_px(CONE), abs=0.3)
    assert load_model(mantle, "cone").centre_mm == pytest.approx((0, 0, 40 / 3), abs=1e-6)


def test_solids_that_share_an_edge_are_centred_on_their_volume():
    boxes = [trimesh.creation.box(bounds=bounds) for bounds in ([(0, 0, 0), (30, 30, 20)], [(-10, -10, 0), (0, 0, 20)])]
    assert load_model(trimesh.util.concatenate(boxes), "boxes").centre_mm == pytest.approx((13, 13, 10))


@pytest.mark.parametrize(("unit", "mm", "name"), [("in", 25.4, "inches"), ("m", 1000, "metres"), ("um", 1e-3, "micro")])
def test_another_unit_is_named_and_can_be_given(tmp_path, unit, mm, name):
    CONE.copy().apply_scale(1 / mm).export(tmp_path / "part.stl")
    with pytest.raises(rsa.InputError, match=rf"part\.stl: .* may be in {name}.*--model-unit {unit} "):
        load_model(tmp_path / "part.stl", "part")
    assert load_model(tmp_path / "part.stl", "part", unit).centre_mm == pytest.approx((0, 0, 10), abs=1e-4)


@pytest.mark.parametrize("name", [name for name in FILES if not name.endswith(".obj")])
def test_a_file_that_ends_early_is_refused_by_name(tmp_path, name):
    for size in (0, 3, 84, 84 + 500, len(FILES[name]) // 2, len(FILES[name]) - 60):
        (tmp_path / name).write_bytes(FILES[name][:size])
        with pytest.raises(rsa.InputError, match=f"{name}: "):
            load_model(tmp_path / name, "cone")


def test_a_mesh_file_that_changes_is_read_anew(tmp_path):
    (path := tmp_path / "cone.stl").write_bytes(STL)
    first = load_model(path, "cone")
    assert load_model(path, "cone") is first
    path.write_bytes(CONE.copy().apply_scale(2).export(file_type="stl"))
    assert load_model(path, "cone").radius_mm == pytest.approx(2 * first.radius_mm)
    with pytest.raises(rsa.InputError, match="cannot be centimetres"):
        load_model(path, "cone", "cm")
