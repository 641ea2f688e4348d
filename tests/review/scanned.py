"""A trial of small scans that each show one bright spot, which is fixed in the bone."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from rsa.core.findings import Finding, Severity
from rsa.ct.records import Region, ScanBody
from rsa.formats.scan_writer import ScanDetails, write_scan
from rsa.imaging.volume import Lattice, Volume
from tests.known_scans import JOINT_MM, KnownScans, _Truth, finding

SPOT_MM = JOINT_MM + np.array([16.0, -8.0, -24.0])
MIGRATION = (0.437, -0.619, 0.283)

_SHAPE, _STEPS_MM = (20, 16, 16), (3.0, 8.0, 8.0)
_SHIFT_MM = np.array([7, -20, 55])  # of every follow-up of `KnownScans`


class SpottedScans(KnownScans):
    """A labelled body is its last label's ball. That misses right of the joint, and is not found above it."""

    def write(self, path, patient, visit, day, side="right", motions=None, lie_deg=(0, 0, 0), findings=None):
        shift_mm, spot_mm = np.zeros(3), SPOT_MM
        if motions is not None:
            turn = Rotation.from_euler("xyz", lie_deg, degrees=True)
            shift_mm, spot_mm = _SHIFT_MM, JOINT_MM + _SHIFT_MM + turn.apply(SPOT_MM - JOINT_MM)
        matrix = np.diag([*_STEPS_MM, 1])[[2, 1, 0, 3]]
        matrix[:3, 3] = JOINT_MM + shift_mm - (64, 64, 52)
        positions_mm = Lattice(_SHAPE, matrix).positions_mm(np.moveaxis(np.indices(_SHAPE), 0, -1))
        hu = (2500 * np.exp(-((positions_mm - spot_mm) ** 2).sum(-1) / 400) - 1000).astype(np.int16)
        hu[0, 0, 0] += len(self._truths) - 1000 - hu[0, 0, 0]
        self._truths.append(_Truth((patient, visit), side, motions or {}, lie_deg, findings or {}))
        write_scan(
            self.folder / path, Volume(hu, matrix), ScanDetails(f"Smith^Anna {patient}", visit, day, side, "knee")
        )
        return self.folder / path

    def _truth(self, volume):
        truth = self._truths[volume.hu[0, 0, 0] + 1000]
        self.analysed.append(truth.name)
        return truth

    def _find(self, volume, wanted, labels=()):
        bodies = {body.name: body for body in super()._find(volume, wanted, labels)}
        for label in (label for label in labels if label.body in bodies):
            matrix = np.eye(4)
            matrix[:3, 3] = np.subtract(label.centre_mm, 12)
            inside = np.linalg.norm(np.moveaxis(np.indices((25,) * 3), 0, -1) - 12, axis=-1) < (label.radius_mm or 8)
            bodies[label.body] = replace(bodies[label.body], region=Region(inside, matrix), findings=())
            if label.centre_mm[0] < JOINT_MM[0] - 10:
                missed = Finding("label-unused", Severity.WARNING, "It holds nothing.", label.body)
                bodies[label.body] = replace(bodies[label.body], findings=(missed,))
            if label.centre_mm[2] > JOINT_MM[2] + 10:
                bodies[label.body] = ScanBody(name=label.body, kind="bone", findings=finding("body-not-found", "error"))
        return tuple(bodies.values())


def spotted_trial(folder):
    """One patient, whose bone is in doubt at the baseline, with two follow-ups."""
    trial = SpottedScans(folder)
    trial.add_scan("P1", "baseline", findings={"tibial-bone": finding("body-ambiguous")}, group="Zirconia")
    trial.add_scan("P1", "6m", {"tibial": MIGRATION}, group="Zirconia")
    return trial.add_scan("P1", "24m", {"tibial": MIGRATION}, lie_deg=(-20, 10, -30), group="Zirconia")
