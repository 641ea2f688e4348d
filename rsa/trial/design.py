"""What the study table and the settings must agree on for the trial's statistics to mean something."""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from rsa.core.axes import parse_axes
from rsa.core.body_name import references_in
from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Finding, Severity
from rsa.core.settings import DEFAULTS, Settings, point_keys
from rsa.pipeline.patient.visits import days_between
from rsa.shapes.kinds import KINDS
from rsa.trial.analysis_faults import analysis_faults
from rsa.trial.plan import Doubt, Enrolment, Entry, Visit, baseline_first, by_patient, enrolments
from rsa.trial.timing import Dated, days_to_baseline, mistimed, visits_at_year
from rsa.trial.visit_name import VisitName, visit_name

_DOUBLE_WITHIN_DAYS = 14  # chosen


@dataclass(frozen=True, order=True)
class Problem:
    """A fault at one `line` of the study table. All that rests on an examination among its `doubts` is for review."""

    line: int
    code: str
    message: str
    doubts: tuple[Doubt, ...] = field(default=(), compare=False)
    on_page: str = field(default="", compare=False)  # the trial page's words for it, if they differ

    @classmethod
    def of(cls, visit: Visit, code: str, message: str, facts: str = "") -> "Problem":
        """A problem that may make any number of this examination wrong. `facts` are as in a finding."""
        return cls(visit.line, code, message, (Doubt(visit.patient, visit.name, code, message, facts=facts),))


def design_problems(visits: list[Visit], settings: Settings = DEFAULTS) -> list[Problem]:
    """The problems that the table shows by itself. None of them stops a batch."""
    patients = [baseline_first(own) for own in by_patient(visits).values()]
    problems = [*_mixed_groups(visits, settings.blinded), *_mixed_references(visits), *_axes(visits)]
    problems += [*_follow_ups_as_baselines(patients), *_mixed_loads(visits), *_groups_by_method(patients)]
    problems += _without_grids(visits)
    problems += [Problem(line, Code.ANALYSIS_SETTING, words) for line, words in analysis_faults(visits, settings)]
    for own in patients:
        problems += [*_of_times(own, settings), *_tied_years(own), *_of_patient(own, settings.blinded)]
    return sorted(problems)


def _without_grids(visits: Sequence[Visit]) -> Iterator[Problem]:
    """The examinations that have no grids, although others with the same cage or cameras do."""
    distorted = {visit.frame for visit in visits if visit.grids}
    message = (
        "This examination has no grids, but others with its cage or cameras have. Fill in grid1 and grid2, or accept "
        "this if it was not taken with image intensifiers."
    )
    for visit in visits:
        if visit.images and not visit.grids and visit.frame in distorted:
            yield Problem.of(visit, Code.GRID_MISSING, message)


def too_far_apart(first: datetime.date | None, second: datetime.date | None) -> bool:
    """Whether an implant may have moved between the halves of a double examination on these dates."""
    return abs(days_between(first, second) or 0) > _DOUBLE_WITHIN_DAYS


def load_doubt(visit: str, load_of: str, dates: Mapping[str, datetime.date | None]) -> Finding | None:
    """What is wrong with the visit that a loaded examination is measured against. `dates` has all of the patient's."""
    if load_of and load_of not in dates.keys() - {visit}:
        message = f"It is loaded, and to be measured against '{load_of}', which is no other visit of this patient."
        return Finding(Code.LOAD_OF, Severity.ERROR, message)
    if visit_name(load_of).is_loaded and not visit_name(visit).is_loaded:
        message = f"By their names it is {load_of} that is loaded, which reverses every sign. Give load_of on that row."
        return Finding(Code.LOAD_OF, Severity.WARNING, message, facts=load_of)
    if days := abs(days_between(dates.get(load_of), dates[visit]) or 0):
        message = (
            f"It is loaded, but not of the day of {load_of}: they are {days} days apart, so migration may pass for "
            "displacement under load. Check the dates."
        )
        return Finding(Code.LOAD_OF, Severity.WARNING, message, facts=f"{load_of} {days}")
    return None


def require_matching_settings(visits: list[Visit], settings: Settings) -> None:
    """Refuse a reference visit or points that the study has nothing for."""
    if settings.reference_visit and all(visit_name(v.name) != visit_name(settings.reference_visit) for v in visits):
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
            frame = "scan's" if all(enrolment.is_scanned for enrolment in meant) else "cage"
            raise InputError(
                f"'{key}' has no model, so its points are in one baseline's {frame} coordinates. "
                f"Set them for each patient, as 'PATIENT/{key}'."
            )


def _mixed_references(visits: list[Visit]) -> Iterator[Problem]:
    """Implants of one name with different references, which the statistics would pool."""
    firsts: dict[str, tuple[str, str]] = {}
    for patient, own in by_patient(visits).items():
        for implant, enrolment in enrolments(own).items():
            other, reference = firsts.setdefault(implant, (patient, enrolment.relative_to))
            if set(references_in(reference)) != set(enrolment.references):
                line = next(entry.line for visit in own for entry in visit.entries if entry.implant == implant)
                message = (
                    f"'{implant}' of {patient} has another relative_to than that of {other}, and the statistics mix "
                    "the two. Give it the same one, or another name."
                )
                yield Problem(line, Code.REFERENCE_DIFFERS, message)


def _mixed_groups(visits: list[Visit], is_blinded: bool) -> Iterator[Problem]:
    """Groups whose names differ only in letter case, spaces or hyphens. Most patients have the right spelling."""
    rows = [(visit.patient, entry.extra.get("group", ""), entry.line) for visit in visits for entry in visit.entries]
    patients = Counter(name for _, name in dict.fromkeys((patient, name) for patient, name, _ in rows))
    plain = {name: re.sub(r"(?<=[^\W\d])[-_\s]+(?=\w)", "", name.casefold()) for name in patients}
    usual = {plain[name]: name for name, _ in reversed(patients.most_common())}
    for _, name, line in rows:
        if name != (other := usual[plain[name]]):
            told = "Its group is counted apart from one that is spelled almost alike."
            told = told if is_blinded else f"'{name}' is counted apart from '{other}'."
            yield Problem(line, Code.GROUP_DIFFERS, f"{told} Spell them the same.")


def _groups_by_method(patients: Sequence[list[Visit]]) -> Iterator[Problem]:
    """Implants with one group that only scans have measured, and another with none. No group is named, for blinding."""
    scanned: dict[str, dict[str, set[bool]]] = defaultdict(lambda: defaultdict(set))
    lines: dict[str, int] = {}
    for own in patients:
        for implant, enrolment in enrolments(own).items():
            scanned[implant][enrolment.group].add(enrolment.is_scanned)
            if enrolment.is_scanned:
                lines.setdefault(implant, own[0].line)
    for implant, by_group in scanned.items():
        methods = [own for group, own in by_group.items() if group]
        if {True} in methods and {False} in methods:
            message = (
                f"One group of '{implant}' is measured only by CT and another never is, so their difference is also "
                "one between two methods. Give the scanned implants another name, which keeps them apart."
            )
            yield Problem(lines[implant], Code.SCAN_AND_RADIOGRAPHS, message)


def _follow_ups_as_baselines(patients: Sequence[list[Visit]]) -> Iterator[Problem]:
    """Patients who begin with what is a follow-up in others. A baseline whose time is known is judged by that."""
    firsts = Counter(visit_name(own[0].name) for own in patients if len(own) > 1).most_common(1)
    later = {visit_name(visit.name) for own in patients for visit in own[1:]} - {name for name, _ in firsts}
    for own in (own for own in patients if visit_name(own[0].name) in later):
        baseline, surgeries = own[0], [one.surgery_date for one in enrolments(own).values()]
        message = f"The first visit of {baseline.patient} is {baseline.name}, a follow-up in others. Add the baseline."
        if any(days_to_baseline(baseline.name, baseline.date, surgery) is None for surgery in surgeries):
            yield Problem.of(baseline, Code.MISSING_BASELINE, message, facts=baseline.name)
        else:
            yield Problem(baseline.line, Code.MISSING_BASELINE, message)


def _mixed_loads(visits: list[Visit]) -> Iterator[Problem]:
    """Visits of one name of which only some have a `load_of`. The name tells which are wrong, or else the majority."""
    alike: dict[VisitName, list[Visit]] = defaultdict(list)
    for visit in (visit for visit in visits if visit.load_of or not visit.repeat_of):
        alike[visit_name(visit.name)].append(visit)
    for name, own in alike.items():
        loaded = [visit for visit in own if visit.load_of]
        if not 0 < len(loaded) < len(own):
            continue
        if name.is_loaded or 2 * len(loaded) > len(own):
            message = "In other patients this visit is loaded, but here it has no load_of. Name its unloaded visit."
            yield from (Problem.of(visit, Code.LOAD_OF, message, "lacking") for visit in own if not visit.load_of)
        else:
            message = "In other patients this visit is not loaded. Check that load_of is on the loaded visit's row."
            yield from (Problem.of(visit, Code.LOAD_OF, message, visit.load_of) for visit in loaded)


def _axes(visits: list[Visit]) -> Iterator[Problem]:
    """Axes that are not understood, or that leave open which hold for an examination."""
    stated = {visit.frame for visit in visits if visit.axes}
    for visit in (visit for visit in visits if not visit.ct):
        for text in {entry.extra.get("axes", "") for entry in visit.entries} - {""}:
            try:
                if parse_axes(text) != parse_axes(visit.axes):
                    yield Problem.of(visit, Code.BAD_AXES, "The rows of this examination give different axes.", text)
            except InputError as error:
                yield Problem.of(visit, Code.BAD_AXES, str(error), facts=text)
        if not visit.axes and visit.frame in stated:
            message = "Other rows give this cage different axes, and this one gives none. Fill in its axes."
            yield Problem.of(visit, Code.BAD_AXES, message)


def _of_times(visits: list[Visit], settings: Settings) -> Iterator[Problem]:
    """The doubts about a patient's dates. A batch raises them anew, since excluding one visit may clear another."""
    lines = {visit.name: visit.line for visit in visits}
    surgeries = {implant: one.surgery_date for implant, one in enrolments(visits).items()}
    dated = [Dated(visit.name, visit.date, visit.companion_of) for visit in visits]
    for name, doubt in mistimed(dated, surgeries, settings.max_baseline_days):
        yield Problem(lines[name], doubt.code, doubt.message)


def _tied_years(visits: list[Visit]) -> Iterator[Problem]:
    """Two visits that could equally stand for year 1, or for year 2."""
    start = next(filter(None, (one.surgery_date for one in enrolments(visits).values())), visits[0].date)
    followups = [visit for visit in visits[1:] if not visit.companion_of]
    days = {visit.name: days_between(start, visit.date) for visit in followups}
    for year in (1, 2):
        if len(set(map(visit_name, tied := sorted(visits_at_year(days, year))))) > 1:
            message = (
                f"{' and '.join(tied)} could each be year {year}, so neither is set beside the thresholds. "
                f"Name the one that counts {12 * year}m."
            )
            yield Problem(max(visit.line for visit in followups if visit.name in tied), Code.YEAR_AMBIGUOUS, message)


def _of_patient(visits: list[Visit], is_blinded: bool) -> Iterator[Problem]:
    """The cells of one patient's rows that contradict each other. The baseline is the first visit."""
    dates, enrolled = {visit.name: visit.date for visit in visits}, enrolments(visits)
    for visit in visits:
        if visit.repeat_of and visit.repeat_of not in dates.keys() - {visit.name}:
            message = f"It repeats the visit {visit.repeat_of}, which {visit.patient} does not have."
            yield Problem(visit.line, Code.MISSING_BASELINE, message)
        elif too_far_apart(dates.get(visit.repeat_of), visit.date):
            message = f"It is over {_DOUBLE_WITHIN_DAYS} days from {visit.repeat_of}, so it is in no statistic."
            yield Problem(visit.line, Code.REPEAT_TOO_LATE, message)
        if doubt_of_load := load_doubt(visit.name, visit.load_of, dates):
            yield Problem(visit.line, doubt_of_load.code, doubt_of_load.message)
        for entry in visit.entries:
            used, whose = enrolled[entry.implant], f"'{entry.implant}' of {visit.patient}"
            if entry.extra.get("group", "") not in ("", used.group):
                which = "" if is_blinded else f", '{used.group}'"
                message = f"{whose} is counted in its first group{which}. Give all of the rows one group."
                yield Problem(entry.line, Code.GROUP_DIFFERS, message)
            if entry.relative_to not in ("", used.relative_to):
                message = f"{whose} is measured relative to its first reference, '{used.relative_to}'."
                yield Problem(entry.line, Code.REFERENCE_DIFFERS, message)
            if (text := entry.extra.get("implant_kind")) and not entry.kind:
                message = f"The implant_kind {text!r} is not one of {', '.join(KINDS)}, so it is not heeded."
                yield Problem(entry.line, Code.IMPLANT_KIND, message)
            if (text := entry.extra.get("surgery_date")) and entry.surgery_date is None:
                message = f"The surgery_date {text!r} is not understood, or could be two dates. Write 2024-01-15."
                yield Problem(entry.line, Code.SURGERY_DATE, message)
            elif entry.surgery_date not in (None, used.surgery_date):
                yield Problem(entry.line, Code.SURGERY_DATE, f"{whose} is counted from its first, {used.surgery_date}.")
            elif entry.surgery_date and visit.date and visit.date < entry.surgery_date:
                yield Problem(entry.line, Code.SURGERY_DATE, f"The examination of {visit.date} is before the surgery.")
            if (text := entry.extra.get("revision_date")) and entry.revision_date is None:
                message = f"The revision_date {text!r} is not understood, or could be two dates. Write 2024-01-15."
                later = [] if used.revision_date else visits[1:]  # any of them may show another implant
                doubt = Doubt(visit.patient, "", Code.REVISION_DATE, message, entry.implant, facts=text)
                yield Problem(entry.line, doubt.code, message, tuple(replace(doubt, visit=one.name) for one in later))
            elif message := _revision_fault(entry, used, whose):
                yield Problem(entry.line, Code.REVISION_DATE, message)


def _revision_fault(entry: Entry, used: Enrolment, whose: str) -> str:
    """What is wrong with a row's revision date, or nothing."""
    if entry.revision_date not in (None, used.revision_date):
        return f"{whose} is counted as revised on its first date, {used.revision_date}."
    if entry.revision_date and used.surgery_date and entry.revision_date < used.surgery_date:
        return f"The revision of {entry.revision_date} is before the surgery."
    return ""
