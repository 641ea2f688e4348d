import re
from dataclasses import fields

import pytest
import typer

import rsa
from rsa.cli.app import app
from rsa.core.codes import Code
from rsa.formats.tables.results import joint_table, points_table
from rsa.formats.tables.trial import trial_tables
from rsa.trial.summary import Trial
from tests.cli.running import ROOT
from tests.manual import examples, page


@pytest.mark.parametrize("name", ["conventions.md", "solvers.md"])
def test_the_examples_run_and_their_assertions_hold(name):
    assert "assert " in examples(name)
    exec(examples(name), {})


def test_every_finding_code_has_its_row_and_no_other_does():
    assert set(re.findall(r"^\| `([a-z-]+)` \|", page("findings.md"), re.MULTILINE)) == set(Code)


def test_the_source_takes_every_code_from_the_registry_and_uses_them_all():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "rsa").rglob("*.py") if path.name != "codes.py")
    assert set(re.findall(r"\bCode\.([A-Z_]+)", source)) == set(Code.__members__)
    assert re.findall(r'\b(?:Finding|MeasurementError)\(\s*"[a-z-]+"', source) == []
    assert [code for code in Code if "-" in code and f'"{code}"' in source] == []


def test_every_public_name_and_setting_loads_and_is_described():
    for name in rsa.__all__:
        assert getattr(rsa, name)
        assert re.search(rf"`{name}[`(]", page("library.md")), name
    assert [field.name for field in fields(rsa.Settings) if f"`{field.name}`" not in page("library.md")] == []


def test_every_command_option_and_column_is_described():
    for name, command in typer.main.get_command(app).commands.items():
        text = page("simulation.md" if name == "simulate" else "commands.md")
        assert f"rsa {name}" in text
        assert [o for parameter in command.params for o in parameter.opts if o.startswith("--") and o not in text] == []
    columns = [column for table in trial_tables(Trial([], rsa.Settings())).values() for column in table.columns]
    assert [column for column in columns if f"`{column}`" not in page("files.md")] == []


def test_every_column_of_the_joints_is_described():
    columns = [column for kind in (rsa.Wear, rsa.JointSpace) for column in joint_table(kind, []).columns]
    assert [column for column in columns if f"`{column.removeprefix('sd_')}`" not in page("files.md")] == []


def test_every_column_of_the_points_is_described():
    assert [name for name in points_table([]).columns if f"`{name.removeprefix('sd_')}`" not in page("files.md")] == []


def test_links_lead_somewhere():
    for path in [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md"), ROOT / "data" / "README.md"]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", path.read_text("utf-8")):
            assert (target := path.parent / name if name else path).exists(), (path.name, name)
            assert not anchor or anchor in anchors_of(target), (path.name, name, anchor)


def anchors_of(path):
    headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_source_files_that_the_guides_name_exist():
    text = page("architecture.md") + (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    files = [path.as_posix() for folder in ("rsa", "tests") for path in (ROOT / folder).rglob("*.py")]
    assert [
        name for name in re.findall(r"`([\w/]+\.py)`", text) if not any(f.endswith("/" + name) for f in files)
    ] == []
