import io

import numpy as np
import pytest
from PIL import Image

import rsa
from rsa.review.patient_list import thumbnail
from tests.cli.running import ROOT, run_here, table
from tests.scenes import spheres_image

CAGE = ROOT / "data" / "synthetic-uniplanar-cage.csv"


@pytest.fixture
def images(tmp_path):
    for number in (1, 2):
        Image.fromarray(spheres_image([(30.25, 40.5)], 3, (80, 80), 1, number).astype(np.uint16)).save(
            tmp_path / f"{number}.png"
        )
    return tmp_path / "1.png", tmp_path / "2.png"


def test_markers_writes_the_centres(images, tmp_path):
    assert run_here("markers", images[0], "--out", tmp_path / "beads.csv").returncode == 0
    (bead,) = table(tmp_path / "beads.csv")
    assert (float(bead["x"]), float(bead["y"])) == pytest.approx((30.25, 40.5), abs=0.05)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("analyze {1} {tmp}/none.dcm --cage {cage} --out {tmp}/out", "none.dcm: there is no such file"),
        ("analyze {1} {1} --cage {cage} --out {tmp}/out", "1.png are the same image"),
        ("analyze {1} {2} --out {tmp}/out", "either a cage or cameras"),
        ("track {1} {2} --out {tmp}/out", "rsa calibrate makes cameras"),
        ("track {1} {2} --camera {1} {2} --out {tmp}/out", "not 3. A flag takes one file"),
        ("analyze {1} {2} --cage {cage} --grid {1} {2} --out {tmp}/out", "not 3. A flag takes one file"),
        ("calibrate {1} {2} --cage {cage} --grid {1} {2} --out {tmp}/out", "not 3. A flag takes one file"),
        ("analyze {1} {2} --cage {1} --out {tmp}/out", "1.png: this is not a text file"),
        ("analyze {1} {2} --cage {cage} --model {cage} --out {tmp}/out", "cage.csv: this is not an STL"),
        ("analyze {1} {2} --cage {cage} --solver best --out {tmp}/out", "no solver 'best'"),
        ("analyze {1} {2} --cage {cage} --method classical --bead-centre disc --out {tmp}/out", "paraboloids"),
        ("analyze {1} {2} --cage {cage} --out {1}", "1.png: cannot be made a folder"),
        ("markers {1} --out {1}", "1.png: this is an input"),
        ("migration {tmp} {tmp} --side left --out {tmp}/out", "exam.json: there is no such file"),
        ("batch {cage} --out {tmp}/out", "cage.csv: there is no column named patient"),
        ("simulate --out {tmp}", "holds files"),
    ],
)
def test_unusable_input_gives_status_2_and_its_cause(images, tmp_path, arguments, cause):
    before = images[0].read_bytes()
    words = [word.format(None, *images, tmp=tmp_path, cage=CAGE) for word in arguments.split()]
    done = run_here(*words)
    assert done.returncode == 2
    assert cause in done.stderr
    assert images[0].read_bytes() == before


def test_a_failed_measurement_gives_status_1_and_is_stored(images, tmp_path):
    done = run_here("analyze", *images, "--cage", CAGE, "--out", tmp_path / "out")
    assert done.returncode == 1
    assert "[cage-not-found]" in done.stderr
    stored = rsa.read_examination(tmp_path / "out")
    assert (stored.status, len(stored.views[1].beads)) == ("failed", 1)
    assert (tmp_path / "out" / "overlay2.png").exists()


def test_python_rsa_beside_us_is_warned_of(images, tmp_path, monkeypatch):
    (tmp_path / "rsa-4.9.dist-info").mkdir()
    (tmp_path / "rsa-4.9.dist-info" / "METADATA").write_text("Metadata-Version: 2.1\nName: rsa\nVersion: 4.9\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert "python-rsa" in run_here("markers", images[0], "--out", tmp_path / "beads.csv").stderr


def test_a_thumbnail_keeps_the_images_shape_and_shades(tmp_path):
    Image.fromarray(np.tile(np.arange(960, dtype=np.uint16), (480, 1))).save(tmp_path / "ramp.png")
    small = np.asarray(Image.open(io.BytesIO(thumbnail(tmp_path / "ramp.png"))))
    assert small == pytest.approx(np.tile(np.linspace(0, 255, 240), (120, 1)), abs=4)
