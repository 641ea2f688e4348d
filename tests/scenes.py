"""Known geometry for the tests, worked out without the code under test."""

from functools import cache

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

import rsa
from rsa.calibration.views import ExaminedView
from rsa.formats.meshes.reading import load_model
from rsa.markers.beads import Bead
from rsa.markers.pairing import PatientMarker, Unpaired
from rsa.registration.fit.mismatch import Contour
from rsa.registration.implant_fit import ImplantFit
from rsa.shapes.kinds import kind_of
from rsa.simulation import Setup, arrange, make_patient

MOTIONS = ("tx_mm", "ty_mm", "tz_mm", "rx_deg", "ry_deg", "rz_deg")
# Hide these where a test is about a tray's numbers and not about telling bones apart. That nearly halves its cost.
FEMURS_BEADS = tuple(("femoral-bone", index) for index in range(8))


def random_pose(rng, within_mm=50):
    return rsa.Rigid(Rotation.random(rng=rng).as_matrix(), rng.uniform(-within_mm, within_mm, 3))


def looking_at_origin(angle_deg, distance_mm=1000, focal_px=3000, size_px=512):
    turn = Rotation.from_euler("y", angle_deg, degrees=True).as_matrix()
    middle = (size_px - 1) / 2
    intrinsics = np.array([[focal_px, 0, middle], [0, focal_px, middle], [0, 0, 1]])
    return rsa.Camera(intrinsics @ np.column_stack([turn, (0, 0, distance_mm)]))


def beads_at(points_px, sd_px=0.03, radius_px=3.0):
    return [Bead(x, y, sd_px, radius_px, 100.0, 30.0) for x, y in np.asarray(points_px).tolist()]


def spheres_image(centres_px, radius_px, shape, noise=0.0, seed=0, blur_px=0.8):
    """Bright spheres of height 100 on a slope, drawn with 8 x 8 samples a pixel."""
    y, x = ((np.arange(8 * side) + 0.5) / 8 - 0.5 for side in shape)
    fine = 0.4 * x - 0.2 * y[:, None]
    for cx, cy in centres_px:
        rows, columns = np.ix_(np.abs(y - cy) < radius_px, np.abs(x - cx) < radius_px)
        squares = (x[columns] - cx) ** 2 + (y[rows] - cy) ** 2
        fine[rows, columns] += 100 * np.sqrt(np.maximum(1 - squares / radius_px**2, 0))
    image = ndimage.gaussian_filter(fine.reshape(shape[0], 8, shape[1], 8).mean((1, 3)), blur_px, mode="nearest")
    return 500 + image + np.random.default_rng(seed).normal(0, noise, shape)


def pose_error(found, true, centre_mm):
    """Millimetres at the centre, and degrees."""
    turn = Rotation.from_matrix(found.rotation @ true.rotation.T)
    return np.linalg.norm(found.apply(centre_mm) - true.apply(centre_mm)), np.degrees(turn.magnitude())


def motions(row):
    return np.array([getattr(row, name) for name in MOTIONS])


@cache
def patient_of(anatomy="knee", side="right", seed=1, cage="uniplanar", pixel_mm=0.3, **setup):
    return make_patient(Setup(anatomy=anatomy, cage=cage, pixel_mm=pixel_mm, **setup), side, seed)


@cache
def _model(patient, name):
    return load_model(patient.meshes[name], name)


def examination_of(
    patient, visit, migrations=None, *, loose=None, hidden=(), labelled=(), implants=None, sd_mm=0.0, wear_mm=(0, 0, 0)
):
    """An examination as a faultless analysis would give it, with beads in shuffled order and no image.

    `hidden` lists (body, index) for a bead that no view shows, and (body, index, view) for one that one view lacks.
    """
    scene, rng = arrange(patient, visit, migrations, loose, wear_mm), np.random.default_rng([patient.seed, visit])
    beads = [(body, index) for body, positions in scene.beads_mm.items() for index in range(len(positions))]
    beads = [beads[number] for number in rng.permutation(len(beads)) if beads[number] not in hidden]
    places_mm = np.array([scene.beads_mm[body][index] for body, index in beads]) + rng.normal(0, sd_mm, (len(beads), 3))
    sd_mm, markers, unpaired = max(sd_mm, 0.005), [], []
    for number, (bead, place_mm) in enumerate(zip(beads, places_mm, strict=True)):
        label = bead[0] if bead[0] in labelled else None
        shown = [view for view in (0, 1) if (*bead, view) not in hidden]
        if len(shown) == 2:
            markers.append(PatientMarker(f"M{number}", place_mm, sd_mm**2 * np.eye(3), 0.0, (number, number), label))
        else:
            unpaired += [Unpaired(view, number, label) for view in shown]
    sd_px = 1.25 * sd_mm / patient.setup.pixel_mm
    views = [
        ExaminedView(number, (2000, 2000), False, tuple(beads_at(camera.project(places_mm), sd_px)), camera)
        for number, camera in enumerate(scene.cameras, start=1)
    ]
    names = patient.meshes if implants is None else implants
    return rsa.Examination(
        findings=(),
        settings=rsa.Settings(),
        version=rsa.__version__,
        views=tuple(views),
        markers=tuple(markers),
        unpaired=tuple(unpaired),
        implants=tuple(exact_fit(n, _model(patient, n), scene.cage_from_model[n], scene.cameras) for n in names),
        bodies=tuple(labelled),
    )


def exact_fit(name, model, pose, cameras, spacing_px=12.0):
    outlines = [model.outline(pose, camera, spacing_px) for camera in cameras]
    contours = [Contour(o.points_px, o.normals, np.full(len(o.normals), 1e-6), o.model_points_mm) for o in outlines]
    return ImplantFit(name, model, (), pose, 1e-12 * np.eye(6), contours=tuple(contours), kind=kind_of(name, model))


def codes(result):
    return {finding.code for finding in result.findings}
