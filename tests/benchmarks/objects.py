"""How often calibration objects are identified, from simulated bead centres: objects.py [POSES] [FIRST_SEED]."""

import sys
import time
from collections import Counter

import numpy as np

import rsa
from rsa.core.threads import one_thread
from tests.calibration import objects

OBJECTS = {
    "cube, 67": objects.cube(),
    "tower, 45": objects.tower(),
    "helix, 56": objects.helix(),
    "plates, 68": objects.plates(),
    "irregular, 12": objects.irregular(12),
    "irregular, 30": objects.irregular(30),
}
# The camera's and the image's troubles.
CASES = {
    "clean": ({}, {}),
    "untidy": ({"distance_mm": 550}, {"lost": 0.1, "strays": 6}),
    "distorted": ({}, {"pincushion": 0.03}),
}
PROBES_MM = objects.lattice((2, 2, 2), 60.0)


def outcome(markers_mm, seed, camera, troubles):
    """`ok`, the first finding's code, or `WRONG` for an ok camera that is over a pixel off."""
    random = np.random.default_rng(seed)
    matrix = objects.projection(random, bool(seed % 2), **camera)
    beads = objects.beads_of(matrix, markers_mm, random, **troubles)
    try:
        calibration = rsa.calibrate(objects.cage_of(markers_mm), [beads])
    except rsa.MeasurementError as error:
        return error.code
    if calibration.findings:
        return calibration.findings[0].code
    misses_px = calibration.views[0].camera.project(PROBES_MM) - objects.cast(matrix, PROBES_MM)
    return "ok" if np.abs(misses_px).max() < 1 else "WRONG"


def main(poses=8, first_seed=100):
    for name, markers_mm in OBJECTS.items():
        for case, (camera, troubles) in CASES.items():
            start = time.process_time()
            counts = Counter(outcome(markers_mm, first_seed + pose, camera, troubles) for pose in range(poses))
            print(f"{name:14} {case:10} {(time.process_time() - start) / poses:4.1f} s", dict(counts), flush=True)


if __name__ == "__main__":
    with one_thread():
        main(*map(int, sys.argv[1:]))
