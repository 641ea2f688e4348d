import json
import shutil

import numpy as np
import pytest

import rsa
from rsa.formats.files import write_files
from rsa.formats.stored.corrections import read_corrections, write_corrections
from rsa.formats.stored.exam import examination_files
from rsa.formats.stored.schema import EXAM_VERSION, StoredSettings
from rsa.pipeline.corrections.kinds import Kind
from tests.cli.running import ROOT
from tests.scenes import motions

FIXTURES = ROOT / "tests" / "fixtures"
STORED = sorted(path.parent.relative_to(FIXTURES).as_posix() for path in FIXTURES.rglob("exam.json"))
SCANS = FIXTURES / "format-5-scans"
SIMULATED_MIGRATION = (0.205, -0.317, -0.326, 0.453, 0.223, -0.268)
SIMULATED_WEAR_MM = (0.072, 0.226, 0.03)


def holds(new, old):
    """Whether everything that was stored is still there. A later format may add keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], old[key]) for key in old.keys() - {"format_version", "arrays"})
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == (pytest.approx(old, rel=1e-9, abs=1e-12) if isinstance(old, float) else old)


@pytest.mark.parametrize(
    "damage",
    [
        lambda record: record["views"][1]["beads"].pop(),
        lambda record: record["views"][0]["cage_markers"][-1].pop("residual_px"),
        lambda record: record["markers"][-1].update(
            crossing_error_mm=record["markers"][-1]["crossing_error_mm"] + 1e-8
        ),
        lambda record: record["corrections"][0].update(reason=""),
        lambda record: record["provenance"].update(version="9"),
    ],
)
def test_the_least_loss_is_noticed(damage):
    old, new = (json.loads((FIXTURES / "format-2" / "12m" / "exam.json").read_text()) for _ in range(2))
    assert holds(new, old)
    damage(new)
    assert not holds(new, old)


def test_every_format_has_a_fixture():
    versions = {json.loads((FIXTURES / name / "exam.json").read_text())["format_version"] for name in STORED}
    assert versions == set(range(1, EXAM_VERSION + 1))


@pytest.mark.parametrize("name", STORED)
def test_every_format_opens_whole(tmp_path, name):
    folder = FIXTURES / name
    write_files(tmp_path, examination_files(rsa.read_examination(folder)))
    old, new = (json.loads((path / "exam.json").read_text()) for path in (folder, tmp_path))
    assert holds(new, old)
    with np.load(folder / old["arrays"]) as before, np.load(tmp_path / new["arrays"]) as after:
        assert all(np.array_equal(before[name], after[name]) for name in before)


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_every_format_still_gives_its_migration(version):
    folder = FIXTURES / f"format-{version}"
    (row,) = rsa.migration(folder / "baseline", folder / "12m", side="right")
    assert (row.status, row.days_since_baseline) == ("ok", 365)
    assert motions(row) == pytest.approx(SIMULATED_MIGRATION, abs=0.03)


def test_stored_shapes_still_give_their_wear():
    folder = FIXTURES / "format-4" / "shapes"
    row = rsa.wear(folder / "baseline", folder / "24m", side="right")[1]
    assert (row.status, row.corrected) == ("ok", True)
    assert (row.wear_x_mm, row.wear_y_mm, row.wear_z_mm) == pytest.approx(SIMULATED_WEAR_MM, abs=0.06)


def test_one_examination_given_for_two_visits_is_no_migration_of_zero():
    baseline = FIXTURES / "format-1" / "baseline"
    (row,) = rsa.migration(baseline, baseline, side="right")
    assert (row.status, [finding.code for finding in row.findings]) == ("review", ["same-image"])


@pytest.mark.parametrize(
    ("pattern", "change", "cause"),
    [
        ("exam.json", lambda content: content[:2000], "not a whole"),
        ("exam.json", lambda content: b"[]", "not a whole"),
        ("exam.json", lambda content: content.replace(b'"views"', b'"other"'), "not a whole"),
        ("exam.json", lambda content: content.replace(b'"format_version": 1', b'"format_version": 99'), "Upgrade"),
        ("exam.json", lambda content: content.replace(b'"x_px": ', b'"x_px": null, "a": ', 1), "beads.0.x_px"),
        ("*.npz", lambda content: content[:-9], "damaged"),
    ],
)
def test_a_damaged_or_newer_result_is_refused_by_name(tmp_path, pattern, change, cause):
    (path,) = shutil.copytree(FIXTURES / "format-1" / "12m", tmp_path / "12m").glob(pattern)
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(rsa.InputError, match=f"{path.name}: .*{cause}"):
        rsa.read_examination(path.parent)


def test_stored_scans_still_give_their_migration_and_wear():
    folders = SCANS / "baseline", SCANS / "12m"
    stem = next(row for row in rsa.migration(*folders, side="right") if row.implant == "stem")
    assert (stem.status, motions(stem)) == ("ok", pytest.approx(SIMULATED_MIGRATION))
    assert rsa.wear(*folders, side="right")[1].wear_y_mm == pytest.approx(SIMULATED_WEAR_MM[1])


def test_stored_corrections_open_whole(tmp_path):
    kinds = set()
    for folder in (FIXTURES / "format-2" / "12m", FIXTURES / "format-4" / "shapes" / "24m", SCANS / "baseline"):
        log = read_corrections(folder)
        write_corrections(tmp_path, log)
        old, new = (json.loads((path / "corrections.json").read_text()) for path in (folder, tmp_path))
        assert holds(new, old)
        assert tuple(entry.correction for entry in log if not entry.undone) == rsa.read_examination(folder).corrections
        kinds |= {entry.correction.kind for entry in log}
    log = read_corrections(FIXTURES / "corrections-2")
    assert [entry.correction.by for entry in log] == ["Reader 1", "Reader 2"]
    write_corrections(tmp_path, log)
    assert holds(*(json.loads((p / "corrections.json").read_text()) for p in (tmp_path, FIXTURES / "corrections-2")))
    (point,) = (entry.correction for entry in read_corrections(FIXTURES / "corrections-3" / "point"))
    assert (point.name, [image for image, _, _ in point.clicks]) == ("tibial/peg", [1, 2])
    assert kinds | {entry.correction.kind for entry in log} | {point.kind} == set(Kind)


def test_corrections_keep_the_model_and_the_cage_that_they_were_made_under(tmp_path):
    log = read_corrections(FIXTURES / "corrections-3")
    assert {entry.correction.kind: sorted(entry.made_under) for entry in log} == {
        "add_bead": [],
        "name_marker": ["cage"],
        "set_pose": ["cage", "model:stem"],
        "mask_contour": ["model:stem"],
        "exclude": ["model:stem"],
        "accept": [],
    }
    write_corrections(tmp_path, log)
    assert holds(*(json.loads((p / "corrections.json").read_text()) for p in (tmp_path, FIXTURES / "corrections-3")))


def test_an_acceptance_that_was_stored_still_holds():
    folder, strict = FIXTURES / "format-2", rsa.Settings(max_condition_number=5)
    (row,) = rsa.migration(folder / "baseline", folder / "12m", side="right", settings=strict)
    assert (row.status, row.findings[-1].code) == ("ok", "condition-number")


def keys_of(value, path=""):
    if isinstance(value, dict):
        return {found for key, part in value.items() for found in (f"{path}.{key}", *keys_of(part, f"{path}.{key}"))}
    return {found for part in value for found in keys_of(part, path)} if isinstance(value, list) else set()


def test_a_key_that_no_fixture_has_needs_a_new_version():
    written = [json.loads(examination_files(rsa.read_examination(FIXTURES / name))["exam.json"]) for name in STORED]
    assert keys_of(written) == keys_of([json.loads((FIXTURES / name / "exam.json").read_text()) for name in STORED])


def test_the_schema_holds_every_setting():
    only_judging = {"max_baseline_days", "tubes"}  # these change no number, and settings-used.toml has them
    only_judging |= {"trial_name", "primary_implant", "primary_measure", "primary_visit", "blinded"}
    only_judging |= {"named_points_mm", "coordinate_sd_mm", "journal_figures"}  # of later stages than an examination's
    only_judging |= {"covariates", "per_protocol_column", "bedding_in_months", "thresholds"}
    assert set(StoredSettings.model_fields) == set(vars(rsa.Settings())) - only_judging
