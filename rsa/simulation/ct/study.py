"""A whole simulated study of CT scans on disk."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rsa.core.errors import InputError
from rsa.formats.files import PathLike
from rsa.formats.scan_writer import ScanDetails
from rsa.formats.simulated_study import StudyWriter
from rsa.simulation.ct.patient import ScanPatient, ScanVisit, cup_angles_deg, mtpm_mm, without_spin
from rsa.simulation.ct.scanner import Scanner, scan
from rsa.simulation.follow_up import planned_visits, require_patients
from rsa.simulation.settings import require_one_of, require_seed, require_within

# By anatomy, the implants that are measured. A hip always has both.
_IMPLANTS = {"knee": ("tibial", "femoral"), "hip": ("stem",), "cup": ("cup",), "total-hip": ("stem", "cup")}
_NOISE_HU = 15.0  # at the relative dose 1
_FINAL_REMODELLING = 0.15


@dataclass(frozen=True)
class ScanSetup:
    """The anatomy and the scanner of a simulation. `shapes` measures a hip at its head's and its cup's centres."""

    anatomy: str = "knee"
    voxel_mm: float = 0.8
    dose: float = 1.0
    shapes: bool = False

    def __post_init__(self) -> None:
        require_one_of("anatomy of a CT scan", self.anatomy, tuple(_IMPLANTS))
        require_within("voxel size in mm", self.voxel_mm, 0.5, 3)
        require_within("relative dose", self.dose, 0.01, 1000)
        if self.shapes and self.anatomy != "total-hip":
            raise InputError("Only the anatomy total-hip can be measured by elementary shapes.")


def simulate_scan_study(
    out: PathLike,
    setup: ScanSetup,
    *,
    patients: int = 1,
    seed: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Path:
    """Fill a new or empty folder and return its study table. `progress` gets scans done and in all."""
    require_seed(seed)
    require_patients(patients)
    writer = StudyWriter(Path(out), cage=None)
    scanner = Scanner(setup.voxel_mm, setup.voxel_mm, noise_hu=_NOISE_HU / setup.dose**0.5)
    implants, has_wear = _IMPLANTS[setup.anatomy], setup.anatomy == "total-hip"
    for index in range(patients):
        rng = np.random.default_rng([seed, index])
        patient = ScanPatient(
            joint="knee" if setup.anatomy == "knee" else "hip",
            side="left" if index % 2 else "right",
            seed=int(rng.integers(2**32)),
            shapes=setup.shapes,
        )
        plan = planned_visits(rng, index, implants, has_wear)
        for number, planned in enumerate(plan):
            migrations = {
                name: np.round(without_spin(patient, name, motion), 3).tolist()
                for name, motion in planned.migrations.items()
            }
            visit = ScanVisit(number, migrations, planned.wear_mm, remodelling=planned.share * _FINAL_REMODELLING)
            details = ScanDetails(planned.patient, planned.name, planned.day, patient.side, patient.joint)
            models = {name: f"shape:{name}" if setup.shapes else None for name in implants}
            writer.add_scan(details, scan(patient, visit, scanner), models)
            if number:
                for name, migration in migrations.items():
                    writer.add_known_migration(details, name, migration, mtpm_mm(patient, name, migration))
            if has_wear:
                writer.add_known_wear(details, planned.wear_mm, cup_angles_deg(patient, visit))
            if progress:
                progress(index * len(plan) + number + 1, patients * len(plan))
    return writer.finish()
