"""Who is in the per-protocol analysis, by a column of the study table that says yes or no."""

from collections.abc import Mapping
from dataclasses import dataclass

from rsa.trial.own_columns import Columns, as_column, lack_of, stated_in

NOT_PER_PROTOCOL = "says no"

# In the languages in which visits are named, and as spreadsheets write truth.
_YES = ("yes", "y", "1", "true", "ja", "j", "oui", "si", "sí", "sì", "wahr", "waar", "vrai", "sant", "sand", "sann")
_NO = ("no", "n", "0", "false", "nein", "nee", "nej", "nei", "non", "falsch", "onwaar", "faux", "falskt", "falsk")
_ANSWERS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)


@dataclass(frozen=True)
class Protocol:
    """What the `column` does in each patient who is `left_out`, such as `says no`. It may be `refused` as a whole."""

    column: str
    left_out: Mapping[str, str]
    refused: str = ""


def protocol_of(patients: Mapping[str, Columns], name: str) -> Protocol:
    """Only a patient with a yes, and with nothing else, is per protocol."""
    column = as_column(name)
    if lack := lack_of(column, patients.values()):
        return Protocol(column, {}, f"The per-protocol column '{column}' {lack}, so there is no such analysis.")
    faults = {patient: _why_not(stated_in(columns, column)) for patient, columns in patients.items()}
    return Protocol(column, {patient: fault for patient, fault in faults.items() if fault})


def _why_not(texts: list[str]) -> str:
    """Why a patient with these cells is not per protocol, or nothing."""
    answers = {_ANSWERS.get(text.casefold()) for text in texts}
    if not answers:
        return "is not given"
    if None in answers:
        return "is neither yes nor no"
    if len(answers) > 1:
        return "says both yes and no"
    return "" if True in answers else NOT_PER_PROTOCOL
