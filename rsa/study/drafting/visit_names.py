"""Name new visits, and rename those that a late arrival shows to be misnamed."""

import datetime
import re
from collections import defaultdict
from collections.abc import Collection, Mapping

from rsa.core.settings import DEFAULTS
from rsa.formats.tables.changing.study_table import StudyTable, lines_of
from rsa.study.drafting.draft import NEXT_IS_CLOSE
from rsa.study.drafting.notes import add_note, drop_note, in_words
from rsa.study.drafting.timeline import (
    MAY_BE_EXTRA,
    ONLY_DAYS_OLDER,
    Timeline,
    fill_in_dates,
    free_name,
    is_numbered,
    rename_visits,
    timeline_of,
)
from rsa.study.drafting.usual_visits import UsualVisits, is_near, name_for
from rsa.trial.timing import days_in_name
from rsa.trial.visit_name import visit_name

# Study tables hold these notes, and they are taken out of them again by these very words.
MAY_BE_NO_BASELINE = "Other examinations of this joint were deleted from the table: this may be no baseline."
_WITHOUT_SURGERY = "Named by the time since the baseline, since there was no surgery_date at the time."
_EVER_WITHOUT_SURGERY = re.compile(r"Named by the time since the baseline, since there \w+ no surgery_date[ \w]*\.")
_OLDER = "This is older than the baseline, and takes its place if all visits have dates."
_IF_BEFORE_SURGERY = "Check that the new baseline was taken after the surgery, whose date is not known."

_BASELINE = "baseline"


def name_new_visits(
    table: StudyTable, new: Mapping[str, Collection[str]], taken_on: Mapping[str, Mapping[str, datetime.date]]
) -> list[str]:
    """Replace the stand-in names of a scan's `new` visits, and say in sentences what else has changed.

    Both mappings are by patient. `taken_on` has the headers' date of each visit.
    """
    timelines = {
        code: timeline_of(table, visits, new.get(code, ()), taken_on.get(code, {}))
        for code, visits in table.by_patient().items()
    }
    waiting = {code: own for code, own in timelines.items() if own.new or own.is_reordered}
    usual = UsualVisits(own for code, own in timelines.items() if code not in waiting)
    # Those who only gain a visit at the end go first, so that the others can follow their names.
    in_turn = sorted(waiting, key=lambda code: (waiting[code].is_reordered, waiting[code].first in waiting[code].new))
    told = defaultdict(list)
    for code in in_turn:
        timeline = waiting[code]
        names = _names_after_scan(timeline, usual)
        _note_naming(timeline, names)
        if timeline.has_late_baseline:
            fill_in_dates(timeline)
        changed = rename_visits(timeline.visits, names)
        for words in _in_sentences(timeline, changed):
            told[words].append(code)
        visits = {lines[0]["visit"]: lines for lines in timeline.visits.values()}
        usual.add(timeline_of(table, visits, (), {names.get(name, name): day for name, day in timeline.dates.items()}))
    return [f"{in_words(codes, most=None)}: {words}" for words, codes in told.items()]


def name_by_time(table: StudyTable, patients: Collection[str]) -> None:
    """Rename these patients' dated follow-ups. A first visit keeps its name, unless the dates show that to be wrong."""
    # A check says to press this button if the older examination is the baseline.
    drop_note((line for line in table.lines if line["patient"] in patients), MAY_BE_EXTRA)
    timelines = {code: timeline_of(table, visits) for code, visits in table.by_patient().items()}
    usual = UsualVisits(own for own in timelines.values() if not own.has_late_baseline)
    in_use = list(UsualVisits(own for code, own in timelines.items() if code not in patients).names.elements())
    for timeline in (own for code, own in timelines.items() if code in patients and own.dates):
        first, names = timeline.first, dict[str, str]()
        # A name such as `12m standing` says more than its time, and would lose that.
        later = [name for name in timeline.later if not (visit_name(name).days and visit_name(name).rest)]
        taken = timeline.visits.keys() - {first, *later}
        if _begins_with_a_follow_up(timeline, usual):
            later.insert(0, first)
        else:
            names[first] = _baseline_name(timeline, usual, taken) if _hides_its_baseline(timeline) else first
        for name in later:
            names[name] = name_for(timeline.days(name, names.get(first, first)), in_use, {*taken, *names.values()})
        _note_naming(timeline, names)
        rename_visits(timeline.visits, {old: new for old, new in names.items() if old in later or old != new}, True)


def _names_after_scan(timeline: Timeline, usual: UsualVisits) -> dict[str, str]:
    """Choose a name for each new visit, and for each other one that must make way or was counted from a wrong start."""
    first, names = timeline.first, dict[str, str]()
    stale = [name for name in timeline.later if timeline.is_unnamed(name) or _is_misnamed(name, timeline, usual)]
    taken = timeline.visits.keys() - set(stale)
    if timeline.is_unnamed(first) and _begins_with_a_follow_up(timeline, usual):
        stale.insert(0, first)
    elif timeline.is_unnamed(first):
        names[first] = _baseline_name(timeline, usual, taken)
    for name in stale:
        names[name] = usual.name_for(timeline.days(name, names.get(first, first)), {*taken, *names.values()})
    for name in (name for name in timeline.new if name not in names):
        names[name] = free_name("earlier" if name in timeline.strays else "followup", {*taken, *names.values()})
    return names


def _is_misnamed(name: str, timeline: Timeline, usual: UsualVisits) -> bool:
    """Tell whether a visit that has arrived out of turn shows a later one's name to be wrong."""
    if not timeline.is_reordered:
        return False
    days = timeline.days(name, _BASELINE if timeline.is_unnamed(timeline.first) else timeline.first)
    if timeline.has_late_baseline and name == _former_baseline(timeline):
        stated = visit_name(name).days
        return visit_name(name).is_first or (name == usual.baseline and not (stated and is_near(days, stated)))
    if days_in_name(name):
        return timeline.has_late_baseline and _was_counted_from_former_baseline(name, days, timeline, usual)
    is_drafted = is_numbered(name, "followup")
    if name in usual.names and re.search(r"\d", name) and visit_name(name).days is None:  # such as V2
        return name not in usual.names_at(days) or (is_drafted and usual.name_for(days, ()) != name)
    return is_drafted and (timeline.has_late_baseline or bool(usual.names_at(days)))


def _former_baseline(timeline: Timeline) -> str:
    """Return the visit that was taken for the baseline until an earlier one came."""
    named = [name for name in timeline.dates if not timeline.is_unnamed(name)]
    return next((name for name in named if visit_name(name).is_first), named[0])


def _was_counted_from_former_baseline(name: str, days: int, timeline: Timeline, usual: UsualVisits) -> bool:
    """Tell whether a name such as `6m` is the time since a follow-up, and another would now be given."""
    stated, better = days_in_name(name) or 0, usual.name_for(days, ())
    former_days = (timeline.dates[name] - timeline.dates[_former_baseline(timeline)]).days
    if abs(stated - former_days) >= abs(stated - days) or visit_name(better) == visit_name(name):
        return False
    # The user may have called a visit `3m` that was held a month late, and `4m` would take it out of the statistics.
    return usual.is_usual(better) or any(_EVER_WITHOUT_SURGERY.search(line["note"]) for line in timeline.visits[name])


def _begins_with_a_follow_up(timeline: Timeline, usual: UsualVisits) -> bool:
    """Tell whether the first visit is too long after the surgery for a baseline, and when others have a follow-up."""
    if not (timeline.surgery and timeline.dates):
        return False
    days = timeline.days(timeline.first, timeline.first)
    return days > DEFAULTS.max_baseline_days and bool(usual.names_at(days))


def _hides_its_baseline(timeline: Timeline) -> bool:
    """Tell whether the first visit has a name that is no baseline's, while the dates make it the baseline."""
    first, said = timeline.first, visit_name(timeline.first)
    if timeline.surgery and said.days:
        days = timeline.days(first, first)
        return 0 <= days <= DEFAULTS.max_baseline_days < said.days and not is_near(days, said.days)
    has_a_later_one = any(visit_name(name).is_first for name in timeline.later)
    return is_numbered(first, "(earlier|followup)") or (has_a_later_one and not said.is_first)


def _baseline_name(timeline: Timeline, usual: UsualVisits, taken: Collection[str]) -> str:
    """Choose what the others call their baselines, or else what this patient's was called."""
    own = [name for name in timeline.later if visit_name(name).is_first]
    free = (name for name in (usual.baseline, *own, _BASELINE) if name and name not in taken)
    return next(free, None) or free_name(_BASELINE, taken)


def _note_naming(timeline: Timeline, names: Mapping[str, str]) -> None:
    """Bring the notes up to date for visits that are about to get these names."""
    rows = lines_of(timeline.visits)
    if timeline.surgery:
        drop_note(lines_of({name: timeline.visits[name] for name in names}), _EVER_WITHOUT_SURGERY)
        drop_note(rows, _IF_BEFORE_SURGERY)
    if timeline.has_late_baseline:
        drop_note(rows, MAY_BE_NO_BASELINE)
        drop_note(rows, _IF_BEFORE_SURGERY)
        if not timeline.surgery:
            add_note(timeline.visits[timeline.first], _IF_BEFORE_SURGERY)
    for name in names:
        lines = timeline.visits[name]
        if name in timeline.strays:
            drop_note(lines, NEXT_IS_CLOSE)
            add_note(lines, MAY_BE_EXTRA if timeline.strays[name] == ONLY_DAYS_OLDER else _OLDER)
            continue
        drop_note(lines, _OLDER)
        if name in timeline.new and name in timeline.later:
            if timeline.surgery and timeline.dates[name] <= timeline.surgery:
                add_note(lines, "This is not dated after the surgery: check surgery_date.")
            elif not timeline.surgery and days_in_name(names[name]):
                add_note(lines, _WITHOUT_SURGERY)


def _in_sentences(timeline: Timeline, changed: Mapping[str, str]) -> list[str]:
    """Say which of a patient's visits have been renamed and why, and which new ones are in doubt."""
    sentences = []
    is_old = {name: name.partition("-repeat")[0] not in timeline.new for name in changed}
    renames = [f"{name} is now {changed[name]}" for name in timeline.visits if is_old.get(name)]
    if timeline.first in timeline.new and timeline.has_late_baseline:
        cause = f"an earlier examination has arrived, and is called {changed[timeline.first]}."
        told = f"{cause} So {in_words(renames, most=None)}." if renames else cause
        sentences.append(told if timeline.surgery else f"{told} {_IF_BEFORE_SURGERY}")
    elif renames:
        sentences.append(f"to follow the order of the dates, {in_words(renames, most=None)}.")
    for name in (name for name in timeline.strays if name in timeline.new):
        cause = f"{changed[name]} is older than the baseline, but {timeline.strays[name]}."
        sentences.append(f"{cause} Remove it or correct the dates, or the migrations will be measured from it.")
    return sentences
