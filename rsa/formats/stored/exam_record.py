"""An examination to and from the plain data of its schema."""

import datetime
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from rsa.calibration.camera_fit import CageMatch
from rsa.calibration.distortion import ResidualDistortion
from rsa.calibration.views import ExaminedView
from rsa.core.arrays import rms
from rsa.core.findings import Finding, Status
from rsa.core.settings import Settings
from rsa.formats.stored import schema
from rsa.formats.stored.camera import intensifier_from_record
from rsa.formats.stored.scan_record import scan_arrays, scan_from_record, scan_record
from rsa.geometry.camera import Camera
from rsa.geometry.rigid import Rigid
from rsa.markers.beads import Bead
from rsa.markers.pairing import PatientMarker, Unpaired
from rsa.pipeline.corrections.correction import Correction
from rsa.pipeline.results import Examination, InputFile
from rsa.registration.fit.mismatch import Contour
from rsa.registration.implant_fit import ImplantFit, RunnerUp
from rsa.shapes.elementary import UNFITTED, Elementary
from rsa.shapes.kinds import kind_of
from rsa.shapes.mesh import Mesh, shared
from rsa.shapes.shape import Shape

Record = dict[str, Any]


def examination_record(examination: Examination) -> Record:
    """Return an examination as `exam.json` holds it."""
    provenance = vars(examination) | {"inputs": examination.sources}
    stored = schema.StoredExamination.model_validate(
        vars(examination)
        | {
            "format_version": schema.EXAM_VERSION,
            "status": examination.status,
            "provenance": provenance,
            "date": examination.date and examination.date.isoformat(),
            "implants": list(map(_implant_record, examination.implants)),
            "views": list(map(view_record, examination.views)),
            "scan": examination.scan and scan_record(examination.scan),
        }
    )
    return stored.model_dump() | {"corrections": [one.model_dump(exclude_defaults=True) for one in stored.corrections]}


def _implant_record(fit: ImplantFit) -> Record:
    """Return a fit's fields as the schema takes them."""
    return vars(fit) | {
        "status": fit.status,
        "model_centre_mm": fit.model.centre_mm,
        "shape": fit.model if isinstance(fit.model, Elementary) else None,
        "head": fit.head and _implant_record(fit.head),
        "alternatives": list(map(_implant_record, fit.alternatives)),
    }


def view_record(view: ExaminedView) -> Record:
    """A view's fields, and the figures that are stored beside them for other programs to read."""

    def residual_rms(role: str) -> float | None:
        """Return the RMS residual of the cage markers of one role."""
        residuals_mm = [m.residual_mm for m in view.cage_markers if m.role == role and m.residual_mm is not None]
        return rms(np.array(residuals_mm)) if residuals_mm else None

    return vars(view) | {
        "projection": view.camera and view.camera.projection,
        "intensifier": view.camera and view.camera.distortion,
        "focus_mm": view.camera and view.camera.focus_mm,
        "fiducial_rms_mm": residual_rms("fiducial"),
        "focus_rms_mm": residual_rms("control"),
    }


def arrays_of(examination: Examination) -> Record:
    """The content of the array file, by key."""
    arrays = scan_arrays(examination.scan) if examination.scan else {}
    for number, fit in enumerate(examination.implants):
        arrays |= _arrays(fit, f"implant{number}_")
    return arrays


def _arrays(fit: ImplantFit, prefix: str) -> Record:
    """Return a fit's mesh and edge points, with those of its head and its candidates."""
    arrays: Record = {}
    if not isinstance(fit.model, Elementary):
        arrays[prefix + "vertices_mm"] = fit.model.triangles.vertices_mm
        arrays[prefix + "faces"] = fit.model.triangles.faces.astype(np.int32)
    for view, contour in enumerate(fit.contours):
        arrays |= {f"{prefix}view{view}_{key}": getattr(contour, key) for key in schema.CONTOUR_ARRAYS}
    for number, other in enumerate(fit.alternatives):
        arrays |= _arrays(other, f"{prefix}alternative{number}_")
    return arrays | (_arrays(fit.head, prefix + "head_") if fit.head else {})


def examination_from_record(record: Record, arrays: Mapping[str, Any]) -> Examination:
    """Rebuild an examination of any format version. Raises KeyError or ValueError where the record is not whole."""
    stored = schema.StoredExamination.model_validate(record)
    return Examination(
        findings=tuple(Finding(**vars(finding)) for finding in stored.findings),
        settings=Settings(**vars(stored.provenance.settings)),
        version=stored.provenance.version,
        software=stored.provenance.software,
        views=tuple(map(_view, stored.views)),
        markers=tuple(PatientMarker(**_with_arrays(marker)) for marker in stored.markers),
        unpaired=tuple(Unpaired(**vars(lone)) for lone in stored.unpaired),
        implants=tuple(_implant(f, arrays, f"implant{n}_", len(stored.views)) for n, f in enumerate(stored.implants)),
        bodies=tuple(stored.bodies),
        date=datetime.date.fromisoformat(stored.date) if stored.date else None,
        side=stored.side,
        scan=scan_from_record(stored.scan, arrays) if stored.scan else None,
        sources=tuple(InputFile(**vars(source)) for source in stored.provenance.inputs),
        corrections=tuple(Correction(**vars(correction)) for correction in stored.corrections),
    )


def _with_arrays(stored: schema.StoredMarker | schema.StoredDistortion) -> Record:
    """Return a record's fields, with its lists as arrays."""
    return {key: np.array(value) if isinstance(value, list) else value for key, value in stored}


def _view(stored: schema.StoredView) -> ExaminedView:
    """Rebuild a view."""
    intensifier = intensifier_from_record(stored.intensifier)
    return ExaminedView(
        image=stored.image,
        shape=stored.shape,
        metal_is_dark=stored.metal_is_dark,
        beads=tuple(Bead(**vars(bead)) for bead in stored.beads),
        camera=Camera(np.array(stored.projection), intensifier) if stored.projection else None,
        cage_view=stored.cage_view,
        cage_markers=tuple(CageMatch(**vars(match)) for match in stored.cage_markers),
        linear_greys=stored.linear_greys,
        distortion=ResidualDistortion(**_with_arrays(stored.distortion)) if stored.distortion else None,
    )


def _implant(stored: schema.StoredImplant, arrays: Mapping[str, Any], prefix: str, views: int) -> ImplantFit:
    """Rebuild a fit, whose arrays have this prefix."""
    model = _model(stored, arrays, prefix)
    unplaced = ImplantFit(
        stored.name,
        model,
        tuple(Finding(**vars(finding)) for finding in stored.findings),
        runners_up=tuple(RunnerUp(Rigid.from_matrix(one.cage_from_model), one.support) for one in stored.runners_up),
        kind=stored.kind or kind_of(stored.name, model),
        head=_implant(stored.head, arrays, prefix + "head_", views) if stored.head else None,
        file=stored.file,
        file_supports=stored.file_supports,
        alternatives=tuple(
            _implant(other, arrays, f"{prefix}alternative{n}_", views) for n, other in enumerate(stored.alternatives)
        ),
    )
    if stored.status is Status.FAILED:
        return unplaced
    contours = [Contour(*(arrays[f"{prefix}view{n}_{key}"] for key in schema.CONTOUR_ARRAYS)) for n in range(views)]
    return replace(
        unplaced,
        cage_from_model=Rigid.from_matrix(stored.cage_from_model or ()),
        covariance=np.array(stored.covariance, dtype=float).reshape(6, 6),
        contour_rms_mm=stored.contour_rms_mm,
        support=stored.support,
        runner_up_support=stored.runner_up_support,
        edges_by_profile=stored.edges_by_profile,
        contours=tuple(contours),
    )


def _model(stored: schema.StoredImplant, arrays: Mapping[str, Any], prefix: str) -> Shape:
    """Rebuild a mesh from the arrays, or an elementary shape from its sizes."""
    if stored.shape is None:
        return shared(Mesh(arrays[prefix + "vertices_mm"], arrays[prefix + "faces"], np.array(stored.model_centre_mm)))
    sizes = vars(stored.shape) | {"sections_mm": tuple(map(tuple, stored.shape.sections_mm or ()))}
    kind: Any = type(UNFITTED[stored.shape.kind])
    shape: Shape = kind(**{size.name: sizes[size.name] for size in fields(kind)})
    return shape
