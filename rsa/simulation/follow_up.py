"""When a simulated patient is examined, and how far the implants have migrated and worn by then."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from rsa.core.errors import InputError

_FIRST_BASELINE = date(2024, 1, 15)
# Name, days since baseline, and the share of the final migration: most of it comes early.
_VISITS = (("baseline", 0, 0.0), ("6m", 182, 0.6), ("12m", 365, 1.0))
# A yearly rate needs two visits from the first year on, so a total hip has other ones.
_HIP_VISITS = (("baseline", 0, 0.0), ("12m", 365, 0.8), ("24m", 730, 1.0))
_MEAN_WEAR_MM, _SD_OF_WEAR_MM = (0.08, 0.25, 0.0), 0.05
_MEAN_MIGRATION = (0.0, -0.4, 0.0, 0.0, 0.0, 0.0)
_SD_OF_MIGRATION = (0.25, 0.25, 0.25, 0.5, 0.5, 0.5)


class PlannedVisit(NamedTuple):
    """`share` is how much of the final migration and wear has come about."""

    patient: str
    name: str
    day: date
    share: float
    migrations: dict[str, list[float]]
    wear_mm: list[float]


def require_patients(patients: int) -> None:
    """Raise an InputError unless there is a patient."""
    if patients < 1:
        raise InputError(f"The number of patients is {patients}; it must be 1 or more.")


def planned_visits(rng: np.random.Generator, index: int, implants: Sequence[str], has_wear: bool) -> list[PlannedVisit]:
    """The baseline and the follow-ups of the patient with this index."""
    final = {name: rng.normal(_MEAN_MIGRATION, _SD_OF_MIGRATION) for name in implants}
    final_wear_mm = rng.normal(_MEAN_WEAR_MM, _SD_OF_WEAR_MM) if has_wear else np.zeros(3)
    return [
        PlannedVisit(
            patient=f"SIM{index + 1:03}",
            name=visit,
            day=_FIRST_BASELINE + timedelta(days=7 * index + days),
            share=share,
            migrations={name: (share * motion).tolist() for name, motion in final.items()},
            wear_mm=np.round(share * final_wear_mm, 3).tolist(),
        )
        for visit, days, share in (_HIP_VISITS if has_wear else _VISITS)
    ]
