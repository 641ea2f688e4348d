"""Accuracy, processor time and memory of `rsa track` on a simulated knee with a blank frame and a jump. Linux only.

python -m tests.benchmarks.sequence [FRAMES [VIEWS]]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

import rsa
from tests.cli.running import table
from tests.scenes import pose_error
from tests.sequences import cameras_for, components, exposed, poses_at

PIXEL_MM = 0.17
METER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], capture_output=True);"
    "used = resource.getrusage(resource.RUSAGE_CHILDREN); print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1000)"
)


def written(folder, frames, views):
    """The command's arguments, and each frame's true flexion and poses."""
    blank, jump, truth = frames // 4, 3 * frames // 4, []
    arguments = [folder / f"view{view + 1}" for view in range(views)]
    for frame in range(1, frames + 1):
        flexion_deg, jumped = 35 - 30 * np.cos(frame / 10), frame >= jump
        poses = poses_at(flexion_deg, (0, 10 * np.sin(frame / 8) + 25 * jumped, 0), (0, 0, 18 * jumped - 6))
        truth.append((flexion_deg, poses))
        for place, image in zip(arguments, exposed(poses, PIXEL_MM, frame), strict=False):
            place.mkdir(exist_ok=True)
            Image.fromarray(image * (frame != blank)).save(place / f"{frame}.png", compress_level=1)
    for view, camera in enumerate(cameras_for(PIXEL_MM)[:views]):
        np.savetxt(folder / f"camera{view}.txt", camera.projection)
        arguments += ["--camera", folder / f"camera{view}.txt"]
    for name, (mesh, _) in components().items():
        mesh.export(folder / f"{name}.stl")
        arguments += ["--model", folder / f"{name}.stl"]
    print(f"{frames} frames in {views} views. Frame {blank} is blank, and the limb jumps at frame {jump}.")
    return arguments, truth


def floor_s(folder, frames):
    start = time.process_time()
    for image in folder.glob("view*/*.png"):
        ndimage.gaussian_filter(np.asarray(Image.open(image), np.float32), 2)
    return (time.process_time() - start) / frames


def main(frames=30, views=2):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        arguments, truth = written(folder, frames, views)
        command = [sys.executable, "-m", "rsa", "track", *arguments, "--side", "right", "--out", folder / "out"]
        seconds, megabytes = map(float, subprocess.check_output([sys.executable, "-c", METER, *command]).split())
        floor, poses, motions = (
            floor_s(folder, frames),
            *(table(folder / "out" / f) for f in ("poses.csv", "motion.csv")),
        )
    print(f"{seconds:.1f} s, {seconds / frames / floor:.1f} floors of {floor:.3f} s a frame, {megabytes:.0f} MB")
    for name, (mesh, _) in components().items():
        errors, marked = [], []
        for row in (row for row in poses if row["implant"] == name):
            if row["status"] == "ok":
                matrix = np.array([[float(row[f"m{i}{j}"]) for j in "1234"] for i in "123"])
                true = truth[int(row["frame"]) - 1][1][name]
                errors.append(pose_error(rsa.Rigid(matrix[:, :3], matrix[:, 3]), true, mesh.center_mass))
            else:
                marked.append(f"{row['frame']} {row['findings'].partition(':')[0]}")
        rms, most = np.sqrt(np.mean(np.square(errors), 0)).round(3), np.max(errors, 0).round(3)
        print(f"{name}: {len(errors)} ok, RMS {rms} and at most {most} mm and degrees. Marked: {', '.join(marked)}")
    misses = [
        (
            float(r["flexion_deg"]) - truth[int(r["frame"]) - 1][0],
            float(r["internal_rotation_deg"]),
            float(r["varus_deg"]),
        )
        for r in motions
        if r["status"] == "ok"
    ]
    print(f"Flexion, rotation, varus: bias {np.mean(misses, 0).round(2)}, SD {np.std(misses, 0).round(2)} degrees")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
