"""An examination's folder: `exam.json`, and beside it the edge points and meshes as arrays."""

import datetime
import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from rsa.arrays import rms
from rsa.calibration.camera_fit import CageMatch
from rsa.calibration.distortion import Distortion
from rsa.corrections.correction import Correction
from rsa.errors import InputError
from rsa.findings import Finding, Severity
from rsa.formats.corrections import correction_record
from rsa.formats.files import Files, PathLike, json_bytes, read_bytes, read_text, write_files
from rsa.geometry.camera import Camera
from rsa.geometry.rigid import Rigid
from rsa.implants.mismatch import Contour
from rsa.implants.model import Model, shared
from rsa.implants.registration import ImplantFit, RunnerUp
from rsa.markers.beads import Bead
from rsa.markers.pairing import Marker, Unpaired
from rsa.results import Examination, ExaminedView, Source
from rsa.settings import Settings

FORMAT_VERSION = 3
EXAM_FILE = "exam.json"
ARRAY_FILES = "measurements-*.npz"

Record = dict[str, Any]


def write_examination(folder: Path, examination: Examination) -> None:
    write_files(folder, examination_files(examination), replacing=[ARRAY_FILES])


def examination_files(examination: Examination) -> Files:
    """The array file is named by its content and comes first, so `exam.json` never points at another run's."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:  # numpy's own level is slow
        for key, array in _arrays(examination).items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as file:
                np.lib.format.write_array(file, np.asarray(array), allow_pickle=False)
    name = _array_file(buffer.getvalue())
    return {name: buffer.getvalue(), EXAM_FILE: examination_json(examination, name)}


def examination_json(examination: Examination, array_file: str) -> bytes:
    return json_bytes(examination_record(examination) | {"arrays": array_file})


def read_examination(folder: PathLike) -> Examination:
    """Open a folder written by `analyze` or `run_study`, or its `exam.json`. The images are not needed."""
    path = Path(folder) if Path(folder).is_file() else Path(folder) / EXAM_FILE
    return _parsed(path, read_text(path), lambda name: read_bytes(path.with_name(name)))


def examination_from(files: Files) -> Examination:
    return _parsed(Path(EXAM_FILE), files[EXAM_FILE], files.__getitem__)


def _parsed(path: Path, text: str | bytes, array_file: Callable[[str], bytes]) -> Examination:
    """`path` is for messages. `array_file` gives a file's content from its name."""
    try:
        record = json.loads(text)
        if record["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise InputError(f"{path}: format version {record['format_version']} is unknown. Upgrade rsa-migration.")
        content = array_file(record["arrays"])
        if _array_file(content) != record["arrays"]:
            raise InputError(f"{path.with_name(record['arrays'])}: the file is damaged. Analyse the examination again.")
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            return _examination(record, arrays)
    except (KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        if isinstance(error, InputError) and str(error).startswith(str(path.parent)):
            raise
        raise InputError(f"{path}: this is not a whole examination result ({error!r}). Analyse it again.") from error


def examination_record(examination: Examination) -> Record:
    return {
        "format_version": FORMAT_VERSION,
        "status": examination.status,
        "findings": [asdict(finding) for finding in examination.findings],
        "provenance": {
            "version": examination.version,
            "settings": asdict(examination.settings),
            "inputs": [asdict(source) for source in examination.sources],
        },
        "corrections": [correction_record(correction) for correction in examination.corrections],
        "date": examination.date and examination.date.isoformat(),
        "bodies": examination.bodies,
        "implants": [_implant_record(fit) for fit in examination.implants],
        "markers": [{key: _plain(value) for key, value in vars(marker).items()} for marker in examination.markers],
        "unpaired": [asdict(lone) for lone in examination.unpaired],
        "views": [view_record(view) for view in examination.views],
    }


def _array_file(content: bytes) -> str:
    return f"measurements-{hashlib.sha256(content).hexdigest()[:12]}.npz"


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


def view_record(view: ExaminedView) -> Record:
    def residual_rms(role: str) -> float | None:
        residuals_mm = [m.residual_mm for m in view.cage_markers if m.role == role and m.residual_mm is not None]
        return rms(np.array(residuals_mm)) if residuals_mm else None

    return {
        "image": view.image,
        "shape": view.shape,
        "metal_is_dark": view.metal_is_dark,
        "linear_greys": view.linear_greys,
        "cage_view": view.cage_view,
        "projection": view.camera and view.camera.projection.tolist(),
        "focus_mm": view.camera and view.camera.focus_mm.tolist(),
        "fiducial_rms_mm": residual_rms("fiducial"),
        "focus_rms_mm": residual_rms("control"),
        "distortion": view.distortion
        and {f.name: _plain(getattr(view.distortion, f.name)) for f in fields(Distortion)},
        "cage_markers": [asdict(match) for match in view.cage_markers],
        "beads": [asdict(bead) for bead in view.beads],
    }


def _implant_record(fit: ImplantFit) -> Record:
    return {
        "name": fit.name,
        "status": fit.status,
        "cage_from_model": fit.cage_from_model and fit.cage_from_model.matrix.tolist(),
        "contour_rms_mm": fit.contour_rms_mm,
        "edges_by_profile": fit.edges_by_profile,
        "support": fit.support,
        "runner_up_support": fit.runner_up_support,
        "runners_up": [
            {"cage_from_model": other.cage_from_model.matrix.tolist(), "support": other.support}
            for other in fit.runners_up
        ],
        "model_centre_mm": fit.model.centre_mm.tolist(),
        "covariance": _plain(fit.covariance),
        "findings": [asdict(finding) for finding in fit.findings],
    }


def _arrays(examination: Examination) -> Record:
    arrays: Record = {}
    for number, fit in enumerate(examination.implants):
        arrays[f"implant{number}_vertices_mm"] = fit.model.vertices_mm
        arrays[f"implant{number}_faces"] = fit.model.faces.astype(np.int32)
        for view, contour in enumerate(fit.contours):
            arrays |= {f"implant{number}_view{view}_{key}": value for key, value in vars(contour).items()}
    return arrays


def _examination(record: Record, arrays: Mapping[str, Any]) -> Examination:
    """Keys that are read with a default are those that an earlier format lacks."""
    provenance, views = record["provenance"], tuple(map(_view, record["views"]))
    return Examination(
        findings=findings_from(record),
        settings=Settings(**provenance["settings"]),
        version=provenance["version"],
        views=views,
        markers=tuple(map(_marker, record["markers"])),
        unpaired=tuple(Unpaired(**lone) for lone in record["unpaired"]),
        implants=tuple(_implant(fit, arrays, f"implant{n}_", len(views)) for n, fit in enumerate(record["implants"])),
        bodies=tuple(record["bodies"]),
        date=record["date"] and datetime.date.fromisoformat(record["date"]),
        sources=tuple(Source(**source) for source in provenance["inputs"]),
        corrections=tuple(Correction(**correction) for correction in record.get("corrections", ())),
    )


def findings_from(record: Record) -> tuple[Finding, ...]:
    return tuple(Finding(**found | {"severity": Severity(found["severity"])}) for found in record["findings"])


def _marker(record: Record) -> Marker:
    arrays: Record = {
        "position_mm": np.array(record["position_mm"], dtype=float).reshape(3),
        "covariance_mm2": np.array(record["covariance_mm2"], dtype=float).reshape(3, 3),
        "beads": tuple(record["beads"]),
    }
    return Marker(**record | arrays)


def _view(record: Record) -> ExaminedView:
    return ExaminedView(
        image=record["image"],
        shape=tuple(record["shape"]),
        metal_is_dark=record["metal_is_dark"],
        beads=tuple(Bead(**bead) for bead in record["beads"]),
        camera=record["projection"] and Camera(record["projection"]),
        cage_view=record["cage_view"],
        cage_markers=tuple(CageMatch(**match) for match in record["cage_markers"]),
        linear_greys=record.get("linear_greys", False),
        distortion=_distortion(record["distortion"]) if record.get("distortion") else None,
    )


def _distortion(record: Record) -> Distortion:
    arrays: Record = {key: np.array(record[key], dtype=float) for key in ("places_px", "shifts_px", "noise_px")}
    return Distortion(**record | arrays)


def _implant(record: Record, arrays: Mapping[str, Any], prefix: str, views: int) -> ImplantFit:
    model = shared(Model(arrays[prefix + "vertices_mm"], arrays[prefix + "faces"], np.array(record["model_centre_mm"])))
    others = tuple(
        RunnerUp(Rigid.from_matrix(o["cage_from_model"]), o["support"]) for o in record.get("runners_up", ())
    )
    if record["status"] == "failed":
        return ImplantFit(record["name"], model, findings_from(record), runners_up=others)
    return ImplantFit(
        record["name"],
        model,
        findings_from(record),
        cage_from_model=Rigid.from_matrix(record["cage_from_model"]),
        covariance=np.array(record["covariance"], dtype=float).reshape(6, 6),
        contour_rms_mm=record["contour_rms_mm"],
        support=record["support"],
        runner_up_support=record["runner_up_support"],
        runners_up=others,
        edges_by_profile=record.get("edges_by_profile", False),
        contours=tuple(
            Contour(*(arrays[f"{prefix}view{view}_{field.name}"] for field in fields(Contour))) for view in range(views)
        ),
    )
