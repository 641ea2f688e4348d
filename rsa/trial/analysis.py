"""One analysis of a trial: every subject's means and differences, in all patients or in those per protocol."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rsa.trial.comparisons import Comparison, comparisons_of
from rsa.trial.courses import Kind, Subject
from rsa.trial.covariates import Covariates
from rsa.trial.statistics import GroupVisit, means_of


@dataclass(frozen=True)
class Block:
    """One subject's plain means, its differences, and those `adjusted` for any covariates."""

    subject: Subject
    groups: list[GroupVisit]
    comparisons: list[Comparison]
    adjusted: list[Comparison]


class Analysis:
    """The blocks, and all of their rows as the tables have them. `names` says how each group is called there."""

    def __init__(self, subjects: Sequence[Subject], names: Mapping[str, str], covariates: Covariates) -> None:
        self.blocks = [
            Block(
                subject,
                means_of(subject, names),
                comparisons_of(subject),
                comparisons_of(subject, covariates) if covariates.used else [],
            )
            for subject in subjects
        ]
        self.groups = [cell for block in self.blocks for cell in block.groups]
        self.comparisons = [one for block in self.blocks for one in block.comparisons]
        self.adjusted = [one for block in self.blocks for one in block.adjusted]

    def of_kinds(self, *kinds: Kind) -> list[Block]:
        """The blocks of some kinds of subject."""
        return [block for block in self.blocks if block.subject.kind in kinds]

    def block_of(self, implant: str, measure: str) -> Block | None:
        """The first block that has this measure of this implant."""
        return next((b for b in self.blocks if b.subject.implant == implant and measure in b.subject.measures), None)
