"""A whole simulated study on disk."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from rsa.formats.files import PathLike
from rsa.formats.images.dicom_writer import Acquisition
from rsa.formats.simulated_study import Click, StudyWriter
from rsa.simulation.follow_up import planned_visits, require_patients
from rsa.simulation.patient import Patient, bone_of, make_patient
from rsa.simulation.room import ROOMS
from rsa.simulation.settings import Setup, require_seed
from rsa.simulation.visit import Exposure, cup_angles_deg, expose, mtpm_mm, without_spin
from rsa.simulation.xray.detector import BITS

_DEFAULT_SETUP = Setup()
_CLICK_ERROR_MM = 0.3


def simulate_study(
    out: PathLike,
    setup: Setup = _DEFAULT_SETUP,
    *,
    patients: int = 1,
    seed: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Path:
    """Fill a new or empty folder and return its study table. `progress` gets examinations done and in all."""
    require_seed(seed)
    require_patients(patients)
    writer = StudyWriter(Path(out), ROOMS[setup.cage].cage)
    has_wear = setup.anatomy == "total-hip"
    for index in range(patients):
        rng = np.random.default_rng([seed, index])
        patient = make_patient(setup, "left" if index % 2 else "right", int(rng.integers(2**32)))
        plan = planned_visits(rng, index, patient.implants, has_wear)
        for visit_seed, planned in enumerate(plan):
            migrations = {
                name: np.round(without_spin(patient, name, motion), 3).tolist()
                for name, motion in planned.migrations.items()
            }
            exposure = expose(patient, visit_seed, migrations, wear_mm=planned.wear_mm)
            acquisition = Acquisition(
                patient=planned.patient,
                visit=planned.name,
                day=planned.day,
                side=patient.side,
                joint="hip" if setup.anatomy in ("hip", "cup", "total-hip") else "knee",
                second_from_side=setup.cage == "biplanar",
                pixel_mm=setup.pixel_mm,
                bits=BITS,
            )
            models = {name: f"shape:{name}" if setup.shapes else patient.meshes.get(name) for name in patient.implants}
            clicks = [] if visit_seed else _clicks(patient, exposure, rng)
            writer.add_examination(acquisition, exposure.images, models, clicks)
            if visit_seed:
                for name, migration in migrations.items():
                    writer.add_known_migration(acquisition, name, migration, mtpm_mm(patient, name, migration))
            if has_wear:
                writer.add_known_wear(acquisition, planned.wear_mm, cup_angles_deg(patient, exposure))
            if progress:
                progress(index * len(plan) + visit_seed + 1, patients * len(plan))
    return writer.finish()


def _clicks(patient: Patient, exposure: Exposure, rng: np.random.Generator) -> list[Click]:
    """Rough clicks in both views on the beads of each implant without a model, and on those of its bone."""
    bodies = [b for name in patient.implants if name not in patient.meshes for b in (name, bone_of(name))]
    error_px = _CLICK_ERROR_MM / patient.setup.pixel_mm
    clicks = []
    for body in bodies:
        for view, camera in enumerate(exposure.cameras, start=1):
            points_px = camera.project(exposure.beads_mm[body])
            points_px += rng.uniform(-error_px, error_px, points_px.shape)
            image = 1 if patient.setup.one_plate else view
            clicks += [Click(body, image, round(x), round(y)) for x, y in points_px]
    return clicks
