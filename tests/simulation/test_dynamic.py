import cv2
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import rsa
from rsa.simulation.dynamic.equipment import cube_mm
from rsa.simulation.dynamic.files import write_recording
from rsa.simulation.dynamic.recording import record_motion
from rsa.simulation.dynamic.settings import MotionSetup
from tests.moving import PLAIN, TROUBLED, files_of, images_of, moving


def contrasts_and_centroids(image, points_px):
    """Each dark spot's depth and centroid, against the median of its surroundings."""
    depth = cv2.medianBlur(image, 11).astype(float) - image
    y, x = np.indices(image.shape)
    found = []
    for point_px in points_px:
        weights = np.maximum(depth - 4, 0) * (np.hypot(x - point_px[0], y - point_px[1]) < 3.5)
        found.append((weights.max(), *ndimage.center_of_mass(weights + 1e-12)[::-1]))
    return np.array(found)[:, 0], np.array(found)[:, 1:]


@pytest.mark.parametrize(("intensifier", "view"), [(False, 0), (True, 1)])
def test_beads_are_drawn_where_the_truth_has_them(intensifier, view):
    knee = moving(**PLAIN, intensifier=intensifier)
    for image, true_px in [
        (knee.image(5, view), knee.beads_px[5, :, view]),
        (knee.cube_image(view), knee.views[view].project(cube_mm())),
    ]:
        errors_px = np.linalg.norm(contrasts_and_centroids(image, true_px)[1] - true_px, axis=1)
        assert np.median(errors_px) < 0.1


def test_an_intensifier_moves_the_rim_by_some_pixels_and_its_sheet_shows_that():
    knee = moving(**PLAIN, intensifier=True)
    view, sheet = knee.views[0], knee.grid_image(0)
    ratio = ndimage.gaussian_filter(sheet.astype(float), 1.5) / (ndimage.gaussian_filter(sheet.astype(float), 6) + 1)
    holes, count = ndimage.label(ratio > 1.05)
    holes_px = np.array(ndimage.center_of_mass(ratio - 1.05, holes, range(1, count + 1)))[:, ::-1]
    holes_px = holes_px[view.in_field(holes_px, 18) & (np.bincount(holes.ravel())[1:] < 100)]

    def pitch_spread_px(points_px):
        return np.std([apart for apart in pdist(points_px) if apart < 15])

    assert 3 < np.abs(view.ideal_px(holes_px) - holes_px).max() < 10
    assert pitch_spread_px(view.ideal_px(holes_px)) < 0.3 * pitch_spread_px(holes_px)
    np.testing.assert_allclose(view.stored_px(view.ideal_px(holes_px)), holes_px, atol=1e-6)
    assert sheet[:30, :30].max() == 0


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("shift_mm", [(0.2, -0.1, 0.3), (-0.2, 0.1, -0.3)])
def test_the_poses_hold_the_shift_and_the_flexion(side, shift_mm):
    knee = moving(frames=3, rate_hz=2, implant="beads", side=side, shift_mm=shift_mm)
    bent = knee.cage_from_body[-1]
    implant, femur = (bent["tibia"].inverse() @ bent[body] for body in ("implant", "femur"))
    medial = 1 if side == "right" else -1
    np.testing.assert_allclose(implant.translation_mm * (medial, 1, 1), shift_mm, atol=1e-9)
    np.testing.assert_allclose(knee.shift_mm[[0, -1]], [(0, 0, 0), shift_mm])
    np.testing.assert_allclose(Rotation.from_matrix(femur.rotation).as_rotvec(degrees=True), (-55, 0, 0), atol=1e-9)
    np.testing.assert_allclose(knee.flexion_deg, (5, 30, 55))
    assert knee.bead_bodies == ("tibia",) * 6 + ("femur",) * 6 + ("implant",) * 4


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_troubles_happen(seed):
    knee = moving(**TROUBLED, seed=seed)
    for first, view in ((0, 0), (6, 1)):
        apart_px = np.linalg.norm(knee.beads_px[:, first, view] - knee.beads_px[:, first + 1, view], axis=1)
        assert apart_px.min() < 0.01
        assert apart_px.max() > 8

    def contrast(frame, view):
        x, y = np.rint(knee.beads_px[frame, 2, view]).astype(int)
        patch = knee.image(frame, view)[y - 3 : y + 4, x - 3 : x + 4]
        return np.median(patch) - patch[3, 3]

    assert min(contrast(0, view) for view in (0, 1)) > 15
    assert min(contrast(25, view) for view in (0, 1)) < 6
    assert [knee.image(frame, 1).std() < 5 for frame in (18, 19, 21, 22)] == [False, True, True, False]


def test_without_troubles_the_beads_keep_apart():
    points_px = moving(frames=26).beads_px
    assert min(pdist(points_px[frame, :, view]).min() for frame in range(26) for view in (0, 1)) > 8


def test_a_seed_gives_the_same_images_and_another_seed_others():
    again, other = (record_motion(MotionSetup(**PLAIN, seed=seed)).image(3, 1) for seed in (1, 2))
    assert np.array_equal(again, images_of(moving(**PLAIN))[3, 1])
    assert not np.array_equal(again, other)


@pytest.mark.parametrize(("storage", "exact"), [("lossless", True), ("lossy", False), ("mp4", False)])
def test_a_video_holds_the_frames_and_their_rate(storage, exact):
    knee = moving(**PLAIN)
    video = cv2.VideoCapture(str(files_of(knee, storage).views[1]))
    errors = np.array([video.read()[1][..., 0] for _ in range(8)]) - images_of(knee)[:, 1].astype(float)
    assert (video.get(cv2.CAP_PROP_FPS), video.read()[0]) == (25, False)
    assert errors.std() < 4
    assert errors.any() != exact
    video.release()


def test_a_folder_holds_the_frames_and_cameras_and_is_not_overwritten():
    knee = moving(**PLAIN)
    files = files_of(knee, "folder")
    assert np.array_equal(rsa.read_image(files.views[0] / "frame0002.png").pixels, images_of(knee)[1, 0])
    np.testing.assert_allclose(
        rsa.read_camera(files.cameras[1]).project(knee.beads_mm), knee.beads_px[:, :, 1], atol=1e-6
    )
    with pytest.raises(rsa.InputError, match="already holds files"):
        write_recording(files.known.parent, knee)


@pytest.mark.parametrize("setup", [{"lost": (3, 1, 2)}, {"lost": (1, 5, 99)}, {"implant": "none", "behind_tray": True}])
def test_an_impossible_setup_is_refused(setup):
    with pytest.raises(rsa.InputError):
        MotionSetup(**setup)
