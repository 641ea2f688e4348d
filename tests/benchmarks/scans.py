"""What CT scans cost on one core: against the floor, at a large size, and with ten times the slices. Linux only.

python -m tests.benchmarks.scans [STUDY...]

A STUDY is a table whose scans are folders of DICOM slices. Without one, simulated scans are measured.
"""

import os
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pydicom
from scipy import ndimage

from rsa.formats.tables.study import read_study
from rsa.imaging.volume import Volume
from tests.benchmarks.costs import cost_of
from tests.scans import Pair, hip, knee, write_study


def floor_seconds(folder):
    """The least that any analysis must do: read the slices, and blur the volume once."""
    start = time.perf_counter()
    hu = np.stack([pydicom.dcmread(file).pixel_array for file in sorted(folder.iterdir())])
    ndimage.gaussian_filter(hu.astype(np.float32), 1)
    return time.perf_counter() - start


def measure(name, study, out):
    visits = read_study(study)
    floor = np.median([floor_seconds(visit.ct) for visit in visits[:4]])
    seconds, megabytes = cost_of("batch", study, "--out", out, "--jobs", 1)
    each = seconds / len(visits)
    statuses = [line.split(",")[3] for line in (out / "migration.csv").read_text("utf-8-sig").splitlines()[1:]]
    print(f"| {name} | {each:.1f} | {each / floor:.1f} | {megabytes:.0f} | {statuses.count('ok')} of {len(statuses)} |")


@dataclass(frozen=True, eq=False)
class Enlarged(Pair):
    """A pair in the middle of slices of 512 x 512, with its end slices repeated as a longer limb."""

    slices: int

    @property
    def baseline(self):
        return self._enlarged(super().baseline)

    @property
    def followup(self):
        return self._enlarged(super().followup)

    def _enlarged(self, volume):
        more = np.array([self.slices, 512, 512]) - volume.hu.shape
        widths = np.column_stack([more // 2, more - more // 2])
        longer = np.pad(volume.hu, [widths[0], (0, 0), (0, 0)], "edge")
        hu = np.pad(longer, [(0, 0), *widths[1:]], constant_values=-1000)
        patient_from_voxel = volume.patient_from_voxel.copy()
        patient_from_voxel[:3, 3] = volume.lattice.positions_mm(-widths[:, 0])
        return Volume(hu, patient_from_voxel)


def simulated():
    for name, pair in ("Knee", knee()), ("Hip", hip()):
        fine = pair.on(pixel_mm=0.6, slice_mm=0.7)
        patients = [replace(fine.patient, seed=seed) for seed in (1, 2, 3)]
        yield f"{name}, voxels of 0.6 x 0.6 x 0.7 mm", [replace(fine, patient=patient) for patient in patients]
    # Long enough to hold all the bone that is measured, since repeated slices do not move with the limb.
    pair = knee().on(pixel_mm=0.6, slice_mm=1.25, field_mm=(130, 140, 248))
    for slices in 200, 600, 2000:
        yield f"Knee, 512 x 512 x {slices}", [Enlarged(pair.patient, pair.visit, pair.scanner, pair.scanner, slices)]


if __name__ == "__main__":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    print("| Study | Seconds a scan | Floors | Peak MB of one process | ok |\n|---|--:|--:|--:|--:|")
    for name, given in [(name, Path(name)) for name in sys.argv[1:]] or simulated():
        with tempfile.TemporaryDirectory() as folder:
            study = given if isinstance(given, Path) else write_study(Path(folder), *given)
            measure(name, study, Path(folder, "results"))
