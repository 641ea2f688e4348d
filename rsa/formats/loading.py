"""Turn what a caller hands over, files or values, into checked values for the stages."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rsa.calibration.cage import Cage
from rsa.core.body_name import IGNORE, BodyName
from rsa.core.errors import InputError, repeat_hint
from rsa.core.origin import ROLE_OF, SCAN_ROLE
from rsa.core.settings import Settings
from rsa.formats.camera_sets import CameraSource, load_cameras
from rsa.formats.files import PathLike, naming, sha256
from rsa.formats.grids import GridSource, camera_findings, load_grids, with_grids
from rsa.formats.images.reading import ImageSource, file_and_frame, read_image
from rsa.formats.meshes.reading import ModelSource
from rsa.formats.models import is_a_folder, load_any_model, model_hash
from rsa.formats.scans.reading import scan_sha256
from rsa.formats.tables.cage import read_cage
from rsa.formats.tables.labels import read_labels
from rsa.geometry.camera import Camera
from rsa.imaging.radiograph import Radiograph
from rsa.markers.labels import Label
from rsa.pipeline.inputs import Inputs
from rsa.pipeline.results import Examination, InputFile
from rsa.shapes.catalogue import Catalogue
from rsa.shapes.kinds import KINDS
from rsa.trial.plan import Visit


def load_inputs(
    images: Sequence[ImageSource],
    cage: PathLike | Cage | None,
    cameras: Sequence[CameraSource],
    models: Mapping[str, ModelSource],
    labels: PathLike | Sequence[Label | PathLike] | None,
    settings: Settings,
    automatic: Examination | None = None,
    kinds: Mapping[str, str] | None = None,
    grids: Sequence[GridSource] = (),
) -> Inputs:
    """Read and check all of an examination's inputs. An `automatic` result already holds the prepared models.

    The files are hashed once they have been read, so that a caller can tell if one has changed before that.
    """
    for name, kind in (kinds or {}).items():
        if kind not in KINDS or name not in models:
            raise InputError(
                f"The kind {kind!r} of '{name}' needs a model of that name, and one of: {', '.join(KINDS)}."
            )
    for name in models:
        if not name or name == IGNORE or BodyName.parse(name).is_bone:
            raise InputError(f"An implant cannot be named {name!r}: labels give that name another meaning.")
    radiographs = _load_images(images)
    geometry = _load_geometry(cage, cameras, radiographs, settings)
    distortions = load_grids(grids, [image.pixels.shape for image in radiographs])
    if not isinstance(geometry, Cage):
        geometry = with_grids(geometry, cameras, distortions)
    findings = camera_findings(cameras, [] if isinstance(geometry, Cage) else geometry, distortions)
    clicks = _load_labels(labels, list(models), len(radiographs))
    fits = automatic.implants if automatic else ()
    known = {fit.name: fit.model for fit in fits if not is_a_folder(models.get(fit.name))}
    shapes = {
        name: known.get(name) or load_any_model(given, name, settings.model_unit) for name, given in models.items()
    }
    # Files are recorded by hash alone, since a hospital's file names often hold the patient's.
    sources = tuple(
        InputFile(role, input_hash(role, given) if isinstance(given, str | os.PathLike) else None)
        for role, given in roles_of(images, cage, cameras, models, labels, grids).items()
    )
    catalogues = {name: model for name, model in shapes.items() if isinstance(model, Catalogue)}
    single = {name: model.middle if isinstance(model, Catalogue) else model for name, model in shapes.items()}
    return Inputs(
        radiographs,
        geometry,
        single,
        clicks,
        settings,
        sources,
        automatic,
        kinds or {},
        catalogues,
        grids=distortions,
        camera_findings=findings,
    )


def input_hash(role: str, given: PathLike, hash_of: Callable[[Path], str] = sha256) -> str:
    """The SHA-256 that stands for one input."""
    if role == SCAN_ROLE:
        return scan_sha256(given)
    return model_hash(given, hash_of) if role.startswith("model:") else hash_of(file_and_frame(given)[0])


def load_image(source: ImageSource, number: int = 1) -> Radiograph:
    """A radiograph from a file, an array or itself. `number` names an array in errors."""
    if isinstance(source, str | os.PathLike):
        return read_image(source)
    with naming(f"Image {number}"):
        return source if isinstance(source, Radiograph) else Radiograph(source)


def listed(sources: Any) -> list[Any]:
    """One file or value, where a list of them is expected, counts as a list of one."""
    is_list = isinstance(sources, Sequence) and not isinstance(sources, str | os.PathLike)
    is_stack = isinstance(sources, np.ndarray) and sources.ndim >= 3
    return list(sources) if is_list or is_stack else [sources]


def _load_images(sources: Sequence[ImageSource]) -> list[Radiograph]:
    """Load one image, or two that differ."""
    if len(sources) not in (1, 2):
        raise InputError(f"An examination has one or two images, not {len(sources)}.{repeat_hint(len(sources))}")
    images = [load_image(source, number) for number, source in enumerate(sources, start=1)]
    if len(images) == 2 and np.array_equal(images[0].pixels, images[1].pixels):
        raise InputError(
            f"{_name(sources[0], 'Image 1')} and {_name(sources[1], 'image 2')} are the same image. Give the two "
            "views, or a plate that holds both just once."
        )
    return images


def _load_geometry(
    cage: PathLike | Cage | None, cameras: Sequence[CameraSource], images: Sequence[Radiograph], settings: Settings
) -> Cage | list[Camera]:
    """The cage, or one camera for each image with its sign set so that the patient is in front of it."""
    if (cage is None) == (len(cameras) == 0):
        raise InputError(
            "Give either a cage or cameras: --cage if the images show the cage, or else --camera once for each view. "
            "rsa calibrate makes cameras from separate images of a cage or a calibration object."
        )
    if cage is not None:
        return cage if isinstance(cage, Cage) else read_cage(cage, unit=settings.cage_unit)
    if len(cameras) != len(images):
        raise InputError(f"Give one camera for each image, not {len(cameras)} for {len(images)}.")
    return load_cameras(cameras, [image.pixels.shape for image in images], settings.camera_unit)


def _load_labels(
    source: PathLike | Sequence[Label | PathLike] | None, implants: Sequence[str], images: int
) -> list[Label]:
    """Gather the clicks from files and values, and check that each is in one of so many `images`."""
    labels = []
    for item in [] if source is None else listed(source):
        for label in [item] if isinstance(item, Label) else read_labels(item, implants):
            if label.image > images:
                raise InputError(f"{_name(item, 'Labels')}: a label is in image {label.image}, which was not given.")
            labels.append(label)
    return labels


def roles_of(
    images: Sequence[Any],
    cage: Any,
    cameras: Sequence[Any],
    models: Mapping[str, Any],
    labels: Any,
    grids: Sequence[Any] = (),
) -> dict[str, Any]:
    """The inputs that were given, by their part in the analysis. Single clicks are not among them."""
    given = {f"image{n}": image for n, image in enumerate(images, start=1)}
    given |= {f"camera{n}": camera for n, camera in enumerate(cameras, start=1)} | {"cage": cage}
    given |= {f"grid{n}": grid for n, grid in enumerate(grids, start=1)}
    given |= {f"model:{name}": model for name, model in models.items()}
    given |= {f"labels{n}": item for n, item in enumerate(listed(labels), start=1) if not isinstance(item, Label)}
    return {role: source for role, source in given.items() if source is not None}


def roles_in(visit: Visit) -> dict[str, Any]:
    """A visit's inputs by their part in the analysis. An image is named with its frame, if it has one."""
    if visit.table:
        return {ROLE_OF[visit.source]: visit.table}
    others = roles_of(visit.images, visit.cage, visit.cameras, visit.models, visit.labels, visit.grids)
    return {SCAN_ROLE: visit.ct} | others if visit.ct else others


def _name(source: object, otherwise: str) -> str:
    """Name an input in an error: by its path, if it is a file."""
    return str(source) if isinstance(source, str | os.PathLike) else otherwise
