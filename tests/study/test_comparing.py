"""`rsa compare`, on tables whose differences are worked out by hand."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import rsa
from rsa.cli import agreement
from rsa.study.comparing import compare
from tests.cli.running import ROOT, table

SVG = "{http://www.w3.org/2000/svg}"
RESULTS = """patient,visit,implant,status,tx_mm,ry_deg,mtpm_mm,findings
007,a,<i>,ok,1.01,-1.0,1,
007,b,<i>,ok,2.03,-2.1,2,
007,c,<i>,ok,-2.95,3.0,,
007,d,<i>,review,9,9,9,few-beads: Too few.
007,e,<i>,ok,9,9,9,
007,f,<i>,ok,9,9,9,
"""
REFERENCE = """Phantom, room 2
Patient;Visit;Implant;Tx (mm);ry;MTPM;status
007;c;<i>;-3;-3;3;
007;A;<I>;1,00;1;NA;measured twice
007;b;<i>;2;2;2;
007;d;<i>;4;4;4;
7;e;<i>;5;5;5;
007;f;<i>;6;6;6;failed
"""


def compared(folder, reference=REFERENCE, results=RESULTS):
    (folder / "migration.csv").write_text(results)
    (folder / "known.csv").write_text(reference, "utf-8")
    return compare(folder, folder / "known.csv", folder / "out")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    compared(folder := tmp_path_factory.mktemp("phantom"))
    return folder / "out"


def test_bias_and_limits_are_of_the_result_less_the_reference(out):
    shift, turn, mtpm = table(out / "agreement.csv")
    assert list(shift)[:8] == ["implant", "measure", "n", "bias", "sd", "rms", "loa_low", "loa_high"]
    half = 4.303 * 0.02 / 3**0.5
    expected = [3, 0.03, 0.02, (0.0035 / 3) ** 0.5, -0.0092, 0.0692, 0.03 - half, 0.03 + half, 0.05]
    assert [float(cell) for cell in list(shift.values())[2:11]] == pytest.approx(expected, abs=1e-5)
    assert shift["note"] == "" and "sign reversed" in turn["note"]
    assert (mtpm["n"], mtpm["bias"], mtpm["sd"], mtpm["loa_low"]) == ("1", "0.00000", "", "")


def test_every_row_and_value_that_is_not_compared_is_listed(out):
    expected = [
        ("results", "5", "", "Too few."),
        ("results", "6", "", "It may be '7 / e / <i>'"),
        ("results", "7", "", "in the reference is not ok"),
        ("reference", "6", "", "in the results is not ok"),
        ("reference", "7", "", "No such row is in the results"),
        ("reference", "8", "", "'failed'"),
        ("reference", "4", "mtpm_mm", "empty"),
        ("results", "4", "mtpm_mm", "empty"),
    ]
    for row, (*place, words) in zip(table(out / "left_out.csv"), expected, strict=True):
        assert [row["table"], row["line"], row["measure"]] == place and words in row["reason"]
    page = (out / "agreement.html").read_text("utf-8")
    assert "Rows compared: 3, of 6 in the results and 6 in the reference" in page
    assert "Too few." in page and "<i>" not in page and out.parent.name not in page


def test_the_plot_has_each_difference_over_its_mean_with_the_bias_and_limits(out):
    (path,) = (out / "agreement_figures").glob("*tx_mm.svg")
    figure = ElementTree.parse(path)

    def scale(anchor, place, shift):
        texts = [t for t in figure.iter(f"{SVG}text") if t.get("text-anchor") == anchor and t.text[-1].isdigit()]
        values = [float(t.text.replace("\N{MINUS SIGN}", "-")) for t in texts]
        return np.poly1d(np.polyfit([float(t.get(place)) - shift for t in texts], values, 1))

    x_of, y_of, dots = scale("middle", "x", 0), scale("end", "y", 4), list(figure.iter(f"{SVG}circle"))
    assert [x_of(float(dot.get("cx"))) for dot in dots] == pytest.approx([1.005, 2.015, -2.975], abs=0.003)
    assert [y_of(float(dot.get("cy"))) for dot in dots] == pytest.approx([0.01, 0.03, 0.05], abs=1e-4)
    levels = [line.get("d").split()[1].partition("H")[0] for line in figure.iterfind(f"{SVG}path[@class='level']")]
    assert y_of(list(map(float, levels))) == pytest.approx([0.03, -0.0092, 0.0692], abs=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("patient,visit,tx_mm\n007,a,1", "no column named implant"),
        ("patient,visit,implant,shift\n007,a,<i>,1", "no column to compare"),
        ("patient,visit,implant,tx_mm\n007,a,<i>,", "no row has a number"),
        ("patient,visit,implant,tx (\u00b5m)\n007,a,<i>,1", "is not in mm"),
        ("patient,visit,implant,tx,tx (mm)\n007,a,<i>,1,1", "could be tx_mm"),
        ("patient,visit,implant,tx_mm\n007,a,<i>,one", "line 2: 'tx_mm' is 'one'"),
        ("patient,visit,implant,tx_mm\n007,a,<i>,1\n007,a,<i>,2", "line 3.*also on line 2"),
        ("patient,visit,implant,tx_mm\n7,a,<i>,1", "first is '7 / a / <i>'.*'007 / a / <i>'"),
    ],
)
def test_an_unusable_reference_is_refused_and_nothing_is_written(tmp_path, text, cause):
    with pytest.raises(rsa.InputError, match=f"known.csv.*{cause}"):
        compared(tmp_path, text)
    assert not (tmp_path / "out").exists()


def test_an_input_is_never_overwritten_and_a_folder_needs_its_table(tmp_path):
    with pytest.raises(rsa.InputError, match="has no migration"):
        compare(tmp_path, tmp_path, tmp_path)
    (given := tmp_path / "agreement.csv").write_text(RESULTS)
    with pytest.raises(rsa.InputError, match="would be overwritten"):
        compare(given, given, tmp_path)
    assert list(tmp_path.iterdir()) == [given] and given.read_text() == RESULTS


@pytest.mark.parametrize(("status", "code", "n"), [("ok", 0, 1), ("review", 1, 0)])
def test_the_command_reads_the_template_and_fails_if_nothing_is_compared(tmp_path, status, code, n):
    (tmp_path / "migration.csv").write_text(f"patient,visit,implant,status,tx_mm\nphantom,tx+0.5,tibial,{status},0.52")
    (app := typer.Typer()).command()(agreement.compare)
    arguments = [tmp_path, ROOT / "data" / "phantom.csv", "--out", tmp_path, "--json"]
    done = CliRunner().invoke(app, list(map(str, arguments)))
    first = json.loads(done.stdout)[0]
    assert (done.exit_code, first["n"], first["bias"]) == (code, n, pytest.approx(0.02) if n else None)
    assert f"Rows compared: {n}, of 1 in the results" in done.stderr


@pytest.mark.parametrize(
    ("column", "own", "other", "reason"),
    [
        ("reference_visit", "12m", "postop", "from '12m', and the reference from 'postop'"),
        ("reference_visit", "postop", "6m", "from 'postop', and the reference from '6m'"),
        ("reference_visit", "12m", None, "from '12m', and the reference from the baseline"),
        ("reference_visit", "second", None, "from 'second', and the reference from the baseline"),
        ("relative_to", "stem", "", "relative to 'stem', and the reference to its bone"),
        ("side", "left", "R", "a left limb"),
        ("reference_visit", "12m", "1 year", None),
        ("reference_visit", "postop", "Baseline", None),
        ("reference_visit", "first", None, None),
    ],
)
def test_rows_that_measure_different_motions_give_no_bias(tmp_path, column, own, other, reason):
    results = f"patient,visit,implant,status,tx_mm,{column}\nA,24m,cup,ok,0.2,{own}"
    reference = (
        f"patient,visit,implant,tx_mm,{'note' if other is None else column}\nA,2y,cup,0.7,{other}\nA,second,cup,0.5,"
    )
    found = compared(tmp_path, reference, results)
    assert found.agreements[0].bias == (None if reason else pytest.approx(-0.5))
    assert reason is None or reason in found.left_out[0].reason
