"""STEP files, folders and the names of shapes."""

import sys

import numpy as np
import pytest
import trimesh

import rsa
from rsa.formats.models import load_any_model, model_hash
from rsa.shapes.kinds import kind_of
from tests.scenes import patient_of


def step_sphere(radius, prefix=".MILLI.", centre=(0.0, 0.0, 0.0)):
    return f"""ISO-10303-21;
HEADER;
FILE_DESCRIPTION((''),'2;1');
FILE_NAME('','',(''),(''),'','','');
FILE_SCHEMA(('AUTOMOTIVE_DESIGN'));
ENDSEC;
DATA;
#1=APPLICATION_CONTEXT('');
#2=PRODUCT_CONTEXT('',#1,'mechanical');
#3=PRODUCT('ball','ball','',(#2));
#4=PRODUCT_DEFINITION_FORMATION('','',#3);
#5=PRODUCT_DEFINITION_CONTEXT('part definition',#1,'design');
#6=PRODUCT_DEFINITION('','',#4,#5);
#7=PRODUCT_DEFINITION_SHAPE('','',#6);
#8=SHAPE_DEFINITION_REPRESENTATION(#7,#9);
#9=ADVANCED_BREP_SHAPE_REPRESENTATION('',(#10),#22);
#10=MANIFOLD_SOLID_BREP('',#11);
#11=CLOSED_SHELL('',(#12));
#12=ADVANCED_FACE('',(#13),#17,.T.);
#13=FACE_BOUND('',#14,.T.);
#14=VERTEX_LOOP('',#15);
#15=VERTEX_POINT('',#16);
#16=CARTESIAN_POINT('',({centre[0]},{centre[1]},{centre[2] - radius}));
#17=SPHERICAL_SURFACE('',#18,{radius});
#18=AXIS2_PLACEMENT_3D('',#19,#20,#21);
#19=CARTESIAN_POINT('',({centre[0]},{centre[1]},{centre[2]}));
#20=DIRECTION('',(0.,0.,1.));
#21=DIRECTION('',(1.,0.,0.));
#22=(GEOMETRIC_REPRESENTATION_CONTEXT(3) GLOBAL_UNIT_ASSIGNED_CONTEXT((#23,#24,#25)) REPRESENTATION_CONTEXT('',''));
#23=(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT({prefix},.METRE.));
#24=(NAMED_UNIT(*) PLANE_ANGLE_UNIT() SI_UNIT($,.RADIAN.));
#25=(NAMED_UNIT(*) SI_UNIT($,.STERADIAN.) SOLID_ANGLE_UNIT());
ENDSEC;
END-ISO-10303-21;
"""


@pytest.mark.parametrize(("prefix", "mm"), [(".MILLI.", 1.0), (".CENTI.", 10.0)])
def test_a_step_file_keeps_its_own_unit_and_frame_and_shows_no_facets(tmp_path, prefix, mm):
    centre_mm = np.array([10.0, 20.0, -30.0])
    (path := tmp_path / "ball").write_text(step_sphere(8.0 / mm, prefix, (centre_mm / mm).tolist()))
    model = load_any_model(path, "ball", unit="in")
    assert model.is_closed
    assert model.centre_mm == pytest.approx(centre_mm, abs=0.002)
    assert np.linalg.norm(model.vertices_mm[model.faces].mean(1) - centre_mm, axis=1) == pytest.approx(8, abs=0.01)


@pytest.mark.parametrize(
    "damage", [lambda text: text[:700], lambda text: text.replace("#17=SPH", "#17=((SPH"), lambda text: "A drawing."]
)
def test_a_damaged_step_file_is_refused_by_name_and_prints_nothing(tmp_path, capfd, damage):
    (path := tmp_path / "ball.stp").write_text(damage(step_sphere(8.0)))
    with pytest.raises(rsa.InputError, match=r"ball\.stp: .*Export it again"):
        rsa.read_mesh(path)
    assert capfd.readouterr().out == ""


def test_without_cascadio_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cascadio", None)
    (path := tmp_path / "ball.step").write_text(step_sphere(8.0))
    with pytest.raises(rsa.InputError, match=r"ball\.step: .*pip install cascadio"):
        rsa.read_mesh(path)


def test_a_folders_hash_follows_its_meshes_and_their_names(tmp_path):
    with pytest.raises(rsa.InputError, match="holds no STL"):
        model_hash(tmp_path)
    trimesh.creation.box((30, 40, 50)).export(tmp_path / "1.stl")
    hashes = [model_hash(tmp_path)]
    (tmp_path / "notes.txt").write_text("No mesh.")
    assert model_hash(tmp_path) == hashes[0]
    (tmp_path / "1.stl").rename(tmp_path / "2.stl")
    hashes.append(model_hash(tmp_path))
    trimesh.creation.box((30, 40, 51)).export(tmp_path / "2.stl")
    assert len({*hashes, model_hash(tmp_path)}) == 3


def test_an_unknown_shape_is_refused():
    assert load_any_model("Shape:Cup", "socket", None).kind == "cup"
    with pytest.raises(rsa.InputError, match=r"'shape:cone' is no shape\. Choose shape:stem"):
        load_any_model("shape:cone", "stem", None)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("Tibial stem", "tibial"),
        ("femoral head", "head"),
        ("Acetabular", "cup"),
        ("femur", "femoral"),
        ("system", "other"),
    ],
)
def test_a_name_tells_the_kind(name, kind):
    assert kind_of(name, None) == kind


@pytest.mark.parametrize(
    ("anatomy", "part", "name", "kind"),
    [
        ("total-hip", "stem", "femoral", "stem"),
        ("total-hip", "cup", "implant", "cup"),
        ("knee", "femoral", "femoral-stemmed", "femoral"),
        ("total-hip", "stem", "Femoral stem", "stem"),
        ("knee", "tibial", "implant", "tibial"),
    ],
)
def test_a_mesh_tells_the_kind_where_the_name_does_not(anatomy, part, name, kind):
    model = load_any_model(patient_of(anatomy).meshes[part], name, None)
    assert (kind_of(name, model), kind_of(name, model, "head")) == (kind, "head")
