"""A simulated knee that bends before two cameras, with its true poses. There is metal and noise, and no tissue."""

from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

import rsa
from rsa.simulation.body.implant_shapes import FLEXION_AXIS_MM
from rsa.simulation.body.solids import Surface
from rsa.simulation.room import Beam
from rsa.simulation.xray.detector import record
from rsa.simulation.xray.transmission import through_metal
from tests.scenes import looking_at_origin, patient_of

_FIELD_MM = 170


@cache
def components(side="right"):
    """By name: the mesh in a frame of its own, and `limb_from_model`. The limb's x is to the left, y up, z forwards."""
    patient = patient_of(side=side)
    limb_from_baseline = patient.baseline_from_limb.inverse()
    return {n: (patient.meshes[n], limb_from_baseline @ patient.baseline_from_model[n]) for n in patient.implants}


def cameras_for(pixel_mm):
    return [looking_at_origin(angle, 1000, 1000 / pixel_mm, round(_FIELD_MM / pixel_mm)) for angle in (75, 20)]


def poses_at(flexion_deg, limb_deg=(0, 0, 0), limb_mm=(0, 0, 0)):
    """The femur leans back by the flexion, and then the whole limb is turned and moved."""
    cage_from_limb = rsa.Rigid.from_motion(np.add(limb_mm, (0, -15, 0)), limb_deg, (0, 15, 0))
    turn = Rotation.from_euler("x", -flexion_deg, degrees=True).as_matrix()
    bent = {"femoral": rsa.Rigid(turn, FLEXION_AXIS_MM - turn @ FLEXION_AXIS_MM), "tibial": rsa.Rigid.from_motion()}
    return {name: cage_from_limb @ bent[name] @ pose for name, (_, pose) in components().items()}


def exposed(poses, pixel_mm, seed):
    """One image for each camera."""
    rng, size, images = np.random.default_rng(seed), round(_FIELD_MM / pixel_mm), []
    for camera in cameras_for(pixel_mm):
        transmission = np.full((size, size), 0.1, np.float32)
        for name, pose in poses.items():
            mesh = components()[name][0]
            surface = Surface(pose.apply(mesh.vertices), np.asarray(mesh.faces))
            transmission *= through_metal(Beam(camera, (size, size)), surface)
        images.append(record(transmission, pixel_mm, 0.3, rng))
    return images
