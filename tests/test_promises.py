"""A program that was written against a release keeps working."""

import copy
import dataclasses
import inspect
import json
import re

import numpy as np
import pytest

import rsa
import solvers
from tests import released
from tests.cli.running import ROOT

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted((released.FIXTURES / "api").glob("*.json"))}
# The limits on standard deviations were widened on purpose; a limit that a program sets means what it did.
CHANGED_DEFAULTS = {"max_sd_mm", "max_sd_deg"}
# Visits whose names differ only in letter case are pooled now, so nothing is left to warn of.
RETIRED = {"codes: visit-differs"}


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    return json.loads(json.dumps(released.surface(tmp_path_factory.mktemp("surface"))))


def broken_calls(old, new):
    """Old parameters keep their names, places and defaults, and new ones are optional. A required one may become so."""
    by_name = {parameter[0]: parameter for parameter in new}
    for place, (name, kind, default) in enumerate(old):
        _, new_kind, new_default = by_name.pop(name, (name, None, None))
        has_moved = kind.startswith("POSITIONAL") and [one[0] for one in new[place : place + 1]] != [name]
        has_changed = default not in (new_default, "required") and name not in CHANGED_DEFAULTS
        if has_moved or new_kind != kind or has_changed:
            yield f"parameter {name}"
    for name, kind, default in by_name.values():
        if default == "required" and not kind.startswith("VAR"):
            yield f"new parameter {name}"


def broken_members(old, new):
    for name, value in old.items():
        if isinstance(value, list) and isinstance(new.get(name), list):
            yield from (f"{name}: {broken}" for broken in broken_calls(value, new[name]))
        elif name not in new or new[name] != value:
            yield name


def broken_name(old, new):
    yield from broken_calls(old["parameters"], new["parameters"] or []) if old["parameters"] is not None else ()
    yield from broken_members(old["members"], new["members"])


def broken_flags(old, new):
    """A flag may gain choices, and a new one is optional."""
    for flag, form in old.items():
        new_form = new.get(flag, {"choices": []})
        if form["required"] and flag in new:  # it may become optional, and then has a default
            new_form = new_form | {key: form[key] for key in ("required", "default") if key in form}
        if new_form | {"choices": [one for one in new_form["choices"] if one in form["choices"]]} != form:
            yield flag
    yield from (f"new {flag}" for flag, form in new.items() if form["required"] and flag not in old)


def broken_columns(old, new):
    """Columns and sheets keep their places, so new ones come last."""
    return [name for place, name in enumerate(old) if new[place : place + 1] != [name]]


def lost(old, new):
    return sorted(set(old) - set(new))


CHECKS = {
    "names": broken_name,
    "returned": broken_members,
    "commands": broken_flags,
    "columns": broken_columns,
    "answers": lost,
    "sets": lost,
}


def broken_promises(then, now, part):
    gone = [f"{name} is gone" for name in lost(then[part], now[part])]
    kept = [name for name in then[part] if name in now[part]]
    return gone + [f"{name}: {broken}" for name in kept for broken in CHECKS[part](then[part][name], now[part][name])]


@pytest.mark.parametrize("part", CHECKS)
@pytest.mark.parametrize("release", RELEASES)
def test_all_that_a_release_offered_is_still_there(now, release, part):
    assert lost(broken_promises(RELEASES[release], now, part), RETIRED) == []


@pytest.mark.parametrize(
    ("part", "name", "change"),
    [
        ("names", "rsa.migration", lambda new: new["parameters"].reverse()),
        ("names", "rsa.migration", lambda new: new["parameters"].pop()),
        ("names", "rsa.migration", lambda new: new["parameters"].append(["more", "KEYWORD_ONLY", "required"])),
        ("names", "rsa.Rigid", lambda new: new["members"]["apply"].pop()),
        ("names", "rsa.Status", lambda new: new["members"].update(OK="fine")),
        ("names", "rsa.InputError", lambda new: new["members"].pop("is a ValueError")),
        ("names", "solvers.METHODS", lambda new: new["members"].pop("bfgs")),
        ("returned", "track.poses[]", lambda new: new.pop("support")),
        ("returned", "read_examination.views[].beads[]", lambda new: new.pop("snr")),
        ("commands", "track", lambda new: new.pop("--smooth")),
        ("commands", "demo", lambda new: new["--joint"]["choices"].pop()),
        ("commands", "simulate", lambda new: new["--seed"].update(default="2")),
        ("commands", "check", lambda new: new.update({"argument 2": {"required": True}})),
        ("columns", "track/motion.csv", lambda new: new.insert(3, "time_s")),
        ("columns", "batch/tables.xlsx/comparisons", lambda new: new.pop(4)),
        ("answers", "review GET /queue", lambda new: new.remove("[].status text")),
        ("answers", "rsa markers --json", lambda new: new.remove("[].x")),
        ("sets", "routes", lambda new: new.remove("trial POST /scan")),
        ("sets", "files", lambda new: new.remove("batch/wear_rates.csv")),
    ],
)
def test_each_kind_of_break_is_noticed(part, name, change):
    then = RELEASES["008a2db"]
    changed = {part: copy.deepcopy(then[part])}
    change(changed[part][name])
    assert {broken.partition(": ")[0] for broken in broken_promises(then, changed, part)} == {name}
    del changed[part][name]
    assert broken_promises(then, changed, part) == [f"{name} is gone"]


def is_raised(then, now):
    """Whether the version has gone up since a release, unless the source is still that release's."""
    old, new = (tuple(map(int, release["version"].split("."))) for release in (then, now))
    return new > old or now == then


@pytest.mark.parametrize("release", RELEASES)
def test_a_changed_source_has_a_later_version_than_any_release(release):
    then, source = RELEASES[release]["release"], released.source_hash()
    assert is_raised(then, {"version": rsa.__version__, "source": source}), "Raise the version in rsa/core/version.py."
    assert is_raised(then, then)
    assert not is_raised(then, then | {"source": "another"})


def test_the_citation_has_this_version():
    assert f"\nversion: {rsa.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_every_route_of_a_release_was_asked():
    for then in RELEASES.values():
        for route in then["sets"]["routes"]:
            # Below the trial's page are the review page's own routes.
            pattern = re.escape(re.sub(r"^trial (\w+) /review/", r"review \1 /", route)).replace(r"\*", ".+")
            assert any(re.fullmatch(f"{pattern}([ ?].*)?", asked) for asked in then["answers"]), route


@pytest.mark.parametrize("package", [rsa, solvers])
def test_public_docstrings_describe_every_parameter(package):
    for name in package.__all__:
        if inspect.isfunction(value := getattr(package, name)) or dataclasses.is_dataclass(value):
            described = " ".join(re.findall(r"^\**([\w, ]+?)(?: : .*)?$", inspect.getdoc(value), re.MULTILINE))
            assert set(inspect.signature(value).parameters) <= set(re.findall(r"\w+", described)), name
            assert inspect.isclass(value) or "Returns\n---" in inspect.getdoc(value) or name == "write_camera", name


def arrays_in(value):
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple) or dataclasses.is_dataclass(value):
        parts = value if isinstance(value, tuple) else [getattr(value, f.name) for f in dataclasses.fields(value)]
        for part in parts:
            yield from arrays_in(part)


def test_no_array_of_a_result_can_be_changed_in_place():
    examination = rsa.read_examination(ROOT / "tests" / "fixtures" / "format-3" / "12m")
    arrays = [*arrays_in((examination, rsa.fit_rigid(np.eye(3), np.eye(3)))), examination.views[0].camera.focus_mm]
    assert len(arrays) > 30
    assert not any(array.flags.writeable for array in arrays)


def test_a_callers_array_stays_its_own():
    shift_mm = np.zeros(3)
    motion = rsa.Rigid(np.eye(3), shift_mm)
    shift_mm += 1
    assert motion.translation_mm.tolist() == [0, 0, 0]
