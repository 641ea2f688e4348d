"""Random solids, written in each variant of each format, are read back with their area and volume."""

import numpy as np
import pytest

import rsa
from rsa.formats.meshes import stl
from rsa.formats.meshes.reading import load_model
from tests.formats.mesh_files import EXAMPLES, prism, variants
from tests.scenes import examination_of, patient_of


@pytest.fixture(params=["whole", "in pieces"])
def small_files_read(request, monkeypatch):
    """As a small text STL is, and as a large one is."""
    if request.param == "in pieces":
        monkeypatch.setattr(stl, "_PIECE_BYTES", 300)


@pytest.mark.parametrize("seed", range(5))
def test_every_variant_gives_the_same_solid(tmp_path, seed, capsys, small_files_read):
    vertices, polygons, triangles, area, volume = prism(np.random.default_rng(seed))
    for name, content in variants(vertices, polygons, triangles).items():
        (tmp_path / name).write_bytes(content)
        mesh = rsa.read_mesh(tmp_path / name)
        assert (mesh.area, mesh.volume) == pytest.approx((area, volume), rel=1e-7), name
        assert mesh.bounds == pytest.approx(np.array([vertices.min(0), vertices.max(0)])), name
        assert load_model(tmp_path / name, "prism").is_closed, name
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("name", [name for name in EXAMPLES if not name.endswith(".obj")])
def test_a_file_that_ends_early_is_refused(tmp_path, name, small_files_read):
    content = EXAMPLES[name].rstrip(b"\0")
    (tmp_path / name).write_bytes(content[: len(content) * 2 // 3 // 50 * 50 + 7])
    with pytest.raises(rsa.InputError, match="not a whole"):
        rsa.read_mesh(tmp_path / name)


@pytest.mark.parametrize("face", ["f 0 1 2", "f 1 2 4", "f -1 -2 -4"])
def test_an_obj_face_without_its_vertices_is_refused(tmp_path, face):
    (tmp_path / "part.obj").write_text(f"v 0 0 0\nv 50 0 0\nv 0 50 0\n{face}\n")
    with pytest.raises(rsa.InputError, match="vertices that it does not have"):
        rsa.read_mesh(tmp_path / "part.obj")


def test_a_results_model_serves_wherever_a_mesh_does():
    patient = patient_of()
    examination = examination_of(patient, 0)
    fit, camera = examination.implants[0], examination.views[0].camera
    expected_px = rsa.project_outline(patient.meshes[fit.name], fit.cage_from_model, camera)
    assert rsa.project_outline(fit.model, fit.cage_from_model, camera) == pytest.approx(expected_px)
    with pytest.raises(rsa.InputError, match="give a file"):
        rsa.project_outline(fit, fit.cage_from_model, camera)
