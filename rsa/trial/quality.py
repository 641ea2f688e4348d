"""How good the bodies of beads were, over the migrations that count."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from rsa.core.findings import Status
from rsa.trial.outcome import Outcome
from rsa.trial.statistics import Spread, group_names, spread_of


@dataclass(frozen=True)
class Quality:
    """The beads of one group's implants. `body` is `bone`, `implant`, or the name of another reference."""

    implant: str
    body: str
    group: str
    beads: Spread
    mean_error_mm: Spread
    condition_number: Spread


def qualities(outcomes: Sequence[Outcome]) -> list[Quality]:
    """The quality of the beads, by implant, body and group."""
    names = group_names(outcomes)
    cells: dict[tuple[str, str, str], list[tuple[float, float, float]]] = defaultdict(list)
    for outcome in outcomes:
        for row in outcome.rows:
            if row.status is not Status.OK or not outcome.is_in_curve(row):
                continue
            for body, beads, error_mm, condition in (
                (row.relative_to or "bone", row.bone_beads, row.bone_mean_error_mm, row.bone_condition_number),
                ("implant", row.implant_beads, row.implant_mean_error_mm, row.implant_condition_number),
            ):
                if beads and error_mm is not None and condition is not None:
                    group = names[outcome.implants[row.implant].group]
                    cells[row.implant, body, group].append((beads, error_mm, condition))
    return [Quality(*key, *map(spread_of, zip(*own, strict=True))) for key, own in sorted(cells.items())]
