"""What the study table and the settings must agree on for the trial's statistics to mean something."""

from collections.abc import Iterator
from dataclasses import dataclass

from rsa.errors import InputError
from rsa.settings import Settings, point_keys
from rsa.study.plan import Visit, by_patient, enrolments


@dataclass(frozen=True, order=True)
class Problem:
    """`line` is that of the study table."""

    line: int
    code: str
    message: str


def design_problems(visits: list[Visit]) -> list[Problem]:
    """None of these changes a migration, so a batch lists them and goes on."""
    spellings: dict[str, str] = {}
    problems = [problem for own in by_patient(visits).values() for problem in _of_patient(own)]
    for entry in (entry for visit in visits for entry in visit.entries):
        group = entry.extra.get("group", "")
        if (first := spellings.setdefault(group.casefold(), group)) != group:
            problems.append(
                Problem(entry.line, "group-differs", f"The group '{group}' is counted apart from '{first}'.")
            )
    return sorted(problems)


def require_matching_settings(visits: list[Visit], settings: Settings) -> None:
    if settings.reference_visit and all(visit.name != settings.reference_visit for visit in visits):
        raise InputError(f"no patient has the reference visit '{settings.reference_visit}'.")
    patients = {patient: enrolments(own) for patient, own in by_patient(visits).items()}
    for key in sorted(point_keys(settings)):
        meant = [
            enrolment
            for patient, implants in patients.items()
            for implant, enrolment in implants.items()
            if key in (implant, f"{patient}/{implant}")
        ]
        if not meant:
            raise InputError(f"points are set for '{key}', which is no implant here, nor a patient/implant.")
        if len(meant) > 1 and not all(enrolment.has_model for enrolment in meant):
            raise InputError(
                f"'{key}' has no model, so its points are in one baseline's cage coordinates. "
                f"Set them for each patient, as 'PATIENT/{key}'."
            )


def _of_patient(visits: list[Visit]) -> Iterator[Problem]:
    names, enrolled = {visit.name for visit in visits}, enrolments(visits)
    for visit in visits:
        if visit.repeat_of and visit.repeat_of not in names - {visit.name}:
            message = f"It repeats the visit {visit.repeat_of}, which {visit.patient} does not have."
            yield Problem(visit.entries[0].line, "missing-baseline", message)
        for entry in visit.entries:
            used, whose = enrolled[entry.implant], f"'{entry.implant}' of {visit.patient}"
            if entry.extra.get("group", "") not in ("", used.group):
                yield Problem(entry.line, "group-differs", f"{whose} is counted in its first group, '{used.group}'.")
            if (text := entry.extra.get("surgery_date")) and entry.surgery_date is None:
                message = f"The surgery_date {text!r} is not understood, or could be two dates. Write 2024-01-15."
                yield Problem(entry.line, "surgery-date", message)
            elif entry.surgery_date not in (None, used.surgery_date):
                yield Problem(entry.line, "surgery-date", f"{whose} is counted from its first, {used.surgery_date}.")
            elif entry.surgery_date and visit.date and visit.date < entry.surgery_date:
                yield Problem(entry.line, "surgery-date", f"The examination of {visit.date} is before the surgery.")
