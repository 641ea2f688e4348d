"""What is wrong with the rows that name another program's table, and what those tables hold besides."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Finding, Severity
from rsa.core.settings import Settings, for_patient
from rsa.formats.archive import Given, digest_of, given_for, points_table, results_table
from rsa.pipeline.patient.frames import in_one_frame
from rsa.study.checking.files import FileCache
from rsa.trial.archived import archived_examination, table_findings
from rsa.trial.design import Problem
from rsa.trial.finished import GivenResults, nothing_to_measure_from, other_start, taken
from rsa.trial.plan import Visit, by_patient, enrolments
from rsa.trial.visit_name import VisitName, same_visit, visit_name


def unused_and_shared(visits: Sequence[Visit], files: FileCache) -> Iterator[Problem]:
    """Find a table's examinations that the study lacks, and coordinates that two patients have. It names no path."""
    users: dict[tuple[Path, bool], list[Visit]] = defaultdict(list)
    by_digest = defaultdict(list)
    for visit in visits:
        if visit.table:
            users[visit.table, bool(visit.points)].append(visit)
        if visit.points:
            with suppress(InputError):
                by_digest[digest_of(_given(visit, files), visit)].append(visit)
    yield from _other_groups(visits, files)
    for same in by_digest.values():
        for visit in same if len(by_patient(same)) > 1 else ():
            message = "Another patient has the same coordinates. Check whose they are."
            yield Problem.of(visit, Code.SAME_COORDINATES, message)
    listed = {(visit.patient.casefold(), visit_name(visit.name)) for visit in visits} if users else set()
    for (path, of_points), own in users.items():
        if unused := sorted(_lines_not_in(listed, path, of_points, files)):
            message = (
                f"Its table has examinations that the study does not list, so they are in no result: {len(unused)}, "
                f"the first on line {unused[0]} there. Add them with rsa import, or take them out of that table."
            )
            yield Problem(own[0].line, Code.NOT_IN_STUDY, message)


def foreseen(visits: Sequence[Visit], files: FileCache) -> Iterator[Problem]:
    """List what a batch will find of one patient's rows, as far as no image is needed. The baseline is the first."""
    if not any(visit.table for visit in visits):
        return
    settings, examinations = for_patient(files.settings, visits[0].patient, enrolments(list(visits))), {}
    for visit in visits:
        findings = list(table_findings(visit, visits))
        if not visit.results and visits[0].results:
            findings.append(nothing_to_measure_from(visits[0].name, ""))
        try:
            if visit.table:
                given = _given(visit, files)
                examinations[visit.name] = archived_examination(given, visit, visits, (), settings)
                findings += examinations[visit.name].findings
                if isinstance(given, GivenResults) and visit is not visits[0]:
                    findings += _of_results(given, visit, visits, settings)
        except InputError as error:
            yield Problem(visit.line, Code.BAD_FILE, str(error))
        yield from _problems(visit, findings)
    if len(examinations) == len(visits):  # with no radiographs, nothing more will be known of the frames
        placed = in_one_frame(list(examinations.values()), list(examinations), settings)
        for visit, examination in zip(visits, placed, strict=True):
            yield from _problems(visit, examination.findings)


def _other_groups(visits: Sequence[Visit], files: FileCache) -> Iterator[Problem]:
    """Find the examinations whose table has none of their patient's groups. No group is named, for blinding."""
    for own in by_patient(list(visits)).values():
        groups = {one.group.casefold() for one in enrolments(own).values()} - {""}
        for visit in (visit for visit in own if visit.table and groups):
            with suppress(InputError):
                if (told := _given(visit, files).told.groups) and groups.isdisjoint(map(str.casefold, told)):
                    message = "The other program's table has this patient in another group. The study's is used."
                    yield Problem(visit.line, Code.GROUP_DIFFERS, message)
                    break


def _of_results(given: GivenResults, visit: Visit, visits: Sequence[Visit], settings: Settings) -> Iterator[Finding]:
    """Yield the findings of a follow-up's finished results."""
    enrolled, baseline = enrolments(list(visits)), visits[0].name
    wanted = visit.load_of or settings.reference_visit or baseline
    since = same_visit(wanted, [one.name for one in visits]) or baseline
    for entry in visit.entries:
        references = enrolled[entry.implant].references
        for found in (taken(given, visit, entry, references, one, settings) for one in references):
            yield from found.findings
            if found.values and visit.name != since and not found.is_since(since, baseline):
                yield other_start(found, since, entry.implant)


def _problems(visit: Visit, findings: Sequence[Finding]) -> list[Problem]:
    return [Problem(visit.line, one.code, one.message) for one in findings if one.severity is not Severity.INFO]


def _given(visit: Visit, files: FileCache) -> Given:
    """Read a visit's part of its table."""
    if isinstance(digest := files.image_hash(visit.table), InputError):
        raise InputError(str(digest))
    return given_for(visit, digest)


def _lines_not_in(listed: set[tuple[str, VisitName]], path: Path, of_points: bool, files: FileCache) -> list[int]:
    """Return the first line of each of a table's examinations that is not among those listed."""
    with suppress(InputError):
        if isinstance(digest := files.image_hash(path), str):
            table = points_table(path, digest) if of_points else results_table(path, digest)
            return [
                rows[0].line
                for (patient, visit), rows in table.examinations.items()
                if patient and visit and (patient.casefold(), visit_name(visit)) not in listed
            ]
    return []
