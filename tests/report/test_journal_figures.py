"""The PDF and TIFF files themselves, read back by other libraries than wrote them."""

import io
import re
import zlib
from dataclasses import replace
from unittest import mock

import matplotlib
import numpy as np
import pypdfium2
import pytest
from matplotlib.text import Text
from PIL import Image

import rsa
from rsa.report.answer_figure import answer_figure
from rsa.report.charts import COLOURS, Abscissa, Point, Series, line_chart
from rsa.report.journal import drawing
from rsa.report.journal.figure_files import Drawing, files_of, is_ours, without_patients
from rsa.report.journal.flow import flows
from rsa.trial.answer import answer_of
from rsa.trial.summary import Trial
from tests.report.simulated_papers import knees

DOLLARS = r"$5 \alpha$ <b>"
LONG = "WWW highly cross-linked polyethylene with vitamin E, Øresund's own"


def chart(names=("_old", DOLLARS), patients=("QZX001", "QZX002")):
    faint = [Series(code, COLOURS[0], [Point(0, 0, code), Point(24, n, code)], True) for n, code in enumerate(patients)]
    means = [
        Series(name, COLOURS[n % 7], [Point(0, 0), Point(24, n - 0.5, "a note", (n - 0.7, n - 0.2))])
        for n, name in enumerate(names)
    ]
    return line_chart("tibial", "MTPM (mm)", Abscissa("Months"), faint + means).shows


@pytest.fixture(scope="module")
def files():
    return files_of("figures/one", chart(), Drawing())[0]


def test_a_pdf_is_one_column_wide_with_true_type_text_that_stays_as_typed(files):
    content = files["figures/one.pdf"]
    assert b"/FontFile2" in content and b"/Type3" not in content and b"Date" not in content
    with pypdfium2.PdfDocument(content) as document:
        (sheet,) = document
        assert sheet.get_width() * 25.4 / 72 == pytest.approx(85, abs=0.01)
        text = sheet.get_textpage().get_text_bounded()
        sizes = [one.get_font_size() for one in sheet.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_TEXT])]
    assert DOLLARS in text and "_old" in text and "\N{MINUS SIGN}0.5" in text and min(sizes) >= 7


def test_a_tiff_has_600_dpi_lossless_compression_and_no_transparency(files):
    with Image.open(io.BytesIO(files["figures/one.tif"])) as picture:
        assert (picture.info["compression"], picture.mode, picture.info["dpi"]) == ("tiff_lzw", "RGB", (600, 600))
        assert picture.width == pytest.approx(85 / 25.4 * 600, abs=1)
        assert 0.005 < np.mean(np.asarray(picture.convert("L")) < 128) < 0.1


def test_no_patient_and_no_setting_of_the_users_reaches_a_file(files):
    own = {"text.usetex": True, "font.size": 30, "pdf.fonttype": 3, "savefig.bbox": "tight", "axes.facecolor": "red"}
    other = chart(patients=("Jensen", "Hansen"))
    other = replace(other, series=[*other.series[1::-1], *other.series[2:]])
    with matplotlib.rc_context(own):
        before = matplotlib.rcParams.copy()
        assert files_of("figures/one", other, Drawing())[0] == files
        assert dict.__eq__(matplotlib.rcParams, before)
    streams = re.findall(rb"stream\n(x.*?)\nendstream", files["figures/one.pdf"], re.DOTALL)
    assert streams and not any(b"QZX" in content for content in (*files.values(), *map(zlib.decompress, streams)))


def test_a_file_is_used_again_only_under_its_name_and_with_its_numbers(files):
    at_hand = Drawing(files, is_due=False)
    assert files_of("figures/one", chart(), at_hand) == (files, "")
    assert files_of("figures/one", chart(patients=("QZX001",)), at_hand)[0] == {}
    assert all(
        is_ours(name, content) and not is_ours(f"{name[:-4]}-sent.pdf", content) for name, content in files.items()
    )


@pytest.mark.parametrize(("name", "told"), [("骨 cement", ": 骨."), ("אב", ": א, ב."), ("a\x07", ": U+0007.")])
def test_a_letter_that_cannot_be_set_is_named_and_no_file_is_made(name, told):
    announce = mock.Mock()
    made, why = files_of("figures/one", chart(names=(name,)), Drawing(announce=announce))
    assert made == {} and told in why
    announce.assert_called_once_with(f"figures/one.svg: {why}")
    assert drawing.unprintable(["Ørn Łódź Ζώνη цемент ≥ 32 mm³"]) == ""


def test_a_fault_in_drawing_is_told_and_stops_nothing():
    with mock.patch.object(drawing, "drawn", side_effect=MemoryError):
        made, why = files_of("figures/one", chart(), Drawing(announce=(announce := mock.Mock())))
    assert made == {} and "MemoryError" in why and announce.called


def test_groups_differ_in_grey_and_long_names_stay_on_the_sheet():
    trial = Trial(knees(6, ("6m",), (LONG, f"{LONG} too"), ("tibial",)), rsa.Settings())
    many = without_patients(chart(names=[f"{LONG} {n}" for n in range(9)]))
    (flow,) = flows(trial)
    with matplotlib.style.context(["default", drawing._STYLE]):
        figures = [drawing.figure_of(one) for one in (many, answer_figure(trial, answer_of(trial)).svg.shows, flow)]
        for figure in figures:
            texts = [text for text in figure.findobj(Text) if text.get_text() and text.get_visible()]
            figure.draw_without_rendering()
            corners = [corner for text in texts for corner in text.get_window_extent().corners()]
            assert len(texts) > 8 and all(figure.bbox.contains(*corner) for corner in corners)
        widths_mm = [text.get_window_extent().width / figures[2].dpi * 25.4 for text in figures[2].axes[0].texts]
    assert all(np.less(widths_mm, [box.width for box in flow.boxes for _ in box.lines]))
    looks = [
        (line.get_marker(), line.get_linestyle(), line.get_mfc() == "white")
        for line in figures[0].legends[0].get_lines()
    ]
    assert len(set(looks)) == 9 and all(np.not_equal(np.array(looks[0], object), np.array(looks[1], object)))


def test_what_is_drawn_is_the_charts_own_numbers():
    axes = drawing.figure_of(chart(names=("a",))).axes[0]
    drawn = [line.get_xydata().tolist() for line in axes.lines]
    assert [[0, 0], [24, -0.5]] in drawn and [[24, -0.7], [24, -0.2]] in drawn
    assert [path.tolist() for path in axes.collections[0].get_segments()] == [[[0, 0], [24, 0]], [[0, 0], [24, 1]]]
    labels = [float(label.get_text().replace("\N{MINUS SIGN}", "-")) for label in axes.get_yticklabels()]
    assert labels == pytest.approx(axes.get_yticks())
