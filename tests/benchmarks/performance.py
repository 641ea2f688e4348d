"""Wall time and peak memory of the commands, on simulated knees of the usual size and larger. Linux only.

python -m tests.benchmarks.performance
"""

import cProfile
import json
import os
import pstats
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pydicom
import trimesh
from PIL import Image
from scipy import ndimage

import rsa
from rsa.imaging.filters import binned
from rsa.simulation import Setup, simulate_study

IMPLANTS = ("tibial", "femoral")
STAGES = {
    "Reading": ("_load_images", "load_model"),
    "Beads": ("detect",),
    "Calibration": ("calibrate_with_names",),
    "Pose search and choice": ("contenders",),
    "Mix-ups": ("likely_mix_up",),
    "Profile fit": ("by_profiles",),
    "Pictures": ("overlays", "backdrops"),
    "Migrations and pages": ("conclude", "write_trial"),
}


def cost_of(*arguments):
    """Seconds, and the megabytes of the largest process. A fresh parent keeps this script's memory out of it."""
    meter = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], capture_output=True, check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    start = time.perf_counter()
    kilobytes = subprocess.check_output(
        [sys.executable, "-c", meter, sys.executable, "-m", "rsa", *map(str, arguments)]
    )
    return time.perf_counter() - start, int(kilobytes) / 1000


def measured(*arguments):
    return "{:.1f} | {:.0f}".format(*cost_of(*arguments))


def with_more_pixels(image, factor):
    pixels = ndimage.zoom(rsa.read_image(image).pixels, np.sqrt(factor), order=1, grid_mode=True, mode="nearest")
    noisy = pixels + np.random.default_rng(0).normal(0, 10, pixels.shape)  # interpolated noise alone is too smooth
    Image.fromarray(noisy.clip(0).astype(np.uint16)).save(path := image.with_suffix(".tif"))
    return path


def with_more_faces(model, factor):
    mesh = trimesh.load_mesh(model)
    wanted = factor * len(mesh.faces)
    while (missing := wanted - len(mesh.faces)) > 0:
        # A vertex in the middle of a face keeps the mesh closed; splitting only some edges would not.
        if missing >= 3 * len(mesh.faces):
            mesh = mesh.subdivide()
            continue
        split = mesh.faces[: -(-missing // 2)]
        middles = len(mesh.vertices) + np.arange(len(split))
        thirds = [np.column_stack([split[:, corner - 1], split[:, corner], middles]) for corner in range(3)]
        vertices = np.vstack([mesh.vertices, mesh.vertices[split].mean(1)])
        mesh = trimesh.Trimesh(vertices, np.vstack([mesh.faces[len(split) :], *thirds]), process=False)
    mesh.export(path := model.with_stem(f"{model.stem}-{factor}"))
    return path


def analysis(study, images, models, out):
    options = [word for name, model in zip(IMPLANTS, models, strict=True) for word in ("--model", f"{name}={model}")]
    cost = measured("analyze", *images, "--cage", study / "cage.csv", *options, "--out", out)
    exam = json.loads((out / "exam.json").read_text())
    megapixels, faces = np.prod(exam["views"][0]["shape"]) / 1e6, max(len(rsa.read_mesh(m).faces) for m in models)
    print(f"| `rsa analyze`, {megapixels:.1f} megapixels, {faces:,} faces: {exam['status']} | {cost} |", flush=True)
    return np.array([fit["cage_from_model"] for fit in exam["implants"]])


def floor_seconds(images):
    """The least that any analysis must do: read both files, and filter each once."""
    start = time.perf_counter()
    for image in images:
        ndimage.gaussian_filter(pydicom.dcmread(image).pixel_array.astype(np.float32), 2)
    return time.perf_counter() - start


def against_the_floor(folder):
    """On one core, with images of a clinical detector's size."""
    study, cores = simulate_study(folder / "large", Setup(pixel_mm=0.115), patients=2), os.sched_getaffinity(0)
    images = sorted(study.parent.glob("SIM001/6m-?.dcm"))
    models = [study.parent / "models" / f"{name}-right.stl" for name in IMPLANTS]
    os.sched_setaffinity(0, {min(cores)})
    floors = [floor_seconds(images) for _ in range(3)]
    seconds, megabytes = cost_of("batch", study, "--out", folder / "large-out", "--jobs", 1)
    floor = np.median(floors + [floor_seconds(images) for _ in range(3)])
    os.sched_setaffinity(0, cores)
    print(f"| The floor | {floor:.2f} | |")
    print(f"| One job, for each examination: {seconds / 6 / floor:.1f} floors | {seconds / 6:.1f} | {megabytes:.0f} |")
    analysis(study.parent, images, models, folder / "out")

    profile = cProfile.Profile()
    profile.runcall(rsa.run_study, study, folder / "profiled", jobs=1)
    spent = {
        function: row[3]
        for (file, _, function), row in pstats.Stats(profile).stats.items()
        if Path(file).is_relative_to(Path(rsa.__file__).parent)
    }
    return {stage: sum(spent[name] for name in names) / spent["run_study"] for stage, names in STAGES.items()}


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        print("| Command | Seconds | MB |\n|---|--:|--:|")
        print(f"| `rsa --help` | {measured('--help')} |")
        cores = len(os.sched_getaffinity(0))
        with patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / "compiled")):
            print(f"| `rsa demo` as the first run, {cores} cores | {measured('demo', '--out', folder / 'first')} |")
        binned(np.ones((3, 3)), 3)  # the other rows find the usual cache filled
        print(f"| `rsa demo`, {cores} cores | {measured('demo', '--out', folder)} |", flush=True)
        shares = against_the_floor(folder)
        study = folder / "study"
        images = [study / "SIM001" / f"6m-{number}.dcm" for number in (1, 2)]
        models = [study / "models" / f"{name}-right.stl" for name in IMPLANTS]
        usual = analysis(study, images, models, folder / "out")
        others = [analysis(study, [with_more_pixels(image, 10) for image in images], models, folder / "out")]
        others += [analysis(study, images, [with_more_faces(m, n) for m in models], folder / "out") for n in (10, 64)]
        turns = [np.linalg.norm((poses - usual)[:, :3, :3], axis=(1, 2)).max() / np.sqrt(2) for poses in others]
        print("\nShares of a batch:", ", ".join(f"{stage} {share:.0%}" for stage, share in shares.items()))
        print("Largest turn from the first analysis, in degrees:", np.degrees(turns).round(3))


if __name__ == "__main__":
    main()
