import numpy as np
import pytest
import trimesh

import rsa
from rsa.formats.meshes.reading import load_model
from rsa.shapes.silhouette import covers, trace_outline
from rsa.shapes.triangles import Triangles
from tests.scenes import looking_at_origin, random_pose

CAMERA = looking_at_origin(0)


def in_any_triangle(mesh, pose, points_px):
    corners = CAMERA.project(pose.apply(mesh.vertices))[mesh.faces]
    sides, to_point = np.roll(corners, -1, axis=1) - corners, points_px[:, None, None] - corners
    turns = sides[..., 0] * to_point[..., 1] - sides[..., 1] * to_point[..., 0]
    return ((turns > 0).all(2) | (turns < 0).all(2)).any(1)


def ring(kind):
    mesh = trimesh.creation.torus(25, 8, major_sections=20, minor_sections=10)
    faces = {
        "closed": mesh.faces,
        "open": mesh.faces[mesh.triangles_center[:, 0] < 10],
        "mixed winding": np.where(np.arange(len(mesh.faces))[:, None] % 3, mesh.faces, mesh.faces[:, ::-1]),
    }[kind]
    return trimesh.Trimesh(mesh.vertices, faces, process=False)


def test_a_sphere_casts_the_circle_of_its_tangent_cone():
    points = rsa.project_outline(trimesh.creation.icosphere(5, radius=30), rsa.Rigid.from_motion(), CAMERA)
    radius_px = 3000 * 30 / np.sqrt(1000**2 - 30**2)
    assert np.linalg.norm(points - 255.5, axis=1) == pytest.approx(radius_px, abs=0.03)
    assert len(points) == pytest.approx(4 * np.sqrt(2) * radius_px, rel=0.03)


@pytest.mark.parametrize("kind", ["closed", "open", "mixed winding"])
@pytest.mark.parametrize("seed", range(4))
def test_outline_and_cover_agree_with_testing_every_triangle(kind, seed):
    rng, mesh = np.random.default_rng(seed), ring(kind)
    pose, model = random_pose(rng, 20), load_model(mesh, "ring")
    outline = trace_outline(model, pose, CAMERA, spacing_px=3)
    assert CAMERA.project(pose.apply(outline.model_points_mm)) == pytest.approx(outline.points_px)
    assert in_any_triangle(mesh, pose, outline.points_px - 1e-4 * outline.normals).all()
    assert not in_any_triangle(mesh, pose, outline.points_px + 1e-4 * outline.normals).any()
    probes = rng.uniform(120, 390, (600, 2))
    assert (covers(model, pose, CAMERA, probes) == in_any_triangle(mesh, pose, probes)).mean() > 0.985


def test_a_tangle_whose_edges_have_any_number_of_faces_is_traced():
    rng = np.random.default_rng(0)
    faces = np.argsort(rng.random((150, 25)))[:, :3]
    mesh, pose = trimesh.Trimesh(rng.uniform(-30, 30, (25, 3)), faces, process=False), random_pose(rng, 20)
    outline = trace_outline(Triangles(mesh.vertices, faces, np.zeros(3)), pose, CAMERA, spacing_px=2)
    assert len(outline.normals) > 200
    assert in_any_triangle(mesh, pose, outline.points_px - 1e-5 * outline.normals).all()
    assert not in_any_triangle(mesh, pose, outline.points_px + 1e-5 * outline.normals).any()


@pytest.mark.parametrize("gap_mm", [-20, -1e-7, 0, 1e-7, 1e-2])
@pytest.mark.parametrize("angle_deg", [0, 90, 180, 270])
def test_a_model_that_reaches_the_focus_casts_no_shadow(gap_mm, angle_deg):
    """Its shadow has no bounds, and tracing it took all of the machine's memory."""
    camera, model = looking_at_origin(angle_deg), load_model(trimesh.creation.box((40, 40, 40)), "cube")
    pose = rsa.Rigid(np.eye(3), camera.focus_mm * (1 - (20 + gap_mm) / 1000) + (0, 30, 0))
    assert rsa.project_outline(model, pose, camera).shape == (0, 2)
    assert not covers(model, pose, camera, np.array([[255.5, 255.5]])).any()


def test_a_shadow_far_wider_than_the_image_is_traced():
    pose = rsa.Rigid(np.eye(3), (0, 0, -970))
    points = rsa.project_outline(trimesh.creation.box((40, 40, 40)), pose, CAMERA)
    assert np.abs(points - 255.5).max(1) == pytest.approx(3000 * 20 / 10)
