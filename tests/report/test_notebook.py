"""Results as a script prints them, as a notebook shows them, and as DataFrames."""

import base64
import gc
import io
import pickle
import re
import shutil
import sys
import weakref
from dataclasses import fields, is_dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import rsa
from rsa.formats.tables.results import joint_table, migration_table
from rsa.formats.tables.table import csv_bytes
from rsa.report.notebook.rows import JointSpaceRows, MigrationRows, WearRows
from tests.scenes import looking_at_origin, spheres_image

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests" / "fixtures" / "format-4"
MARKUP = "<script>&"
DOUBT = rsa.Finding("pose-ambiguous", rsa.Severity.WARNING, f'"{MARKUP}')
ROWS = MigrationRows(
    [
        rsa.Migration(patient="007", visit="6m", implant="stem", ty_mm=-0.25, sd_ty_mm=0.02, extra={"kg": "72,5"}),
        rsa.Migration(patient="008", visit=MARKUP, implant="stem", findings=(DOUBT,), extra={"surname": "Jansen"}),
    ]
)
BEAD_PX = (40, 20)


@cache
def bead_image():
    return spheres_image([BEAD_PX], 2.5, (48, 64), noise=1).round().astype(np.uint16)


def analysed(image, **options):
    return rsa.analyze(image, cameras=looking_at_origin(0), **options)


def pictures(examination):
    found = re.findall(r'base64,([^"]+)', examination._repr_html_())
    return [np.asarray(Image.open(io.BytesIO(base64.b64decode(one)))) for one in found]


def parts_of(value):
    if isinstance(value, list):
        yield value
    elif is_dataclass(value):
        yield value
        for field in fields(value):
            yield from parts_of(getattr(value, field.name))
    elif isinstance(value, tuple) and value and is_dataclass(value[0]):
        yield value
        yield from parts_of(value[0])


def test_every_result_and_every_part_of_one_prints_in_a_few_lines():
    knee, hip = rsa.read_examination(STORED / "12m"), rsa.read_examination(STORED / "shapes" / "24m")
    cage = rsa.read_cage(ROOT / "data" / "synthetic-uniplanar-cage.csv")
    results = [knee, hip, *hip.implants, cage, rsa.calibrate(cage, [view.beads for view in knee.views])]
    results += [rsa.fit_rigid(np.eye(3), np.eye(3)), rsa.Wear(), rsa.JointSpace(), MigrationRows(ROWS * 50), *ROWS]
    for part in (part for result in results for part in parts_of(result)):
        assert len(repr(part)) < 1000, type(part)
        assert str(part).count("\n") < 10, type(part)
    assert f"{len(knee.markers)} beads in space" in repr(knee)


def test_what_is_printed_is_the_value_and_nothing_of_the_patient():
    motion = rsa.Rigid.from_motion((1, -2, 3), (10, 20, -30))
    assert "(1.000, -2.000, 3.000) mm, angles (10.000, 20.000, -30.000) deg" in repr(motion)
    assert repr(ROWS[0]) == "<Migration, patient '007', visit '6m', implant 'stem': ok\n  ty_mm -0.250>"
    assert repr(ROWS).splitlines()[2].split() == ["007", "6m", "stem", "ok", "-", "-0.250", *"-----"]
    assert "Jansen" not in repr(ROWS) + repr(ROWS[1]) + ROWS._repr_html_()
    assert "Jansen" not in repr(rsa.Radiograph(bead_image(), patient_key="Jansen"))


def test_rows_are_still_lists():
    plain = list(ROWS)
    assert isinstance(ROWS, list)
    assert plain == ROWS == pickle.loads(pickle.dumps(ROWS))
    for made, expected in ((ROWS[1:], plain[1:]), (ROWS + plain, plain * 2), (ROWS.copy(), plain)):
        assert made == expected
        assert len(made.to_dataframe()) == len(expected)
    mixed = same = ROWS.copy()
    mixed += ["a note"]
    assert mixed is same
    assert (repr(mixed), mixed._repr_html_()) == (repr(list(mixed)), None)
    with pytest.raises(rsa.InputError, match="Only rows of Migration"):
        mixed.to_dataframe()


def test_users_text_stays_text():
    knee = rsa.read_examination(STORED / "12m")
    knee = replace(
        knee,
        findings=(DOUBT,),
        markers=[replace(marker, body=MARKUP) for marker in knee.markers],
        implants=(replace(knee.implants[0], name=MARKUP),),
    )
    for html in (ROWS._repr_html_(), knee._repr_html_()):
        assert "<script" not in html
        assert "&lt;script&gt;&amp;" in html


def test_a_long_table_shows_its_ends():
    html = MigrationRows(replace(ROWS[0], visit=f"v{n}") for n in range(100))._repr_html_()
    assert re.findall(r">v(\d+)<", html) == [str(n) for n in (*range(30), *range(70, 100))]
    assert "40 more rows" in html


@pytest.mark.parametrize(
    ("rows", "table"),
    [
        (ROWS, migration_table),
        (WearRows([rsa.Wear(visit="1", wear_y_mm=0.3)]), lambda rows: joint_table(rsa.Wear, rows)),
        (JointSpaceRows([rsa.JointSpace(medial_mm=9.5)]), lambda rows: joint_table(rsa.JointSpace, rows)),
    ],
)
def test_a_dataframe_is_what_pandas_reads_from_the_csv_file(rows, table):
    frame = rows.to_dataframe()
    content = csv_bytes(table(rows)).replace(b'"72,5"', b"72.5")
    read = pd.read_csv(io.BytesIO(content), dtype={"patient": str, "visit": str})
    pd.testing.assert_frame_equal(frame, read, check_dtype=False)
    assert {frame[name].dtype for name in frame if name.endswith("_mm")} == {np.dtype(float)}
    assert set(rows[:0].to_dataframe()) == set(frame) - {"kg", "surname"}


def test_the_calls_return_such_lists():
    hip = STORED / "shapes" / "baseline"
    assert rsa.wear(hip, [], side="right").to_dataframe()["visit"].tolist() == ["baseline"]
    assert rsa.migration(hip, [], side="right").to_dataframe().columns[4] == "tx_mm"


def test_an_examinations_dataframe_has_its_beads():
    knee = rsa.read_examination(STORED / "12m")
    marker = replace(knee.markers[0], position_mm=np.array([1.0, 2, 3]), covariance_mm2=np.diag([0.01, 0.04, 0.09]))
    row = replace(knee, markers=(marker,)).to_dataframe().iloc[0]
    assert row["x_mm":"sd_z_mm"].tolist() == pytest.approx([1, 2, 3, 0.1, 0.2, 0.3])


def test_without_pandas_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        ROWS.to_dataframe()


def test_a_beads_ring_lies_on_its_shadow_while_the_array_lives_unchanged():
    image = bead_image().copy()
    examination = analysed(image)
    html, (picture,) = examination._repr_html_(), pictures(examination)
    width = float(re.search(r'viewBox="0 0 ([\d.]+)', html)[1])
    ring = np.array(re.search(r'cx="([\d.]+)" cy="([\d.]+)"', html).groups(), float) / width
    brightest = (np.argwhere(picture > 0.9 * picture.max()).mean(0)[::-1] + 0.5) / picture.shape[1]
    assert [ring, brightest] == [pytest.approx((np.add(BEAD_PX, 0.5)) / 64, abs=0.005)] * 2
    image[:] = image[::-1].copy()
    assert pictures(examination) == []
    alive = weakref.ref(image)
    del image
    gc.collect(0)
    assert alive() is None
    assert "<circle" in examination._repr_html_()


def test_a_slice_is_shown_for_as_long_as_its_stack_lives():
    stack = np.array([bead_image()[::-1], bead_image()])
    examination = analysed(stack[1, :, ::-1])
    (picture,) = pictures(examination)
    place = np.argwhere(picture > 0.9 * picture.max()).mean(0) / picture.shape
    assert place == pytest.approx((20.5 / 48, 1 - 40.5 / 64), abs=0.01)
    del stack
    gc.collect(0)
    assert pictures(examination) == []


def test_a_file_is_read_again_unless_it_has_changed_and_its_name_is_not_kept(tmp_path):
    Image.fromarray(bead_image()).save(path := tmp_path / "Jansen.png")
    examination = analysed(path)
    assert len(pictures(examination)) == 1
    assert b"Jansen" not in pickle.dumps(examination) + examination._repr_html_().encode()
    Image.fromarray(bead_image()[::-1]).save(path)
    assert pictures(examination) == []
    path.unlink()
    assert pictures(examination) == []


def test_a_stored_examination_is_shown_over_its_own_pictures_only(tmp_path):
    folder = shutil.copytree(STORED / "12m", tmp_path / "12m")
    for number, grey in ((1, 50), (2, 150)):
        Image.new("L", (60, 80), grey).save(folder / f"backdrop{number}.jpg")
    examination = rsa.read_examination(folder / "exam.json")
    assert [picture.mean() for picture in pictures(examination)[:2]] == pytest.approx([50, 150], abs=2)
    (folder / "backdrop1.jpg").write_text("damaged")
    (folder / "backdrop2.jpg").unlink()
    assert pictures(examination) == pictures(rsa.read_examination(folder)) == []


def test_an_image_that_may_show_a_name_is_left_out():
    plain, named = rsa.Radiograph(bead_image()), rsa.Radiograph(bead_image(), may_show_text=True)
    assert (len(pictures(analysed(plain))), len(pictures(analysed(named)))) == (1, 0)
