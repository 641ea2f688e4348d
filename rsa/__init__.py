"""Radiostereometric analysis: implant migration from stereo radiographs, unattended.

`__all__` is the whole public API. Names load on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from rsa.version import __version__

if TYPE_CHECKING:
    from rsa.api import analyze, detect_beads, migration, project_outline, register
    from rsa.calibration.cage import Cage, CageMarker
    from rsa.calibration.stereo import calibrate
    from rsa.corrections.correction import Correction
    from rsa.errors import InputError
    from rsa.findings import Finding, MeasurementError, Severity, Status
    from rsa.formats.cage import read_cage
    from rsa.formats.cameras import read_camera, write_camera
    from rsa.formats.exam import read_examination
    from rsa.formats.images import read_image
    from rsa.formats.meshes import read_mesh
    from rsa.formats.settings_file import read_settings
    from rsa.geometry.camera import Camera
    from rsa.geometry.rays import triangulate
    from rsa.geometry.rigid import Rigid, fit_rigid
    from rsa.markers.labels import Label
    from rsa.results import Examination, Migration
    from rsa.settings import Settings
    from rsa.study.amending import correct
    from rsa.study.batch import run_study

_MODULES = {
    "api": ("analyze", "detect_beads", "migration", "project_outline", "register"),
    "calibration.cage": ("Cage", "CageMarker"),
    "calibration.stereo": ("calibrate",),
    "corrections.correction": ("Correction",),
    "errors": ("InputError",),
    "findings": ("Finding", "MeasurementError", "Severity", "Status"),
    "formats.cage": ("read_cage",),
    "formats.cameras": ("read_camera", "write_camera"),
    "formats.exam": ("read_examination",),
    "formats.images": ("read_image",),
    "formats.meshes": ("read_mesh",),
    "formats.settings_file": ("read_settings",),
    "geometry.camera": ("Camera",),
    "geometry.rays": ("triangulate",),
    "geometry.rigid": ("Rigid", "fit_rigid"),
    "markers.labels": ("Label",),
    "results": ("Examination", "Migration"),
    "settings": ("Settings",),
    "study.amending": ("correct",),
    "study.batch": ("run_study",),
}

__all__ = [
    "Cage",
    "CageMarker",
    "Camera",
    "Correction",
    "Examination",
    "Finding",
    "InputError",
    "Label",
    "MeasurementError",
    "Migration",
    "Rigid",
    "Settings",
    "Severity",
    "Status",
    "__version__",
    "analyze",
    "calibrate",
    "correct",
    "detect_beads",
    "fit_rigid",
    "migration",
    "project_outline",
    "read_cage",
    "read_camera",
    "read_examination",
    "read_image",
    "read_mesh",
    "read_settings",
    "register",
    "run_study",
    "triangulate",
    "write_camera",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"rsa.{module}"), name)
        raise AttributeError(f"module 'rsa' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
