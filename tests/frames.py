"""An examination as it would come out with its cage's file in another frame, or of another size."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np

import rsa

_SQUARE = [np.eye(3)[list(order)] * signs for order in permutations(range(3)) for signs in product((1, -1), repeat=3)]
TURNS = [matrix for matrix in _SQUARE if np.linalg.det(matrix) > 0]  # the first turns nothing
MIRRORS = [matrix for matrix in _SQUARE if np.linalg.det(matrix) < 0]
UPSIDE_DOWN = np.diag([1.0, -1, -1])


def axes_of(turn):
    """Those that point to the patient's left, head and front in the turned frame."""
    return ",".join("-" * int(way.sum() < 0) + "xyz"[np.abs(way).argmax()] for way in turn.T)


def in_frame(examination, matrix):
    """Every point of the cage is multiplied by the matrix. The images stay, and a model keeps its size."""
    back, (left, _, right) = np.eye(4), np.linalg.svd(matrix)
    back[:3, :3] = np.linalg.inv(matrix)

    def moved(fit):
        pose, centre_mm = fit.cage_from_model, fit.model.centre_mm
        turn = left @ right @ pose.rotation
        pose = rsa.Rigid(turn, matrix @ pose.apply(centre_mm) - turn @ centre_mm)
        return replace(fit, cage_from_model=pose, head=fit.head and moved(fit.head))

    return replace(
        examination,
        views=tuple(replace(view, camera=rsa.Camera(view.camera.projection @ back)) for view in examination.views),
        markers=tuple(replace(marker, position_mm=matrix @ marker.position_mm) for marker in examination.markers),
        implants=tuple(map(moved, examination.implants)),
    )
