"""What one patient lacks beside the others."""

import pytest

import rsa
from rsa.formats.tables.study import read_study
from rsa.study.batch import run_batch
from rsa.study.check import check_study
from rsa.study.checking.files import FileCache
from rsa.study.checking.headers import study_problems
from tests.trials import KnownTrial, write_rows

KNEE = {"tibial": "Cemented", "femoral": "Cemented"}


def problems_of(folder, patients, **settings):
    """Each patient is given as the groups by implant. The problems are given by patient."""
    row = {"visit": "baseline", "side": "left", "image1": "a", "cage": "c"}
    rows = [row | {"patient": n, "implant": i, "group": g} for n, own in enumerate(patients) for i, g in own.items()]
    visits = read_study(write_rows(folder / "study.csv", rows))
    problems = study_problems(visits, FileCache(rsa.Settings(**settings)))
    return [(rows[problem.line - 2]["patient"], problem.code, problem.message) for problem in problems]


@pytest.mark.parametrize(
    ("first", "codes"),
    [
        ({"tibial": "", "femoral": ""}, ["missing-group"]),
        ({"tibial": "cemented", "femoral": "cemented"}, ["group-differs"] * 2),
        ({"tibial": "Cemented", "femoral": "Uncemented"}, ["group-differs"]),
        ({"tibial": "Cemented"}, ["missing-implant"]),
        ({"tibia": "Cemented", "femoral": "Cemented"}, ["missing-implant"]),
        ({"tibial": "Uncemented", "femoral": ""}, []),
        ({"stem": "Cemented"}, []),
    ],
)
def test_the_patient_who_stands_out_is_named_and_a_blinded_review_learns_no_group(tmp_path, first, codes):
    for blinded in (False, True):
        found = problems_of(tmp_path, [first, KNEE, KNEE], blinded=blinded)
        assert [problem[:2] for problem in found] == [(0, code) for code in codes]
        assert ("emented" in str(found)) == (not blinded and "group-differs" in codes)


@pytest.mark.parametrize(
    "patients",
    [
        [{"tibial": ""}] * 2,
        [{"tibial": "A+", "femoral": "A-"}] * 2,
        [{"tibial": "A"}] * 2 + [{"tibial": "B", "patella": "B"}] * 3,
        [{"tibial": "A"}] * 2 + [{"tibial": "A", "femoral": "A"}],
    ],
)
def test_a_trial_may_be_designed_so(tmp_path, patients):
    assert problems_of(tmp_path, patients) == []


def test_a_check_and_a_batch_list_the_gaps_and_no_migration_is_doubted(tmp_path):
    trial = KnownTrial(tmp_path).add("A", "baseline", group="Old", surgery_date="2024-01-12")
    trial.add("A", "12m", (0.5,), group="New").add("B", "baseline").add("B", "12m", (0.5,))
    with trial.standing_in():
        batch = run_batch(trial.study, trial.out, rsa.Settings(blinded=True), 1, None, None, isolated=False)
    assert [(p.line, p.code) for p in batch.problems] == [
        (3, "group-differs"),
        (4, "missing-group"),
        (4, "surgery-date"),
    ]
    assert set(batch.problems) <= set(check_study(trial.study, rsa.Settings(blinded=True)))
    assert ([row.status for row in batch.rows], "Old" in str(batch.problems)) == (["ok", "ok"], False)
