"""The settings that the trial's page can change: how the trial is reported and reviewed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rsa.core.errors import InputError
from rsa.core.origin import COLUMN_OF
from rsa.core.settings import DEFAULTS, PRESENTATION_SETTINGS, PRIMARY_MEASURES
from rsa.core.stated_thresholds import THRESHOLD_MEASURES
from rsa.formats.settings_file import change_settings
from rsa.formats.tables.changing.editable import version_of
from rsa.formats.tables.changing.edits import dates_of
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.formats.tables.changing.typed_dates import tidied
from rsa.formats.tables.study import DEFAULT_IMPLANT, USUAL_COLUMNS
from rsa.report.rendering import MEASURE_NAMES
from rsa.review.change_words import cell_words
from rsa.review.exam_state import Data
from rsa.study.drafting.timeline import companion_of
from rsa.study.pages.trial_folder import OWN_SETTINGS, TrialFolder
from rsa.study.record.differences import READ_BY_US
from rsa.study.record.page_edits import recording_settings
from rsa.trial.visit_name import visit_name

Values = Mapping[str, Any]  # by setting; None is its default

_SETTING_WORDS = {
    "trial_name": "The trial's name",
    "primary_implant": "The primary implant",
    "primary_measure": "The primary measure",
    "primary_visit": "The primary visit",
    "covariates": "The list of covariates",
    "per_protocol_column": "The per-protocol column",
    "bedding_in_months": "The end of bedding-in",
    "thresholds": "The list of thresholds",
}
_UNBLINDING = "Blinding ends: the groups, the migrations and the report are shown."


def settings_form(trial: TrialFolder, table: StudyTable) -> Data:
    """Return the settings' values, and the choices that the table offers as pairs of a value and its words."""
    settings = trial.settings
    implants = sorted({line["implant"] or DEFAULT_IMPLANT for line in table.lines if line["implant"] or line["model"]})
    columns = dict.fromkeys(name for line in table.lines for name in line.cells)
    of_tables = COLUMN_OF.values() if any(map(table.table_of, table.lines)) else ()
    own_columns = [name for name in columns if name not in (*USUAL_COLUMNS, *READ_BY_US, *of_tables)]
    # A threshold may name a group.
    shown = [name for name in PRESENTATION_SETTINGS if not (name == "thresholds" and trial.is_blinded)]
    return {
        "values": {name: getattr(settings, name) for name in shown},
        "suggested_name": _first_name(trial),
        "choices": {
            "primary_implant": [(name, name) for name in implants],
            "primary_measure": [(measure, MEASURE_NAMES[measure][1]) for measure in PRIMARY_MEASURES],
            "primary_visit": [(name, name) for name in _follow_ups(table)],
            "per_protocol_column": [(name, name) for name in own_columns],
        },
        "own_columns": own_columns,
        "of_thresholds": {
            "implant": [(name, name) for name in implants],
            "group": []
            if trial.is_blinded
            else [(g, g) for g in sorted({line["group"] for line in table.lines} - {""})],
            "measure": [(measure, MEASURE_NAMES[measure][1]) for measure in THRESHOLD_MEASURES],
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
        elif name == "journal_figures":
            said[f"Figures for a journal are {'' if value else 'no longer '}written."] = False
        else:
            was_set = old != getattr(DEFAULTS, name)
            said[cell_words(_SETTING_WORDS[name], _in_words(name, old), _in_words(name, value))] = was_set
    losses = [sentence for sentence, is_loss in said.items() if is_loss]
    return {
        "version": version_of(trial.settings_file),
        "changes": list(said),
        "losses": losses,
        "changed_elsewhere": any(_as_json(getattr(settings, n)) != _as_json(shown[n]) for n in changed if n in shown),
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
    if "thresholds" in values and trial.is_blinded:
        raise InputError("The thresholds may name groups, so they cannot be changed while the review is blinded.")
    given = {name: (tidied(value) or None) if isinstance(value, str) else value for name, value in values.items()}
    filled: dict[str, Any] = {
        name: getattr(DEFAULTS, name) if value is None else value for name, value in given.items()
    }
    settings = trial.settings
    wanted = replace(settings, **filled)  # which refuses a bad value
    return {
        name: None if value is None else getattr(wanted, name)
        for name, value in given.items()
        if getattr(wanted, name) != getattr(settings, name)
    }


def _as_json(value: Any) -> Any:
    """A setting's value as the page holds it."""
    return list(value) if isinstance(value, tuple) else value


def _in_words(name: str, value: Any) -> str:
    """Word a setting's value as its dialog does."""
    if name == "bedding_in_months":
        return f"{value or DEFAULTS.bedding_in_months:g} months"
    if name == "thresholds":
        return "; ".join(map(_threshold_in_words, value or ()))
    if name == "covariates":
        return ", ".join(value or ())
    return MEASURE_NAMES[value][1] if value and name == "primary_measure" else value or ""


def _threshold_in_words(stated: Mapping[str, Any]) -> str:
    """Word one threshold of the settings."""
    whose = " in ".join(filter(None, (stated["implant"], stated.get("group"))))
    when = f" at year {stated['year']:g}" if "year" in stated else ""
    upper = f", unacceptable from {stated['unacceptable_mm']:g}" if "unacceptable_mm" in stated else ""
    measure = MEASURE_NAMES[stated["measure"]][1]
    return f"{whose}, {measure}{when}: acceptable up to {stated['acceptable_mm']:g}{upper} ({stated['source']})"


def _follow_ups(table: StudyTable) -> list[str]:
    """List the names of the visits that are neither a baseline nor a double, in order of time."""
    names: set[str] = set()
    for visits in table.by_patient().values():
        dates = dates_of(table, visits)[0]
        originals = [name for name in visits if not companion_of(name, visits)]
        if all(name in dates for name in originals):
            originals.sort(key=dates.__getitem__)
        names.update(originals[1:])
    return sorted(names - {""}, key=lambda name: (visit_name(name).days or 0, name))
