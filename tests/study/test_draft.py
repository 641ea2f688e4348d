import shutil

import pytest

import rsa
from rsa.study.check import check_study
from rsa.study.drafting.draft import draft_study
from tests.cli.running import ROOT, run_here, table
from tests.formats.dicom_files import write_dicom
from tests.formats.mesh_files import EXAMPLES


def export(folder, *images, **tags):
    for name, patient, date, time in images:
        write_dicom(
            folder / name, PatientID=patient, PatientName="Secret^Name", StudyDate=date, ContentTime=time, **tags
        )


def test_an_export_becomes_a_table_that_needs_only_side_cage_and_model(tmp_path):
    folder, study = tmp_path / "export", tmp_path / "study.csv"
    export(folder, ("z/1", "id9", "20240115", "091500"), ("y/2", "id9", "20240115", "091501"))
    export(folder, ("a", "id9", "20250115", "1000"), ("c", "id9", "20250115", "100002.5"))
    export(folder, ("b", "id9", "20250115", "100400"), ("d", "id9", "20250115", "100400"))
    export(folder, ("e", "id1", "20250115", "1000"), ("f", "id1", "20250115", "1000"))
    export(folder, ("scan", "id9", "20240115", "091500"), Modality="CT")
    shutil.copy(folder / "a", folder / "copy")
    (folder / "README.TXT").write_text("Viewer")

    done = run_here("init", folder, "--out", study)
    assert (done.returncode, done.stderr.count("left out")) == (0, 3)
    assert [
        [row[key] for key in ("patient", "visit", "date", "image1", "image2", "repeat_of")] for row in table(study)
    ] == [
        ["P001", "baseline", "2024-01-15", "export/z/1", "export/y/2", ""],
        ["P001", "followup1", "2025-01-15", "export/a", "export/c", ""],
        ["P001", "followup1-repeat1", "2025-01-15", "export/b", "export/d", "followup1"],
        ["P002", "baseline", "2025-01-15", "export/e", "export/f", ""],
    ]
    text = study.read_text("utf-8-sig")
    assert not any(word in text + done.stdout + done.stderr for word in ("id9", "Secret"))

    cage = ROOT / "data" / "synthetic-uniplanar-cage.csv"
    (tmp_path / "part.stl").write_bytes(EXAMPLES["padded.stl"])
    rows = [",".join((row | {"side": "R", "cage": str(cage), "model": "part.stl"}).values()) for row in table(study)]
    study.write_text("\n".join([text.splitlines()[0], *rows]))
    assert check_study(study, rsa.Settings()) == []
    assert run_here("init", folder, "--out", study).returncode == 2
    assert ",R," in study.read_text()


@pytest.mark.parametrize(
    ("times", "notes"),
    [
        (["0900"], ["One image"]),
        (["0900", "0905"], ["5 minutes apart"]),
        (["0900", "1400"], ["One image"] * 2),
        (["0900"] * 4, ["the same time"] * 2),
    ],
)
def test_a_doubtful_pair_gets_a_note(tmp_path, times, notes):
    export(tmp_path, *((str(number), "id", "20240115", time) for number, time in enumerate(times)))
    for draft, note in zip(draft_study(tmp_path)[0], notes, strict=True):
        assert note in draft.note


def test_doubles_without_times_are_not_said_to_be_close_in_time(tmp_path):
    export(tmp_path, *((str(number), "id", "20240115", "") for number in range(4)))
    notes = [draft.note for draft in draft_study(tmp_path)[0]]
    assert [("times do not tell" in note, "same time" in note or "too close" in note) for note in notes] == [
        (True, False)
    ] * 2


def test_a_folder_without_radiographs_is_refused(tmp_path):
    with pytest.raises(rsa.InputError, match="no DICOM radiographs"):
        draft_study(tmp_path)
