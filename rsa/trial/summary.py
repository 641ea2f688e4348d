"""A whole trial: its patients' outcomes, and the statistics that its tables and its report share."""

import datetime
from collections.abc import Sequence

from rsa.core.findings import Status
from rsa.core.settings import Settings
from rsa.pipeline.patient.joint_rows import JOINT_MEASURES
from rsa.trial.comparisons import comparisons
from rsa.trial.design import Problem
from rsa.trial.follow_up import attendances
from rsa.trial.outcome import Outcome, VisitOutcome
from rsa.trial.pooling import pooled
from rsa.trial.statistics import group_visits, precisions
from rsa.trial.subjects import by_reference, under_load
from rsa.trial.thresholds import second_years, threshold_verdicts
from rsa.trial.wear import group_rates, joint_precisions, joint_visits, wear_rates


class Trial:
    """The outcomes, with every statistic worked out once. In `pooled`, a visit has one name in all patients.

    There and in `apart`, a body with several references is an implant for each. `under_load` has the outcomes whose
    migrations are inducible displacements.

    `date` is the day on which the results were last made or changed. A visit that was due by then and has no
    examination is missed.
    """

    def __init__(
        self,
        outcomes: Sequence[Outcome],
        settings: Settings,
        problems: Sequence[Problem] = (),
        date: datetime.date | None = None,
    ) -> None:
        self.outcomes, self.settings, self.problems, self.date = outcomes, settings, problems, date
        self.rows = [row for outcome in outcomes for row in outcome.rows]
        self.apart = list(map(by_reference, outcomes))
        self.pooled = pooled(self.apart)
        self.under_load = [under_load(outcome) for outcome in self.pooled if outcome.inducible]
        self.groups = group_visits(self.pooled)
        self.groups_under_load = group_visits(self.under_load)
        self.precisions = precisions(self.apart)
        self.comparisons = comparisons(self.pooled)
        self.threshold_verdicts = threshold_verdicts(self.apart)
        self.second_years = second_years(self.apart)
        self.attendances = attendances(self.pooled, date)
        self.joint_visits = {table: joint_visits(self.pooled, table, own) for table, own in JOINT_MEASURES.items()}
        self.joint_precisions = joint_precisions(outcomes)
        self.wear_rates = wear_rates(outcomes)
        self.group_rates = group_rates(self.wear_rates)


def by_urgency(outcomes: Sequence[Outcome]) -> list[tuple[Outcome, VisitOutcome]]:
    """Every examination: for review, failed, held only by another's doubt, and then the rest.

    A baseline's trouble spreads, so it leads.
    """

    def urgency(pair: tuple[Outcome, VisitOutcome]) -> tuple[bool, bool, bool]:
        outcome, visit = pair
        if not outcome.doubts_of(visit):
            return True, not outcome.holds(visit), True
        return False, visit.status is Status.FAILED, visit is not outcome.visits[0]

    return sorted(((outcome, visit) for outcome in outcomes for visit in outcome.visits), key=urgency)
