"""A small trial of knees with both components, and a plain radiograph of an examination drawn from its truth."""

from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw

from rsa.calibration.camera_fit import CageMatch
from rsa.simulation import arrange
from tests.scenes import examination_of, patient_of

TISSUE, METAL, BEAD = 40, 120, 250  # greys


def add_knee(trial, patient, visit, number, examination=None, **columns):
    """`number` is the visit's in the simulation."""
    examination = examination or examination_of(patient_of(), number)
    (trial.folder / "model.stl").write_text("never read")
    trial.add(patient, visit, examination=examination, model="model.stl", **columns)
    trial.rows.append(trial.rows[-1] | {"implant": "femoral"})
    return trial


def with_cage_markers(examination):
    """Three more beads in each view's corner, as a cage's markers with their residuals."""
    views = []
    for view in examination.views:
        beads = [replace(view.beads[0], x_px=30.0 * n, y_px=30.0) for n in (1, 2, 3)]
        matches = [
            CageMatch(
                id=f"F{view.image}0{n}", role="fiducial", bead=len(view.beads) + n, residual_px=0.1, residual_mm=0.03
            )
            for n in range(3)
        ]
        views.append(replace(view, beads=(*view.beads, *beads), cage_view=view.image, cage_markers=tuple(matches)))
    return replace(examination, views=tuple(views))


def draw_backdrops(folder, number):
    """The true beads, and the shadows of the meshes' triangles."""
    patient = patient_of()
    scene = arrange(patient, number)
    beads_mm = np.vstack(list(scene.beads_mm.values()))
    for view, camera in enumerate(scene.cameras, start=1):
        picture = Image.new("L", (2000, 2000), TISSUE)
        pen = ImageDraw.Draw(picture)
        for name, mesh in patient.meshes.items():
            for triangle in np.rint(camera.project(scene.cage_from_model[name].apply(mesh.vertices)))[mesh.faces]:
                pen.polygon(triangle.ravel().tolist(), METAL)
        for x, y in np.rint(camera.project(beads_mm)).tolist():
            pen.ellipse((x - 3, y - 3, x + 3, y + 3), BEAD)
        picture.save(folder / f"backdrop{view}.jpg", quality=95)
