"""Images whose headers say that they are not those of their row: of another patient, another day or another visit."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from rsa.core.codes import Code
from rsa.formats.images.header import ImageHeader
from rsa.formats.images.reading import file_and_frame
from rsa.study.checking.archive import unused_and_shared
from rsa.study.checking.files import FileCache
from rsa.study.checking.scans import of_scans
from rsa.trial.design import Problem, design_problems
from rsa.trial.gaps import gap_problems
from rsa.trial.plan import Visit, baseline_first, by_patient

OTHER_PATIENT = "The headers name another patient than those of the other visits. Check whose images these are."

_Key = tuple[str, str]  # which of `_KEYS`, and its digest

_KEYS = ("patient_key", "birth_key")
_MOST_COPIES = 2  # chosen: one UID in more files than this is an anonymiser's


def study_problems(visits: list[Visit], files: FileCache) -> list[Problem]:
    """List all that the table and the headers give cause to doubt, by line. A check and a batch both list these.

    No message holds a path, or anything that names a patient.
    """
    dated = [_dated(visit, files) for visit in visits]
    problems = [*design_problems(dated, files.settings), *gap_problems(dated, files.settings)]
    return sorted({*problems, *unused_and_shared(visits, files), *header_problems(visits, files)})


def header_problems(visits: list[Visit], files: FileCache) -> list[Problem]:
    """List the images and scans that seem to be of another patient, day or visit, or that their rows do not suit."""
    everywhere = Counter(key for visit in visits for key in _keys(files.headers(visit)))
    problems = []
    for of_patient in by_patient(visits).values():
        foreign = of_another_patient({visit.name: files.headers(visit) for visit in of_patient}, everywhere)
        problems += [Problem.of(v, Code.PATIENTS_DIFFER, OTHER_PATIENT) for v in of_patient if v.name in foreign]
        problems += [*_other_dates(of_patient, files), *_images_used_twice(of_patient, files)]
        problems += of_scans(of_patient, files)
    return problems


def of_another_patient(headers: Mapping[str, Sequence[ImageHeader]], everywhere: Mapping[_Key, int] = {}) -> set[str]:
    """Name those of one patient's visits whose headers are outnumbered. In a tie that is all of them.

    `everywhere` counts each key's visits in the whole study. One that other patients have too loses a tie.
    """
    outnumbered = set()
    for name in _KEYS:
        by_visit = {visit: {key for key in _keys(its) if key[0] == name} for visit, its in headers.items()}
        counts = Counter(key for keys in by_visit.values() for key in keys)
        ranks = {key: (count, count - everywhere.get(key, count)) for key, count in counts.items()}
        best = {key for key, rank in ranks.items() if rank == max(ranks.values())}
        outnumbered |= {visit for visit, keys in by_visit.items() if keys - (best if len(best) == 1 else set())}
    return outnumbered


def _keys(headers: Sequence[ImageHeader]) -> set[_Key]:
    """Collect the digests by which these headers identify a patient."""
    return {(name, key) for header in headers for name in _KEYS if (key := getattr(header, name))}


def _dated(visit: Visit, files: FileCache) -> Visit:
    """Give an undated visit its headers' date, for the checks of times alone."""
    return replace(visit, date=visit.date or next((header.date for header in files.headers(visit)), None))


def _other_dates(visits: Sequence[Visit], files: FileCache) -> Iterator[Problem]:
    """Compare a patient's dates with the headers'. An anonymiser's dates are listed once, and doubt nothing."""
    taken = {visit.name: sorted({header.date for header in files.headers(visit) if header.date}) for visit in visits}
    both = {(visit.date, date) for visit in visits if visit.date for date in taken[visit.name]}
    shift = _anonymisers_shift(both)
    is_dummy = len({date for _, date in both}) == 1 < len(both) and all(listed != date for listed, date in both)
    if shift or is_dummy:
        how = "all one day" if is_dummy else f"shifted by {shift.days} days"
        message = f"The headers' dates of {visits[0].patient} are {how}, as an anonymiser leaves them."
        yield Problem(visits[0].line, Code.DATES_DIFFER, f"{message} The table's count.")
    for visit in () if is_dummy else visits:
        dates = taken[visit.name]
        if len({visit.date + shift if visit.date else None, *dates} - {None}) > 1:
            listed = f"The table says {visit.date}, but the" if visit.date else "The"
            message = f"{listed} images are of {' and '.join(map(str, dates))}. Check that they are this visit's."
            if visit.ct:
                message = f"{listed} scan is of {dates[0]}. Check that it is this visit's."
            yield Problem.of(visit, Code.DATES_DIFFER, message, facts=str(visit.date))


def _anonymisers_shift(both: set[tuple[datetime.date, datetime.date]]) -> datetime.timedelta:
    """Return the time by which most of the headers' dates differ from the table's, unless one agrees with it."""
    shifts = Counter(date - listed for listed, date in both)
    none = datetime.timedelta(0)
    return next((shift for shift, n in shifts.items() if 2 * n > len(both) > 1 and none not in shifts), none)


def _images_used_twice(visits: list[Visit], files: FileCache) -> Iterator[Problem]:
    """Find images that one patient has twice. Two codes may share a pair that shows both of a person's joints."""
    users: dict[object, list[Visit]] = defaultdict(list)
    paths: dict[object, set[object]] = defaultdict(set)
    for visit in baseline_first(visits):
        for image in visit.images:
            if isinstance(header := files.header(image), ImageHeader):
                file, frame = file_and_frame(image)
                for key in {(file.resolve(), frame), (header.image_key or file.resolve(), frame)}:
                    users[key].append(visit)
                    paths[key].add(file.resolve())
    for first, *others in (users[key] for key in users if len(paths[key]) <= _MOST_COPIES):
        for visit in others:
            whose = "its other image" if visit is first else f"one of the visit {first.name}"
            message = f"An image is the same as {whose}. Give each visit its own two."
            yield Problem.of(visit, Code.SAME_IMAGE, message, facts=first.name)
