"""`points.csv` in a trial: clicked points, failed rows, the record, and a file of that name that is the user's."""

from unittest import mock

import numpy as np
import pytest

import rsa
from rsa.formats.tables.record import read_values, values_of
from rsa.simulation import arrange
from rsa.study.finished_batch import FinishedBatch
from tests.cli.running import table
from tests.motion.test_points import MOVED, true_moves_mm
from tests.review.using import click_at, done, reviewing, tab, without_images  # noqa: F401
from tests.scenes import FEMURS_BEADS, examination_of, patient_of
from tests.trials import KnownTrial

PATIENT = patient_of("markers", "left")
POINT_MM = PATIENT.baseline_beads_mm["tibial"].mean(0) + np.array([25, -10, 5])
(EXPECTED_MM,) = true_moves_mm(PATIENT, "tibial", {"tibial": MOVED}, POINT_MM[None])


def clicks_at(visit, point_mm=POINT_MM):
    scene = arrange(PATIENT, visit, {"tibial": MOVED} if visit else None)
    there_mm = scene.cage_from_baseline["tibial"].apply(point_mm)
    return [(image, *camera.project(there_mm)) for image, camera in enumerate(scene.cameras, start=1)]


def name_point(trial, visit, clicks, name="tibial/peg"):
    with without_images():
        rsa.correct(
            trial.out, "A", visit, [rsa.Correction(kind="name_point", name=name, clicks=clicks, reason="Paper")]
        )


def moves_mm(row):
    return [float(row[f"t{axis}_mm"]) for axis in "xyz"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    followup = examination_of(PATIENT, 1, {"tibial": MOVED}, hidden=FEMURS_BEADS)
    trial = KnownTrial(tmp_path_factory.mktemp("points")).add("A", "baseline", side="left", group="x", point="own")
    trial.add("A", "12m", examination=followup, side="left", group="x", point="own").run()
    return trial


@pytest.fixture
def trial(made, tmp_path):
    return made.copied(tmp_path)


@pytest.mark.parametrize(("visit", "index"), [("baseline", 0), ("12m", 1)])
def test_a_clicked_point_is_reported_and_corrects_nothing(trial, visit, index):
    assert not (trial.out / "points.csv").exists()
    trial.run()
    name_point(trial, visit, clicks_at(index)[:: (-1) ** index])
    (row,) = table(trial.out / "points.csv")
    assert (row["point"], row["status"], row["group"], row["study_point"]) == ("peg", "ok", "x", "own")
    assert moves_mm(row) == pytest.approx(EXPECTED_MM, abs=0.002)
    assert table(trial.out / "migration.csv")[0]["corrected"] == "no"
    assert "No examination was corrected" in (trial.out / "report.html").read_text()
    assert "name point" in [entry["action"] for entry in table(trial.out / "audit.csv")]
    (again,) = rsa.migration(trial.out / "A" / "baseline", trial.out / "A" / "12m", side="left")
    assert again.points[0].ty_mm == pytest.approx(EXPECTED_MM[1], abs=0.002)

    with without_images():
        rsa.correct(trial.out, "A", visit, [], undo=1)
    assert not (trial.out / "points.csv").exists()


def test_a_point_that_is_clicked_at_a_doubtful_visit_has_no_numbers_at_any_until_it_is_clicked_elsewhere(trial):
    trial.add(
        "A", "24m", examination=examination_of(PATIENT, 2, {"tibial": MOVED}, hidden=FEMURS_BEADS), side="left"
    ).run()
    name_point(trial, "12m", clicks_at(1, POINT_MM + 10))
    with without_images():
        rsa.correct(trial.out, "A", "12m", [rsa.Correction(kind="exclude", reason="Another patient's")])
    row = table(trial.out / "points.csv")[1]
    assert (row["status"], row["ty_mm"], "clicked at 12m, which is not ok" in row["findings"]) == ("failed", "", True)
    with mock.patch("rsa.study.correcting.now", return_value="2100-01-01T00:00:00+00:00"):
        name_point(trial, "baseline", clicks_at(0))
    assert moves_mm(table(trial.out / "points.csv")[1]) == pytest.approx(EXPECTED_MM, abs=0.002)


def test_a_point_of_one_patient_is_not_shown_as_the_groups(trial):
    trial.add("B", "baseline", side="left", group="x").add("B", "12m", MOVED, side="left")
    both = {"edge": POINT_MM.tolist()}
    trial.run(named_points_mm={"A/tibial": both | {"peg": POINT_MM.tolist()}, "B/tibial": both})
    report = (trial.out / "report.html").read_text("utf-8")
    assert "these points: edge and peg (in 1 of 2 patients)." in report
    assert ">peg (n = 1)<" in report and ">edge<" in report


def test_clicks_that_name_no_point_are_refused(trial):
    trial.run()
    first, second = clicks_at(0)
    elsewhere = clicks_at(0, POINT_MM + np.array([0, 10, 0]))[1]
    for clicks, name, cause in (
        ([first, elsewhere], "tibial/peg", "miss each other by 10 mm"),
        ([first, first], "tibial/peg", "one click in each view"),
        ([first, second], "peg", "as in tibial/peg"),
        ([first, second], "tibial/ ", "as in tibial/peg"),
    ):
        with pytest.raises(rsa.InputError, match=cause):
            name_point(trial, "baseline", clicks, name)
    assert not (trial.out / "A" / "baseline" / "corrections.json").exists()


def test_a_moved_point_is_on_record_and_an_excluded_one_has_no_numbers(trial):
    for point_mm in (POINT_MM + 10, POINT_MM):
        trial.run(named_points_mm={"A/tibial": {"peg": point_mm.tolist()}})
    changes = {row["measure"]: row for row in table(trial.out / "changes.csv")}
    assert float(changes["peg ty_mm"]["new"]) == pytest.approx(EXPECTED_MM[1], abs=0.002)
    assert changes["peg ty_mm"]["cause"].startswith("setting named_points_mm of tibial: peg [")
    assert "ty_mm" not in changes
    batch = FinishedBatch(trial.out, None)
    assert read_values(trial.out)["A"]["12m"] == values_of(batch.outcomes()[0])["12m"]

    with without_images():
        rsa.correct(trial.out, "A", "12m", [rsa.Correction(kind="exclude", reason="Blurred")])
    (row,) = table(trial.out / "points.csv")
    assert (row["point"], row["status"], row["ty_mm"], row["findings"][:8]) == ("peg", "failed", "", "excluded")


def test_a_users_own_table_of_that_name_is_kept(trial):
    own = b"patient,visit,implant,point,mm\nA,12m,tibial,peg,0.4\n"
    (trial.out / "points.csv").write_bytes(own)
    trial.run()
    assert (trial.out / "points.csv").read_bytes() == own
    for _ in range(2):
        trial.run(named_points_mm={"A/tibial": {"peg": POINT_MM.tolist()}})
    assert [path.read_bytes() for path in (trial.out / "history").glob("*points.csv")] == [own]


def test_an_earlier_releases_column_of_the_users_own_is_not_read_as_a_total(tmp_path):
    (tmp_path / "migration.csv").write_text("patient,visit,implant,status,total_rotation_deg\nA,12m,tibial,ok,5\n")
    assert read_values(tmp_path) == {"A": {"12m": {"tibial": {"status": "ok"}}}}


def test_two_clicks_on_the_page_name_a_point(trial, tab):  # noqa: F811
    trial.run()
    with without_images(), reviewing(tab, trial.out, "A/baseline") as page:
        page.get_by_role("button", name="Name point").click()
        (_, *first_px), (_, *second_px) = clicks_at(0)
        for point_px in (np.add(first_px, 40), first_px):  # a second click in a view takes the first one's place
            click_at(page, 0, point_px)
        assert page.locator("#name-point").is_disabled()
        page.wait_for_selector(".viewer:nth-of-type(2) .epipolar[d^=M]", state="attached")
        click_at(page, 1, second_px)
        page.keyboard.press("Enter")
        assert "Give the point a name" in page.inner_text("#message")
        page.keyboard.type("<peg>")  # of which p, e and g are keys of the page
        page.keyboard.press("Enter")
        assert "name point 'tibial/<peg>'" in done(page).inner_text("#corrections")
    (row,) = table(trial.out / "points.csv")
    assert (row["point"], moves_mm(row)) == ("<peg>", pytest.approx(EXPECTED_MM, abs=0.02))
