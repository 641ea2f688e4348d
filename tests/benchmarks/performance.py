"""Wall time and peak memory of the commands, on simulated knees of the usual size and larger. Linux only.

python -m tests.benchmarks.performance
"""

import json
import os
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import trimesh
from PIL import Image
from scipy import ndimage

import rsa
from rsa.imaging.filters import binned
from tests.benchmarks.costs import cost_of

IMPLANTS = ("tibial", "femoral")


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
        study = folder / "study"
        images = [study / "SIM001" / f"6m-{number}.dcm" for number in (1, 2)]
        models = [study / "models" / f"{name}-right.stl" for name in IMPLANTS]
        usual = analysis(study, images, models, folder / "out")
        others = [analysis(study, [with_more_pixels(image, 10) for image in images], models, folder / "out")]
        others += [analysis(study, images, [with_more_faces(m, n) for m in models], folder / "out") for n in (10, 64)]
        turns = [np.linalg.norm((poses - usual)[:, :3, :3], axis=(1, 2)).max() / np.sqrt(2) for poses in others]
        print("\nLargest turn from the first analysis, in degrees:", np.degrees(turns).round(3))


if __name__ == "__main__":
    main()
