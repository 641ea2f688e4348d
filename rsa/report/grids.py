"""Means and differences as the report's tables lay them out: a row for each visit, and a column for each measure."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from rsa.trial.comparisons import Comparison
from rsa.trial.statistics import GroupVisit

_ByVisit = dict[str, dict[str, Comparison]]  # and then by measure


def means_by_visit(cells: Sequence[GroupVisit]) -> dict[tuple[str, str], dict[str, GroupVisit]]:
    """Arrange one subject's means by group and visit, and then by measure."""
    rows: dict[tuple[str, str], dict[str, GroupVisit]] = defaultdict(dict)
    for cell in cells:
        rows[cell.group, cell.visit][cell.measure] = cell
    return rows


def differences_by_pair(comparisons: Sequence[Comparison]) -> dict[tuple[str, str], _ByVisit]:
    """Arrange one subject's comparisons by group and reference group, then by visit, and then by measure."""
    pairs: dict[tuple[str, str], _ByVisit] = defaultdict(lambda: defaultdict(dict))
    for one in comparisons:
        pairs[one.group, one.reference_group][one.visit][one.measure] = one
    return pairs


def notes_of(by_visit: Mapping[str, Mapping[str, Comparison]]) -> dict[tuple[str, tuple[str, ...]], list[str]]:
    """List the visits at which a note stands on exactly the same measures, by that note and those measures."""
    visits = defaultdict(list)
    for visit, found in by_visit.items():
        for note in dict.fromkeys(one.note for one in found.values() if one.note):
            visits[note, tuple(measure for measure, one in found.items() if one.note == note)].append(visit)
    return visits
