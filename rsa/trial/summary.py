"""A whole trial: its patients' outcomes, and the statistics that its tables and its report share."""

import datetime
from collections.abc import Sequence

from rsa.core.findings import Status
from rsa.core.settings import Settings
from rsa.pipeline.patient.joint_rows import JOINT_MEASURES
from rsa.pipeline.results import TOTALS
from rsa.trial.analysis import Analysis
from rsa.trial.continuous import continuous_groups
from rsa.trial.courses import migration_subjects, point_subjects
from rsa.trial.covariates import covariates_of
from rsa.trial.design import Problem
from rsa.trial.follow_up import attendances
from rsa.trial.outcome import Outcome, VisitOutcome
from rsa.trial.pooling import pooled
from rsa.trial.protocol import protocol_of
from rsa.trial.statistics import group_names, precisions
from rsa.trial.subjects import by_reference, under_load
from rsa.trial.thresholds import second_years, threshold_verdicts
from rsa.trial.wear import group_rates, joint_precisions, joint_subjects, joint_visits, wear_rates


class Trial:
    """The outcomes, with every statistic worked out once. In `pooled`, a visit has one name in all patients.

    There and in `apart`, a body with several references is an implant for each. `under_load` has the outcomes whose
    migrations are inducible displacements.

    `main` is the analysis of all patients, of which `groups` and `comparisons` are the six motions and MTPM.
    `per_protocol` is the same of those whom the `protocol` does not leave out, if the settings name a usable column.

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
        self.precisions = precisions(self.apart)
        self.precisions_of_totals = precisions(self.apart, TOTALS)
        self.threshold_verdicts = threshold_verdicts(self.apart, settings.thresholds)
        self.second_years = second_years(self.apart, settings.thresholds)
        self.attendances = attendances(self.pooled, date)
        self.joint_visits = {table: joint_visits(self.pooled, table, own) for table, own in JOINT_MEASURES.items()}
        self.joint_precisions = joint_precisions(outcomes)
        self.wear_rates = wear_rates(outcomes, settings.bedding_in_months)
        self.group_rates = group_rates(self.wear_rates)

        names, columns = group_names(outcomes), {outcome.patient: outcome.columns for outcome in outcomes}
        self.continuous_groups = continuous_groups(self.second_years, names.keys() - {""})
        self.covariates = covariates_of(columns, settings.covariates)
        self.protocol = protocol_of(columns, settings.per_protocol_column) if settings.per_protocol_column else None
        subjects = [
            *migration_subjects(self.pooled),
            *migration_subjects(self.under_load, "load"),
            *migration_subjects(self.pooled, "totals"),
            *migration_subjects(self.under_load, "load totals"),
            *point_subjects(self.pooled),
            *joint_subjects(self.pooled, self.wear_rates),
        ]
        self.main, self.per_protocol = Analysis(subjects, names, self.covariates), None
        if self.protocol and not self.protocol.refused:
            kept = [subject.without(self.protocol.left_out) for subject in subjects]
            self.per_protocol = Analysis(kept, names, self.covariates)
        self.groups = [cell for block in self.main.of_kinds("migration") for cell in block.groups]
        self.groups_under_load = [cell for block in self.main.of_kinds("load") for cell in block.groups]
        self.comparisons = [one for block in self.main.of_kinds("migration") for one in block.comparisons]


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
