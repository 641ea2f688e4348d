"""Where the study table does not give what the settings of the statistics ask of it. None of it moves a migration."""

from collections.abc import Iterator

from rsa.core.body_name import against
from rsa.core.settings import Settings
from rsa.core.stated_thresholds import unmatched_thresholds
from rsa.trial.covariates import covariates_of
from rsa.trial.own_columns import columns_of
from rsa.trial.plan import Visit, by_patient, enrolments
from rsa.trial.protocol import NOT_PER_PROTOCOL, protocol_of


def analysis_faults(visits: list[Visit], settings: Settings) -> Iterator[tuple[int, str]]:
    """Each fault in words, after the line of its patient's first row, or else of the table's."""
    patients = by_patient(visits)
    if not patients:
        return
    columns = {patient: columns_of(own) for patient, own in patients.items()}
    covariates = covariates_of(columns, settings.covariates)
    of_trial = [*covariates.refused, *unmatched_thresholds(settings.thresholds, _enrolled(patients))]
    for patient, why in covariates.left_out.items():
        yield patients[patient][0].line, f"{patient} is left out of the adjusted analysis: {why}."
    if settings.per_protocol_column:
        protocol = protocol_of(columns, settings.per_protocol_column)
        of_trial.append(protocol.refused)
        for patient, why in protocol.left_out.items():
            if why != NOT_PER_PROTOCOL:
                words = f"{patient} is left out of the per-protocol analysis: '{protocol.column}' {why}."
                yield patients[patient][0].line, f"{words} Write yes or no in one of the patient's rows."
    yield from ((visits[0].line, words) for words in of_trial if words)


def _enrolled(patients: dict[str, list[Visit]]) -> set[tuple[str, str]]:
    """The pairs of an implant and a group, as the statistics name the implants."""
    return {
        (against(implant, reference) if len(one.references) > 1 else implant, one.group)
        for visits in patients.values()
        for implant, one in enrolments(visits).items()
        for reference in one.references
    }
