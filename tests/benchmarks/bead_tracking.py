"""Beads through simulated sequences: how often they are followed rightly, and what that costs on one core. Linux only.

python -m tests.benchmarks.bead_tracking [FIRST_SEED SEEDS]
python -m tests.benchmarks.bead_tracking speed
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage

from rsa.simulation.dynamic.files import write_recording
from rsa.simulation.dynamic.recording import record_motion
from rsa.simulation.dynamic.settings import MotionSetup
from tests.benchmarks.costs import cost_of
from tests.tracking.scoring import Score, tracked

CASES = {
    "Tray, with a bead behind it": {"behind_tray": True},
    "Insert with four beads": {"implant": "beads"},
    "The same, at a tenth of the dose": {"implant": "beads", "dose": 0.1},
    "The same, at 8 degrees a frame": {"implant": "beads", "speed_deg_s": 200},
}


def accuracy(seeds):
    print("| Case | Positions ok | Swapped | Worst, mm | RMS z | Bodies right | Worst shift error, mm |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, case in CASES.items():
        scores = []
        for seed in seeds:
            side, lost = ("right", "left")[seed % 2], (1 + seed // 2 % 2, 14, 19)
            knee = record_motion(MotionSetup(seed=seed, frames=40, side=side, crossings=True, lost=lost, **case))
            scores.append(Score(knee, tracked(knee)))
        z = np.concatenate([score.errors_mm / score.sds_mm for score in scores])
        worst_mm = np.linalg.norm(np.vstack([score.errors_mm for score in scores]), axis=1).max()
        print(
            f"| {name} | {np.mean([score.ok_share for score in scores]):.1%} | {sum(s.swaps for s in scores)} "
            f"| {worst_mm:.2f} | {np.sqrt(np.mean(z**2)):.2f} "
            f"| {sum(s.has_true_bodies for s in scores)} of {len(scores)} "
            f"| {max(s.shift_error_mm for s in scores if s.has_true_bodies):.3f} |",
            flush=True,
        )


def floor_seconds(videos, frames):
    """The least that any analysis of a frame pair must do: read both images, and blur each once."""
    start = time.perf_counter()
    for video in map(cv2.VideoCapture, videos):
        for _ in range(frames):
            ndimage.gaussian_filter(video.read()[1][..., 0].astype(np.float32), 1)
    return (time.perf_counter() - start) / frames


def speed():
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    print("| Frames | Seconds | Floors a frame pair | Peak MB |\n|--:|--:|--:|--:|")
    for frames in 100, 1000:
        with tempfile.TemporaryDirectory() as folder:
            setup = MotionSetup(frames=frames, size_px=1024, rate_hz=100, bead_diameter_mm=1.0, implant="beads")
            files = write_recording(Path(folder, "knee"), record_motion(setup), "lossy")
            cameras = [word for camera in files.cameras for word in ("--camera", camera)]
            seconds, megabytes = cost_of("track", *files.views, *cameras, "--out", Path(folder, "out"))
            floors = seconds / frames / floor_seconds(files.views, 100)
            print(f"| {frames} | {seconds:.1f} | {floors:.1f} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["speed"]:
        speed()
    else:
        first, count = map(int, sys.argv[1:] or (1, 10))
        accuracy(range(first, first + count))
