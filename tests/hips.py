"""A simulated total hip: as images, and as a faultless analysis would give it."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

import rsa
from rsa.core.arrays import unit
from rsa.core.body_name import head_name
from rsa.registration.fit.mismatch import Contour
from rsa.registration.implant_fit import ImplantFit
from rsa.shapes.elementary import Cup, Head, Stem
from rsa.simulation import arrange, expose
from rsa.simulation.body.implant_shapes import CUP_AXIS, HEAD_CENTRE_MM, SHELL_CENTRE_MM
from rsa.simulation.patient import sided
from tests.scenes import exact_fit, examination_of, patient_of

SHAPES = {"stem": "shape:stem", "cup": "shape:cup"}
HEAD_RADIUS_MM, CUP_RADIUS_MM = 16.0, 26.0
MIGRATIONS = {"stem": (0.3, -0.8, 0.2, 0.4, -1.2, 0.3), "cup": (0.2, 0.4, -0.3, 0, 0, 0)}
TIP_MM = (-10, -92, 3)
WEAR_MM = (0.1, 0.3, -0.15)


def hip_patient(side="right", shapes=True):
    return patient_of("total-hip", side, shapes=shapes)


@cache
def exposure(visit):
    """Of a left hip: the baseline for 0, and for 1 a follow-up with `MIGRATIONS` and `WEAR_MM`."""
    return expose(hip_patient("left"), visit, MIGRATIONS if visit else None, wear_mm=np.multiply(WEAR_MM, visit))


@cache
def analysed(visit):
    return rsa.analyze(exposure(visit).images, cage=hip_patient("left").cage, models=SHAPES)


def in_cage(patient, scene, body, limb_mm):
    """Where points of the right limb's frame are at a visit, if they move with a body."""
    return (scene.cage_from_baseline[body] @ patient.baseline_from_limb).apply(sided(np.array(limb_mm), patient.side))


def true_mm(body, limb_mm):
    """At the baseline of `exposure`."""
    return in_cage(hip_patient("left"), exposure(0), body, limb_mm)


def exact_hip(
    patient,
    visit,
    migrations=None,
    wear_mm=(0, 0, 0),
    *,
    head_mm=HEAD_RADIUS_MM,
    head_shift_mm=0,
    lopsided_mm=0,
    **beads,
):
    """The cup's spin is arbitrary, as a fit leaves it. With meshes, the stem has its head beside it."""
    scene = arrange(patient, visit, migrations, wear_mm=wear_mm)
    examination = examination_of(patient, visit, migrations, wear_mm=wear_mm, **beads)
    centre_mm = in_cage(patient, scene, "stem", HEAD_CENTRE_MM) + head_shift_mm
    head = exact_fit(head_name("stem"), Head(head_mm), rsa.Rigid.from_motion(centre_mm), scene.cameras, 4.0)
    if not patient.setup.shapes:
        cup, stem = examination.implants
        return replace(examination, implants=(cup, replace(stem, head=head)))
    shell_mm, pole_mm = in_cage(patient, scene, "cup", [SHELL_CENTRE_MM, SHELL_CENTRE_MM + CUP_AXIS])
    turn = Rotation.align_vectors(pole_mm - shell_mm, (0, 0, 1))[0] * Rotation.from_euler("z", 1.3 * visit)
    cup = exact_fit("cup", Cup(CUP_RADIUS_MM), rsa.Rigid(turn.as_matrix(), shell_mm), scene.cameras, 4.0)
    return replace(examination, implants=(cup, replace(_exact_stem(patient, scene, lopsided_mm), head=head)))


def _exact_stem(patient, scene, lopsided_mm):
    """A straight shaft 40 mm from the head, and a neck at 45 degrees to it.

    A `lopsided_mm` shaft is that much deeper on one side, which moves its midline as a square corner does.
    """
    head_mm, above_mm, aside_mm = in_cage(patient, scene, "stem", np.add(HEAD_CENTRE_MM, np.eye(3, k=-1)[[0, 2, 1]]))
    medial, up = aside_mm - head_mm, above_mm - head_mm
    pose, contours = rsa.Rigid(np.column_stack([medial, up, np.cross(medial, up)]), head_mm), []
    shaft_mm = np.column_stack(np.broadcast_arrays(-40.0, np.arange(-60.0, -150, -0.5), 0.0))
    neck_mm = np.outer(np.arange(13, 21, 0.25), (-1, -1, 0))
    for camera in scene.cameras:
        focus_mm = pose.inverse().apply(camera.focus_mm)
        across = [unit(np.cross(own[0] - own[1], focus_mm - own[0])) for own in (shaft_mm, neck_mm)]
        middles_mm = np.vstack([shaft_mm + lopsided_mm * abs(across[0][2]) * across[0], neck_mm])
        halves_mm = 5 * np.repeat(across, (len(shaft_mm), len(neck_mm)), axis=0)
        points_mm = np.vstack([middles_mm - halves_mm, middles_mm + halves_mm])
        points_px, middles_px = (camera.project(pose.apply(p)) for p in (points_mm, np.tile(middles_mm, (2, 1))))
        contours.append(Contour(points_px, unit(points_px - middles_px), np.full(len(points_px), 0.1), points_mm))
    stem = Stem(HEAD_RADIUS_MM, 40.0, 158.0, ((-40, -60, 0, 5, 0, 5), (-40, -150, 0, 5, 0, 5)))
    return ImplantFit("stem", stem, (), pose, 1e-12 * np.eye(6), contours=tuple(contours), kind="stem")
