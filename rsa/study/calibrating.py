"""A calibration on disk: from images of a cage or an object to camera files and their page."""

from collections.abc import Sequence
from pathlib import Path

from rsa.core.errors import InputError, repeat_hint
from rsa.core.settings import Settings
from rsa.formats.files import make_folder, refuse_to_overwrite, write_files
from rsa.formats.images.reading import file_and_frame
from rsa.formats.loading import load_inputs
from rsa.formats.stored.camera import camera_json
from rsa.formats.tables.marker_names import read_marker_names
from rsa.pipeline.calibrating import Cameras, find_cameras
from rsa.report.calibration import PAGE, PICTURES, calibration_files

CAMERA_FILES = ("camera1.json", "camera2.json")


def calibrate_into(
    folder: Path, images: Sequence[Path], cage: Path, grids: Sequence[Path], names: Path | None, settings: Settings
) -> Cameras:
    """Calibrate, and write each view's camera and the page. A camera's file keeps the calibration's warnings.

    A calibration that fails removes the folder's earlier cameras, which would otherwise pass for its own.
    """
    if len(images) not in (1, 2):
        hint = repeat_hint(len(images))
        raise InputError(f"Give one image for each view, which is one or two, and not {len(images)}.{hint}")
    if grids and len(grids) != len(images):
        raise InputError(f"Give one --grid for each image, in the same order, and not {len(grids)} for {len(images)}.")
    written = (*CAMERA_FILES, *PICTURES, PAGE)
    given = [*(file_and_frame(image)[0] for image in (*images, *grids)), cage, *([names] if names else [])]
    for name in written:
        refuse_to_overwrite(folder / name, given)
    inputs = load_inputs(images, cage, (), {}, None, settings, grids=grids)
    assert inputs.cage is not None
    shapes = [image.pixels.shape for image in inputs.images]
    clicks = read_marker_names(names, inputs.cage, shapes) if names else []
    make_folder(folder)

    cameras = find_cameras(inputs, clicks)
    files = {
        name: camera_json(view.camera, view.shape, cameras.findings)
        for name, view in zip(CAMERA_FILES, cameras.views, strict=False)
        if view.camera
    }
    write_files(folder, files | calibration_files(cameras, inputs.images), replacing=written)
    return cameras
