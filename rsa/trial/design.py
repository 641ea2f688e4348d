"""What the study table and the settings must agree on for the trial's statistics to mean something."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass

from rsa.core.errors import InputError
from rsa.core.settings import Settings, point_keys
from rsa.shapes.kinds import KINDS
from rsa.trial.plan import Enrolment, Entry, Visit, by_patient, enrolments
from rsa.trial.timing import far_off, out_of_order

_DOUBLE_WITHIN_DAYS = 14  # chosen


@dataclass(frozen=True, order=True)
class Problem:
    """`line` is that of the study table."""

    line: int
    code: str
    message: str


def design_problems(visits: list[Visit]) -> list[Problem]:
    """None of these changes a number, so a batch lists them and goes on."""
    spellings: dict[tuple[str, str], str] = {}
    problems = [problem for own in by_patient(visits).values() for problem in _of_patient(own)]
    for visit in visits:
        for entry in visit.entries:
            for code, name in (("group-differs", entry.extra.get("group", "")), ("visit-differs", visit.name)):
                if (first := spellings.setdefault((code, name.casefold()), name)) != name:
                    problems.append(Problem(entry.line, code, f"'{name}' is counted apart from '{first}'."))
    return sorted([*problems, *_mixed_references(visits)])


def too_far_apart(first: datetime.date | None, second: datetime.date | None) -> bool:
    """For a double examination, between whose halves the implant must not have moved."""
    return bool(first and second and abs((second - first).days) > _DOUBLE_WITHIN_DAYS)


def require_matching_settings(visits: list[Visit], settings: Settings) -> None:
    """Refuse a reference visit or points that the study has nothing for."""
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


def _mixed_references(visits: list[Visit]) -> Iterator[Problem]:
    """The statistics pool an implant by its name, whatever each patient's was measured against."""
    firsts: dict[str, tuple[str, str]] = {}
    for patient, own in by_patient(visits).items():
        for implant, enrolment in enrolments(own).items():
            other, reference = firsts.setdefault(implant, (patient, enrolment.relative_to))
            if reference != enrolment.relative_to:
                line = next(entry.line for visit in own for entry in visit.entries if entry.implant == implant)
                message = (
                    f"'{implant}' of {patient} has another relative_to than that of {other}, and the statistics mix "
                    "the two. Give it the same one, or another name."
                )
                yield Problem(line, "reference-differs", message)


def _of_patient(visits: list[Visit]) -> Iterator[Problem]:
    dates, enrolled = {visit.name: visit.date for visit in visits}, enrolments(visits)
    originals = {visit.name: visit.date for visit in visits if visit.date and not visit.repeat_of}
    surgery = next(filter(None, (one.surgery_date for one in enrolled.values())), None)
    disordered = out_of_order(originals)
    late = {} if disordered else far_off(originals, surgery)
    for visit in visits:
        if visit.name in disordered:
            yield Problem(visit.entries[0].line, "visit-order", disordered[visit.name])
        if visit.name in late:
            yield Problem(visit.entries[0].line, "visit-time", late[visit.name])
        if visit.repeat_of and visit.repeat_of not in dates.keys() - {visit.name}:
            message = f"It repeats the visit {visit.repeat_of}, which {visit.patient} does not have."
            yield Problem(visit.entries[0].line, "missing-baseline", message)
        elif too_far_apart(dates.get(visit.repeat_of), visit.date):
            message = f"It is over {_DOUBLE_WITHIN_DAYS} days from {visit.repeat_of}, so it is in no statistic."
            yield Problem(visit.entries[0].line, "repeat-too-late", message)
        for entry in visit.entries:
            used, whose = enrolled[entry.implant], f"'{entry.implant}' of {visit.patient}"
            if entry.extra.get("group", "") not in ("", used.group):
                yield Problem(entry.line, "group-differs", f"{whose} is counted in its first group, '{used.group}'.")
            if entry.relative_to not in ("", used.relative_to):
                message = f"{whose} is measured relative to its first reference, '{used.relative_to}'."
                yield Problem(entry.line, "reference-differs", message)
            if (text := entry.extra.get("implant_kind")) and not entry.kind:
                message = f"The implant_kind {text!r} is not one of {', '.join(KINDS)}, so it is not heeded."
                yield Problem(entry.line, "implant-kind", message)
            if (text := entry.extra.get("surgery_date")) and entry.surgery_date is None:
                message = f"The surgery_date {text!r} is not understood, or could be two dates. Write 2024-01-15."
                yield Problem(entry.line, "surgery-date", message)
            elif entry.surgery_date not in (None, used.surgery_date):
                yield Problem(entry.line, "surgery-date", f"{whose} is counted from its first, {used.surgery_date}.")
            elif entry.surgery_date and visit.date and visit.date < entry.surgery_date:
                yield Problem(entry.line, "surgery-date", f"The examination of {visit.date} is before the surgery.")
            if message := _revision_fault(entry, used, whose):
                yield Problem(entry.line, "revision-date", message)


def _revision_fault(entry: Entry, used: Enrolment, whose: str) -> str:
    if (text := entry.extra.get("revision_date")) and entry.revision_date is None:
        return f"The revision_date {text!r} is not understood, or could be two dates. Write 2024-01-15."
    if entry.revision_date not in (None, used.revision_date):
        return f"{whose} is counted as revised on its first date, {used.revision_date}."
    if entry.revision_date and used.surgery_date and entry.revision_date < used.surgery_date:
        return f"The revision of {entry.revision_date} is before the surgery."
    return ""
