"""What a STEP file's author sees. The implant is a ball of 20 mm radius about the origin."""

import numpy as np
import pytest

import rsa
from rsa.formats.models import check_model, load_any_model
from tests.formats.test_models import step_sphere

INCH = "(CONVERSION_BASED_UNIT('INCH',#90)LENGTH_UNIT()NAMED_UNIT(#92))"
INCH += (
    ";#90=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#91);#91=(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT(.MILLI.,.METRE.))"
)
INCH += ";#92=DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.)"
# Each is #100: a ball of 2 mm at y = 90, as a solid or as a surface; a flat disc through the implant; half a tube.
BALL = """#102=ADVANCED_FACE('',(#103),#107,.T.);#103=FACE_BOUND('',#104,.T.);#104=VERTEX_LOOP('',#105);
#105=VERTEX_POINT('',#106);#106=CARTESIAN_POINT('',(0.,90.,-2.));#107=SPHERICAL_SURFACE('',#108,2.);
#108=AXIS2_PLACEMENT_3D('',#109,#20,#21);#109=CARTESIAN_POINT('',(0.,90.,0.));"""
SOLID = "#100=MANIFOLD_SOLID_BREP('datum; #10 it''s',#101);#101=CLOSED_SHELL('',(#102));" + BALL
SURFACE = "#100=SHELL_BASED_SURFACE_MODEL('',(#101));#101=OPEN_SHELL('',(#102));"
DISC = """#102=ADVANCED_FACE('',(#103),#109,.T.);#103=FACE_BOUND('',#104,.T.);#104=EDGE_LOOP('',(#105));
#105=ORIENTED_EDGE('',*,*,#106,.T.);#106=EDGE_CURVE('',#107,#107,#110,.T.);#107=VERTEX_POINT('',#108);
#108=CARTESIAN_POINT('',(70.,0.,0.));#109=PLANE('',#18);#110=CIRCLE('',#18,70.);"""
BENT = """#100=TESSELLATED_SHELL('',(#101),$);#101=TRIANGULATED_FACE('',#102,4,(),$,(),((1,2,3),(1,3,4)));
#102=COORDINATES_LIST('',4,((0.,50.,0.),(30.,50.,0.),(30.,80.,0.),(0.,80.,20.)));"""
STYLE = "#200=PRESENTATION_STYLE_ASSIGNMENT((NULL_STYLE(.NULL.)));#201=STYLED_ITEM('',(#200),#100);"
LAYER = "#202=PRESENTATION_LAYER_ASSIGNMENT('aids','',({}));#203=INVISIBILITY((#202));"


@pytest.fixture(autouse=True)
def _few_triangles(monkeypatch):
    monkeypatch.setattr("rsa.formats.meshes.step._DEFLECTION_MM", 0.5)


def beside(body, more="", kind="SHAPE_REPRESENTATION"):
    """In a shape of its own that belongs to the same part."""
    own = f"#80={kind}('',(#100),#22);#81=SHAPE_REPRESENTATION_RELATIONSHIP('','',#9,#80);"
    return step_sphere(20.0).replace("ENDSEC;\nEND", f"{own}{body}{more}\nENDSEC;\nEND")


def reach_mm(tmp_path, text):
    (path := tmp_path / "part.step").write_text(text)
    mesh = rsa.read_mesh(path)
    return round(np.linalg.norm(mesh.vertices[mesh.faces], axis=2).max())


@pytest.mark.parametrize(
    ("marks", "expected_mm"),
    [
        (STYLE, 92),
        (STYLE + "/* #203=INVISIBILITY((#201)); */", 92),
        (STYLE + "#202=STYLED_ITEM('',(#200),#12);#203=INVISIBILITY((#202));", 92),
        (STYLE + "#202=INVISIBILITY((#201));", 20),
        (STYLE + "#202=OVER_RIDING_STYLED_ITEM('',(#200),#100,#201);#203 = INVISIBILITY ( ( #202 ) ) ;", 20),
        (STYLE + LAYER.format("#201"), 20),
        (LAYER.format("#100"), 20),
        (LAYER.format("#80"), 20),
        ("#202=INVISIBILITY((#80));", 20),
        (LAYER.format("#10,#100"), 92),
    ],
)
def test_a_body_is_left_out_if_its_style_layer_or_shape_is_hidden(tmp_path, marks, expected_mm):
    assert reach_mm(tmp_path, beside(SOLID, marks)) == expected_mm


def test_a_hidden_body_is_left_out_of_the_implants_own_shape_too(tmp_path):
    text = step_sphere(20.0).replace("('',(#10),#22);", f"('(#100)',(#100,\n#10),#22);{SOLID}{LAYER.format('#100')}")
    assert reach_mm(tmp_path, text) == 20


def test_a_hidden_part_hides_the_shapes_that_hold_its_bodies(tmp_path):
    part = "#70=PRODUCT_DEFINITION('','',#4,#5);#71=PRODUCT_DEFINITION_SHAPE('','',#70);"
    part += "#72=SHAPE_DEFINITION_REPRESENTATION(#71,#73);#73=SHAPE_REPRESENTATION('',(#18),#22);"
    text = beside(SOLID, part + "#74=INVISIBILITY((#73));").replace("#9,#80", "#73,#80")
    assert (reach_mm(tmp_path, text), reach_mm(tmp_path, text.replace("#74=INVISIBILITY((#73));", ""))) == (20, 92)


@pytest.mark.parametrize(
    "style",
    [
        "#202=CONTEXT_DEPENDENT_OVER_RIDING_STYLED_ITEM('',(#200),#100,#201,(#81));",
        "#202=STYLED_ITEM('',(#204),#18);#204=PRESENTATION_STYLE_BY_CONTEXT((NULL_STYLE(.NULL.)),#80);",
    ],
)
def test_a_part_that_is_hidden_at_one_place_of_an_assembly_is_named(tmp_path, style):
    marks = style + "#203=INVISIBILITY((#202));"
    with pytest.raises(rsa.InputError, match=r"part\.step: .*hidden instance"):
        reach_mm(tmp_path, beside(SOLID, STYLE + marks))


def test_a_plane_of_reference_is_left_out_and_a_closed_surface_is_a_body(tmp_path):
    with_plane = beside(SURFACE + DISC, kind="MANIFOLD_SURFACE_SHAPE_REPRESENTATION")
    assert reach_mm(tmp_path, with_plane) == 20
    as_surface = with_plane.replace("MANIFOLD_SOLID_BREP('',#11)", "SHELL_BASED_SURFACE_MODEL('',(#11))")
    assert reach_mm(tmp_path, as_surface) == 20
    assert reach_mm(tmp_path, beside(SURFACE + BALL, kind="MANIFOLD_SURFACE_SHAPE_REPRESENTATION")) == 92


def test_an_open_surface_beside_a_solid_is_named_unless_it_is_hidden(tmp_path):
    with pytest.raises(rsa.InputError, match="reference surfaces"):
        reach_mm(tmp_path, beside(BENT, kind="TESSELLATED_SHAPE_REPRESENTATION"))
    assert reach_mm(tmp_path, beside(BENT, LAYER.format("#100"), "TESSELLATED_SHAPE_REPRESENTATION")) == 20


def test_an_assembly_with_one_part_elsewhere_is_refused_and_one_with_a_drawing_is_not(tmp_path):
    use = "#60=PRODUCT_DEFINITION('','',#4,#5);#61=NEXT_ASSEMBLY_USAGE_OCCURRENCE('','','',#6,#60,$);"
    file = "#62=DOCUMENT_TYPE('');#63=DOCUMENT_FILE('{}','','',#62,'','');#64=APPLIED_DOCUMENT_REFERENCE(#63,'',(#60));"
    with pytest.raises(rsa.InputError, match=r"other files, such as 'keel\.stp'"):
        reach_mm(tmp_path, beside(SOLID, use + file.format("keel.stp")))
    assert reach_mm(tmp_path, beside(SOLID, use + file.format("drawing.pdf"))) == 92


@pytest.mark.parametrize(
    ("radius", "stated", "true"),
    [(30 / 25.4, ".MILLI.", "in"), (0.03, ".MILLI.", "m"), (30, "$", "mm"), (30, ".CENTI.", "mm"), (30, "inch", "mm")],
)
def test_a_wrong_unit_is_named_and_can_be_overruled(tmp_path, radius, stated, true):
    text = step_sphere(float(radius), stated).replace("(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(inch,.METRE.))", INCH)
    (path := tmp_path / "part.step").write_text(text)
    for load in (check_model, lambda path, unit: load_any_model(path, "part", unit)):
        with pytest.raises(rsa.InputError, match=rf"part\.step: .*across.*--model-unit {true}"):
            load(path, None)
    assert np.linalg.norm(load_any_model(path, "part", true).vertices_mm, axis=1) == pytest.approx(30, abs=0.01)
