"""How a batch scales, on simulated studies. Linux only; about 15 minutes.

python -m tests.benchmarks.trial [jobs] [memory] [archive]
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import rsa
from rsa.formats.layout import IN_A_STUDYS_FOLDER
from rsa.simulation import Setup, simulate_study
from tests.benchmarks.costs import cost_of
from tests.cli.running import table
from tests.trials import write_rows

VISITS = ("baseline", "6m", "12m", "12m-repeat", "24m")


def show(what, seconds, megabytes):
    print(f"| {what} | {seconds:.1f} | {megabytes:.0f} |", flush=True)
    return seconds


def batch(study, out, *options):
    return cost_of("batch", study, "--out", out, *options)


def jobs(folder):
    """In turns, since a shared machine's speed drifts."""
    study, seconds = simulate_study(folder / "knees", patients=8), {1: 0, 2: 0}
    for count in (1, 2, 2, 1):
        shutil.rmtree(out := folder / "knees-out", ignore_errors=True)
        seconds[count] += show(f"24 knee examinations, jobs: {count}", *batch(study, out, "--jobs", count))
    show("The same again, unchanged", *batch(study, out))
    print(f"Two jobs are {seconds[1] / seconds[2]:.2f} times as fast as one.")


def copies(folder, patients, distinct):
    """Patients of five visits, from one simulated hip's three. Noise makes each copy an image of its own."""
    study = folder / "hip" / "study.csv"
    if not study.exists():
        simulate_study(study.parent, Setup(anatomy="hip", pixel_mm=0.3))
    originals, rows, rng = table(study), [], np.random.default_rng(0)
    for patient in range(patients):
        for visit, original in zip(VISITS, (0, 1, 2, 2, 1), strict=True):
            row = originals[original] | {"patient": f"{patient:04}", "visit": visit, "group": "ab"[patient % 2]}
            row |= {"repeat_of": "12m" * visit.endswith("repeat"), "surgery_date": "2024-01-12"}
            row |= {"date": "2026-01-15"} if visit == "24m" else {}
            for column in ("image1", "image2"):
                source, row[column] = row[column], f"{patient * distinct}-{visit}-{column}.tif"
                if not (path := study.parent / row[column]).exists():
                    pixels = rsa.read_image(study.parent / source).pixels
                    Image.fromarray((pixels + rng.integers(2, size=pixels.shape)).astype(np.uint16)).save(path)
            rows.append(row)
    return write_rows(study.with_name(f"{patients}.csv"), rows)


def memory(folder):
    for patients in (2, 20):
        show(f"{5 * patients} hip examinations", *batch(copies(folder, patients, True), folder / f"memory{patients}"))


def archive(folder):
    study, out = copies(folder, 1000, False), folder / "archive"
    show("5,000 examinations whose images are analysed: migrations, pages, tables and report", *batch(study, out))
    shutil.rmtree(out / "figures")
    for name in IN_A_STUDYS_FOLDER:
        (out / name).unlink(missing_ok=True)
    show("Tables, figures and report from their 5,000 stored results", *batch(study, out))
    print(f"report.html has {(out / 'report.html').stat().st_size / 1e6:.1f} MB.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print("| Batch | Seconds | Peak MB of one process |\n|---|--:|--:|")
        for part in (jobs, memory, archive):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part(Path(scratch))
