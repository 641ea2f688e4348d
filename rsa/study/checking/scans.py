"""What is wrong with the rows that name a CT scan, as far as its headers and the table tell."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence

from rsa.core.codes import Code
from rsa.core.errors import InputError
from rsa.core.findings import Severity
from rsa.formats.scans.header import path_and_series
from rsa.study.checking.files import FileCache
from rsa.trial.design import Problem
from rsa.trial.plan import Visit, baseline_first
from rsa.trial.scanned import scan_findings

_IF_MOVED = "If it has been moved or renamed, give its new place in the study table."


def bad_scan(visit: Visit, files: FileCache) -> Iterator[Problem]:
    """List why a visit's scan or its labels cannot be read, or else the doubts that a batch will have on reading it."""
    assert visit.ct
    header = files.scan_header(visit.ct)
    if isinstance(header, InputError):
        is_there = os.path.exists(path_and_series(visit.ct)[0])  # noqa: PTH110
        yield Problem(visit.line, Code.BAD_FILE, str(header), on_page="" if is_there else f"{header} {_IF_MOVED}")
    else:
        doubts = (finding for finding in header.findings if finding.severity is not Severity.INFO)
        yield from (Problem(visit.line, doubt.code, doubt.message) for doubt in doubts)
    for entry in (entry for entry in visit.entries if entry.labels):
        if isinstance(error := files.scan_labels(entry.labels), InputError):
            yield Problem(entry.line, Code.BAD_FILE, str(error))


def of_scans(visits: list[Visit], files: FileCache) -> Iterator[Problem]:
    """List what one patient's rows ask of scans in vain, and any scan that is used twice. No message names a path."""
    ordered = baseline_first(visits)
    for visit in ordered:
        yield from (Problem(visit.line, found.code, found.message) for found in scan_findings(visit, ordered[0]))
    yield from _used_twice(ordered, files)


def _used_twice(visits: Sequence[Visit], files: FileCache) -> Iterator[Problem]:
    """Find a scan that two visits have, by its files or as a copy.

    The content of its first slice tells, and not that one's UID, which an anonymiser may give to every scan.
    """
    users: dict[object, list[Visit]] = defaultdict(list)
    for visit in visits:
        if visit.ct and (found := files.first_slices.of(visit.ct)):
            part = path_and_series(visit.ct)[1] if found.is_whole_scan else None  # a file may hold several scans
            # A whole scan takes long to hash. Its copy is found by the batch, which has to do that anyway.
            content = found.file.resolve() if found.is_whole_scan else files.image_hash(found.file)
            users[content, part].append(visit)
    for first, *others in users.values():
        message = f"Its scan is the same as that of the visit {first.name}. Give each visit its own."
        yield from (Problem.of(visit, Code.SAME_IMAGE, message, facts=first.name) for visit in others)
