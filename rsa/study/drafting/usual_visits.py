"""What a trial calls its visits: the name for a time since the surgery, in the words that the table uses already."""

from collections import Counter
from collections.abc import Collection, Iterable

from rsa.core.settings import DEFAULTS
from rsa.study.drafting.timeline import Timeline, free_name, is_numbered
from rsa.trial.timing import days_in_name
from rsa.trial.visit_name import DAYS_PER_MONTH, visit_name

# Chosen: the visits of most trials. From then on they are yearly.
_USUAL = ("1w", "6w", "3m", "6m", "12m", "18m", "24m")


class UsualVisits:
    """The visits of those patients whose names can be relied on."""

    def __init__(self, timelines: Iterable[Timeline] = ()) -> None:
        self.names: Counter[str] = Counter()  # of follow-ups
        self._firsts: Counter[str] = Counter()
        self._days: list[tuple[str, int]] = []
        for timeline in timelines:
            self.add(timeline)

    def add(self, timeline: Timeline) -> None:
        """Count one more patient's visits."""
        self._firsts[timeline.first] += 1
        self.names.update(name for name in timeline.visits if name != timeline.first)
        self._days += [(name, timeline.days(name, timeline.first)) for name in timeline.later]

    @property
    def baseline(self) -> str | None:
        """The commonest name of a first visit, but for those that show a patient to begin with a follow-up."""
        for name, count in self._firsts.most_common():
            is_late = (visit_name(name).days or 0) > DEFAULTS.max_baseline_days
            if not (is_late or self.names[name] >= count or is_numbered(name, "(earlier|followup)")):
                return name
        return None

    def names_at(self, days: int) -> Counter[str]:
        """Count the follow-ups that took place at about this time, by name."""
        return Counter(name for name, own in self._days if is_near(days, own))

    def name_for(self, days: int, taken: Collection[str]) -> str:
        """Choose the name that most patients' visit of this time has, be it `6m` or `followup1`, or else its time."""
        by_time = name_for(days, self.names.elements(), taken)
        for name, count in self.names_at(days).most_common():
            said = visit_name(name)
            is_fit = days_in_name(name) is None and not (said.is_first or said.is_loaded or name in taken)
            if is_fit and is_near(days, said.days or days) and count > self.names[by_time]:
                return name
        return by_time

    def is_usual(self, name: str) -> bool:
        """Tell whether a follow-up has this name in this trial, or in most trials."""
        return name in self.names or name in _USUAL or (days_in_name(name) or 1) % 365.25 == 0


def name_for(days: int, in_use: Iterable[str], taken: Collection[str]) -> str:
    """Choose the nearest name `in_use` or else the nearest usual one, if it is near enough and not `taken`."""
    if days <= 0:
        return free_name("followup", taken)
    timed = [name for name, _ in Counter(in_use).most_common() if days_in_name(name)]
    yearly = f"{12 * max(round(days / 365.25), 1)}m"
    for names in (timed, [*_USUAL, yearly]):
        nearest = min(names, key=lambda name: abs((days_in_name(name) or 0) - days), default="")
        if nearest and is_near(days, days_in_name(nearest) or 0):
            if visit_name(nearest) not in map(visit_name, taken):
                return nearest
            break
    exact = [f"{round(days / DAYS_PER_MONTH)}m", f"{days}d"] if days > 2 * DAYS_PER_MONTH else [f"{days}d"]
    return next((name for name in exact if name not in taken), None) or free_name("followup", taken)


def is_near(days: float, stated_days: float) -> bool:
    """Tell whether a visit is near enough to a time to be named after it."""
    # Chosen: a quarter of the time, from two weeks to three months; and later a tenth, up to six months.
    return abs(days - stated_days) <= max(14, min(stated_days / 4, 91), min(stated_days / 10, 183))
