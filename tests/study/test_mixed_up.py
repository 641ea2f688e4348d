"""Examinations on the wrong row, with the wrong cage or with the wrong model. `rsa check` and a batch agree on them."""

import datetime
from dataclasses import replace

import numpy as np
import pytest

import rsa
from rsa.cli.output import print_examination
from rsa.core.findings import Finding, Severity
from rsa.formats.models import load_any_model
from rsa.formats.stored.exam import examination_files
from rsa.formats.tables.cage import write_cage
from rsa.shapes.kinds import kind_contradicted, kind_of
from rsa.study.check import check_study
from rsa.study.pages.inputs_note import remember_inputs
from tests.cli.running import ROOT, table
from tests.formats.dicom_files import write_dicom
from tests.frames import in_frame
from tests.hips import exact_hip, hip_patient
from tests.scenes import codes, examination_of, looking_at_origin, patient_of
from tests.trials import KnownTrial, write_rows

VISITS = ("baseline", "12m", "24m")


def with_headers(trial, tags):
    """Each row's image becomes a DICOM file of its own patient and day, but for the `tags` by visit."""
    for row in trial.rows:
        own = {"PatientID": f"secret{row['patient']}", "StudyDate": f"{row['date']:%Y%m%d}"} | tags.get(
            row["visit"], {}
        )
        write_dicom(trial.folder / row["image1"], **own)
    write_cage(trial.folder / "cage.csv", patient_of().cage)
    return trial


def trays(folder):
    return KnownTrial(folder).add("A", "baseline").add("A", "12m", (0.1,)).add("A", "24m", (0.2,))


def hips(folder, **columns):
    trial = KnownTrial(folder)
    for number, visit in enumerate(VISITS):
        trial.add("A", visit, examination=exact_hip(hip_patient(), number), implant="cup", model="shape:cup", **columns)
        trial.rows.append(trial.rows[-1] | {"implant": "stem", "model": "shape:stem"})
    return trial


def ok_visits(trial, name):
    return {row["visit"] for row in table(trial.out / f"{name}.csv") if row["status"] == "ok"}


def checked(trial, **settings):
    """Without the labels that a known trial does without."""
    return {
        one.code for one in check_study(trial.study, rsa.Settings(**settings)) if "needs a model" not in one.message
    }


def test_another_patients_images_reach_every_table_until_they_are_accepted(tmp_path):
    trial = with_headers(hips(tmp_path), {"24m": {"PatientID": "secretB"}})
    trial.run()
    assert checked(trial) == {"patients-differ"}
    assert (ok_visits(trial, "migration"), ok_visits(trial, "wear")) == ({"12m"}, {"baseline", "12m"})
    assert {row["n"] for row in table(trial.out / "groups.csv") if row["visit"] == "24m"} == {"0"}
    assert {row["n"] for row in table(trial.out / "thresholds.csv")} == {"0"}
    assert {row["rate_per_year"] for row in table(trial.out / "wear_rates.csv")} == {""}
    assert not any(b"secret" in path.read_bytes() for path in trial.out.rglob("*") if path.is_file())
    rsa.correct(trial.out, "A", "24m", rsa.Correction(kind="accept", reason="a new hospital number"))
    assert ok_visits(trial, "wear") == set(VISITS)


@pytest.mark.parametrize(
    ("tags", "code", "statuses"),
    [
        ({}, None, ["ok", "ok"]),
        ({"24m": {"StudyDate": "20240715"}}, "dates-differ", ["ok", "review"]),
        ({"baseline": {"StudyDate": "20240715"}}, "dates-differ", ["review", "review"]),
        ({"baseline": {"PatientID": "other"}}, "patients-differ", ["review", "review"]),
        ({v: {"PatientBirthDate": f"195{int(v == '12m')}0101"} for v in VISITS}, "patients-differ", ["review", "ok"]),
        ({v: {"SOPInstanceUID": "1.2.3"} for v in ("baseline", "24m")}, "same-image", ["ok", "review"]),
        # As anonymisers leave them.
        ({v: {"StudyDate": "20000102"} for v in VISITS}, "dates-differ", ["ok", "ok"]),
        (
            dict(zip(VISITS, ({"StudyDate": d} for d in ("20240110", "20250109", "20260109")), strict=True)),
            "dates-differ",
            ["ok", "ok"],
        ),
        ({v: {"SOPInstanceUID": "1.2.3"} for v in VISITS}, None, ["ok", "ok"]),
    ],
)
def test_a_batch_sees_what_a_check_sees_in_the_headers(tmp_path, tags, code, statuses):
    trial = with_headers(trays(tmp_path), tags)
    rows = trial.run()
    assert checked(trial) == {code} - {None}
    assert [(row.status, codes(row)) for row in rows] == [(s, {code} if s == "review" else set()) for s in statuses]
    assert ("In the study table" in (trial.out / "report.html").read_text("utf-8")) is bool(code)


def test_a_mended_table_takes_the_doubt_back(tmp_path):
    trial = with_headers(trays(tmp_path), {"24m": {"StudyDate": "20260120"}})
    assert trial.run()[1].status == "review"
    trial.rows[2]["date"] = "2026-01-20"
    assert (trial.run()[1].status, trial.analysed) == ("ok", [])


def test_two_analyses_are_compared_by_their_headers_and_their_names(tmp_path):
    known = trays(tmp_path)._examinations.values()
    for name, patient, day, found in zip(VISITS, "AAB", (0, 182, 730), known, strict=True):
        image = write_dicom(tmp_path / f"{name}.dcm", PatientID=patient)
        sources = rsa.analyze(image, cameras=[looking_at_origin(0)]).sources
        found = replace(found, sources=sources, date=datetime.date(2024, 1, 15) + datetime.timedelta(day))
        remember_inputs(found, [image], None, [], {}, None)
        (tmp_path / name).mkdir()
        for file, content in examination_files(found).items():
            (tmp_path / name / file).write_bytes(content)
    rows = rsa.migration(tmp_path / "baseline", [tmp_path / "12m", tmp_path / "24m"], side="right")
    assert [codes(row) for row in rows] == [{"visit-time"}, {"patients-differ"}]


@pytest.mark.parametrize("joint", ["wear", "joint_space"])
def test_beads_tell_another_patient_where_no_header_does(joint):
    def examined(seed, visit):
        if joint == "wear":
            return exact_hip(patient_of("total-hip", seed=seed, shapes=True), visit)
        return examination_of(patient_of(seed=seed), visit)

    measure = getattr(rsa, joint)
    assert measure(examined(1, 0), examined(1, 1), side="right")[1].status == "ok"
    assert "beads-differ" in codes(measure(examined(1, 0), examined(2, 1), side="right")[1])
    without_beads = (replace(examined(1, visit), markers=()) for visit in (0, 1))
    assert measure(*without_beads, side="right")[1].status == "ok"


def test_a_late_baseline_reaches_every_table_until_the_limit_is_raised(tmp_path):
    trial = hips(tmp_path, surgery_date="2023-12-03")  # 43 days before the baseline
    assert {code for row in trial.run() for code in codes(row)} == {"late-baseline"}
    assert ok_visits(trial, "wear") == set()
    assert {row.status for row in trial.run(max_baseline_days=43)} == {"ok"}


@pytest.mark.parametrize(
    ("first", "columns", "code"),
    [
        ("6m", {"surgery_date": "2024-01-12"}, "late-baseline"),
        ("6m", {}, "late-baseline"),
        ("second", {"date": "2024-07-15"}, "missing-baseline"),
        ("6w", {"date": "2024-02-26"}, None),
    ],
)
def test_a_missing_postoperative_pair_is_for_review(tmp_path, first, columns, code):
    trial = KnownTrial(tmp_path).add("A", "baseline").add("A", "second", (0.1,), date="2024-07-15")
    rows = trial.add("B", first, **columns).add("B", "24m", (0.2,)).run()
    assert [codes(row) for row in rows] == [set(), {code} - {None}]
    assert code is None or code in checked(trial)


@pytest.mark.parametrize("visit", [0, 1])
@pytest.mark.parametrize("scales", [(1.003,) * 3, (0.997,) * 3, (1, 1, 1.01), (0.996, 0.996, 1), (1.0005,) * 3])
def test_beads_show_a_cage_file_of_another_size(visit, scales):
    labels = ("tibial", "tibial-bone")
    visits = [examination_of(patient_of("markers"), n, labelled=labels, sd_mm=0.01) for n in (0, 1)]
    visits[visit] = in_frame(visits[visit], np.diag(scales))
    (row,) = rsa.migration(*visits, side="right")
    if scales[0] == 1.0005:
        assert row.status == "ok"
        return
    (message,) = (found.message for found in row.findings if found.code == "scale-differs")
    assert row.status == "review"
    assert ("larger" if (np.prod(scales) > 1) == bool(visit) else "smaller") in message


@pytest.mark.parametrize("scale", [0.997, 1.003])
def test_the_implants_show_it_without_any_beads(scale):
    baseline, followup = (replace(examination_of(patient_of(), visit), markers=()) for visit in (0, 1))
    assert "scale-differs" in codes(rsa.joint_space(baseline, in_frame(followup, scale * np.eye(3)), side="right")[1])


def test_loose_beads_are_no_change_of_scale():
    patient = patient_of()
    beads_mm = patient.baseline_beads_mm["tibial-bone"]
    outwards = beads_mm - beads_mm.mean(0)
    loose = {("tibial-bone", int(i)): 0.02 * outwards[i] for i in np.argsort(-np.linalg.norm(outwards, axis=1))[:3]}
    rows = rsa.migration(examination_of(patient, 0), examination_of(patient, 1, loose=loose, sd_mm=0.02), side="right")
    assert all("scale-differs" not in codes(row) for row in rows)


def test_a_cage_file_that_others_show_to_be_wrong_is_doubted_for_all(tmp_path):
    trial, hidden = KnownTrial(tmp_path), [(body, n) for body in ("tibial", "tibial-bone") for n in range(3, 8)]
    (tmp_path / "large.csv").write_text("never read either")
    for patient, unseen in (("A", ()), ("B", hidden)):
        followup = in_frame(examination_of(patient_of("markers"), 1, hidden=unseen), 1.003 * np.eye(3))
        trial.add(patient, "baseline").add(patient, "12m", examination=followup, cage="large.csv")
    first, second = trial.run()
    assert "scale-differs" in codes(first) and "cage-doubted" in codes(second)


PARTS = {"tibial": "knee", "femoral": "knee", "stem": "total-hip", "cup": "total-hip"}


@pytest.fixture(scope="module")
def models():
    meshes = {part: load_any_model(patient_of(anatomy).meshes[part], part, None) for part, anatomy in PARTS.items()}
    return meshes | {f"shape:{kind}": load_any_model(f"shape:{kind}", kind, None) for kind in ("stem", "cup", "head")}


@pytest.mark.parametrize(
    ("name", "stated", "suits"),
    [
        ("tibial", None, {"tibial"}),
        ("femoral", None, {"femoral", "stem", "shape:stem", "shape:head"}),
        ("part", "femoral", {"femoral"}),
        ("stem", None, {"stem", "shape:stem", "shape:head"}),
        ("head", None, {"stem", "shape:stem", "shape:head"}),
        ("Acetabular shell", None, {"cup", "shape:cup"}),
        ("stem", "cup", {"cup", "shape:cup"}),
        ("implant", None, None),
        ("tibial", "other", None),
        ("humeral tray", None, None),
    ],
)
def test_a_model_of_another_part_contradicts_the_name_or_the_kind(models, name, stated, suits):
    assert {key for key, one in models.items() if not kind_contradicted(name, one, stated)} == (suits or set(models))


@pytest.mark.parametrize(("name", "model"), [("tibial", "femoral.stl"), ("stem", "shape:cup")])
def test_another_parts_model_shows_in_the_check_and_at_the_baseline(tmp_path, name, model):
    patient_of().meshes["femoral"].export(tmp_path / "femoral.stl")
    image, cage = write_dicom(tmp_path / "image.dcm"), ROOT / "data" / "synthetic-uniplanar-cage.csv"
    row = {"patient": "A", "visit": "postop", "side": "R", "implant": name, "model": model, "image1": image}
    study = write_rows(tmp_path / "study.csv", [row | {"cage": cage}])
    assert [(one.line, one.code) for one in check_study(study, rsa.Settings())] == [(2, "kind-differs")]
    given = model if model.startswith("shape:") else tmp_path / model
    assert "kind-differs" in codes(rsa.analyze(image, cage=cage, models={name: given}))


def test_a_sure_pose_of_another_part_is_not_printed_as_ok(capsys):
    examination = examination_of(patient_of(), 0)
    doubt = Finding("kind-differs", Severity.WARNING, "It is another part.", "tibial")
    print_examination(replace(examination, findings=(doubt,)))
    printed = dict(line.split()[:2] for line in capsys.readouterr().out.splitlines()[-2:])
    assert printed == {"tibial": "review", "femoral": "ok"}


@pytest.mark.parametrize(
    "name", ["glenoid baseplate", "humeral tray", "Humeral stem", "radial head", "trapezium cup", "ankle tibial"]
)
def test_a_part_of_another_joint_is_of_no_kind(name, models):
    assert kind_of(name, None) == kind_of(name, models["tibial"]) == "other"


@pytest.mark.parametrize("design", ["single radius", "Single-radius", "multi-radius", "multiradius", "dual radius"])
def test_a_knees_radius_is_not_the_forearms(design):
    assert kind_of(f"{design} tibial", None) == "tibial"
    assert kind_of("distal radius stem", None) == "other"
