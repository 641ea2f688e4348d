"""The settings that the trial's page can change: how the trial is reported and reviewed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rsa.core.errors import InputError
from rsa.core.settings import PRESENTATION_SETTINGS, PRIMARY_MEASURES
from rsa.formats.settings_file import change_settings
from rsa.formats.tables.changing.editable import version_of
from rsa.formats.tables.changing.edits import dates_of
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.changing.typed_dates import tidied
from rsa.formats.tables.study import DEFAULT_IMPLANT
from rsa.report.rendering import MEASURE_NAMES
from rsa.review.change_words import cell_words
from rsa.review.exam_state import Data
from rsa.study.pages.trial_folder import OWN_SETTINGS, TrialFolder
from rsa.study.record.page_edits import recording_settings
from rsa.trial.visit_name import visit_name

Values = Mapping[str, str | bool | None]  # by setting; None is its default

_SETTING_WORDS = {
    "trial_name": "The trial's name",
    "primary_implant": "The primary implant",
    "primary_measure": "The primary measure",
    "primary_visit": "The primary visit",
}
_UNBLINDING = "Blinding ends: the groups, the migrations and the report are shown."


def settings_form(trial: TrialFolder, table: StudyTable) -> Data:
    """Return the settings' values, and the choices that the table offers as pairs of a value and its words."""
    settings = trial.settings
    implants = sorted({line["implant"] or DEFAULT_IMPLANT for line in table.lines if line["implant"] or line["model"]})
    return {
        "values": {name: getattr(settings, name) for name in PRESENTATION_SETTINGS},
        "suggested_name": _first_name(trial),
        "choices": {
            "primary_implant": [(name, name) for name in implants],
            "primary_measure": [(measure, MEASURE_NAMES[measure][1]) for measure in PRIMARY_MEASURES],
            "primary_visit": [(name, name) for name in _follow_ups(table)],
        },
    }


def preview_settings(trial: TrialFolder, values: Values, shown: Values) -> Data:
    """Say what these values would replace. `shown` are those that the person looked at."""
    settings, changed = trial.settings, _changed(trial, values)
    said = {}
    for name, value in changed.items():
        old = getattr(settings, name)
        if name == "blinded":
            said["The review is blinded." if value else _UNBLINDING] = not value
        else:
            said[cell_words(_SETTING_WORDS[name], _in_words(name, old), _in_words(name, value))] = bool(old)
    losses = [sentence for sentence, is_loss in said.items() if is_loss]
    return {
        "version": version_of(trial.settings_file),
        "changes": list(said),
        "losses": losses,
        "changed_elsewhere": any(shown[name] != getattr(settings, name) for name in changed if name in shown),
        "needs_reason": _UNBLINDING in losses or (bool(losses) and trial.has_results),
    }


def save_settings(trial: TrialFolder, values: Values, seen: str, by: str | None, reason: str) -> None:
    """Change the settings file on record, unless it is no longer the version `seen`."""
    changed = _changed(trial, values)
    if seen != version_of(trial.settings_file):
        raise InputError("The settings were changed by something else just now. Try again.")
    if changed.get("blinded") is False and not reason.strip():
        raise InputError("Give a reason for ending the blinding.")
    if changed:
        trial.own_study()  # the record lies among the results
        with recording_settings(lambda: trial.settings, trial.results, by, reason):
            change_settings(trial.settings_file, changed)


def name_new_trial(trial: TrialFolder, by: str | None, reason: str) -> None:
    """Name a trial after its folder. One that has had a run is left alone, since its report has a title already."""
    if name := _first_name(trial):
        save_settings(trial, {"trial_name": name}, "", by, reason)


def _first_name(trial: TrialFolder) -> str:
    """Return the folder's name for a trial that has neither settings nor a finished run; or else nothing."""
    is_new = not (trial.settings_file.exists() or trial.settings_file.is_symlink() or trial.has_finished_run)
    return trial.folder.name if is_new and trial.folder.name.isprintable() else ""


def _changed(trial: TrialFolder, values: Values) -> dict[str, Any]:
    """Return those values that differ from the file's, if all are allowed."""
    if not trial.may_read(trial.settings_file):
        raise InputError(f"{OWN_SETTINGS} is a link that leads out of the trial's folder.")
    if others := sorted(values.keys() - set(PRESENTATION_SETTINGS)):
        raise InputError(f"'{others[0]}' cannot be set on this page. Edit {OWN_SETTINGS}.")
    given: dict[str, Any] = {name: (tidied(v) or None) if isinstance(v, str) else v for name, v in values.items()}
    settings = trial.settings
    replace(settings, **given)  # which refuses a bad value
    return {name: value for name, value in given.items() if value != getattr(settings, name)}


def _in_words(name: str, value: str | None) -> str:
    """Word a setting's value as its dialog does."""
    return MEASURE_NAMES[value][1] if value and name == "primary_measure" else value or ""


def _follow_ups(table: StudyTable) -> list[str]:
    """List the names of the visits that are neither a baseline nor a double, in order of time."""
    names: set[str] = set()
    for visits in table.by_patient().values():
        dates = dates_of(table, visits)[0]
        originals = [name for name, lines in visits.items() if not any(line["repeat_of"] for line in lines)]
        if all(name in dates for name in originals):
            originals.sort(key=dates.__getitem__)
        names.update(originals[1:])
    return sorted(names - {""}, key=lambda name: (visit_name(name).days or 0, name))
