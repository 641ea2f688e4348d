"""Where the inputs of an `rsa analyze` lay, so that its examination can be reviewed and its headers compared."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from rsa.core.errors import InputError
from rsa.core.machine import state_folder
from rsa.formats.files import json_bytes, read_text, write_bytes
from rsa.formats.loading import input_hash, roles_of
from rsa.formats.models import names_a_shape
from rsa.pipeline.results import Examination, InputFile
from rsa.study.running.keys import key_of

_image_paths: dict[str | None, Path] = {}  # by hash, of those that this process has analysed


def remember_images(result: Examination, images: Sequence[object]) -> None:
    """Note the images' paths for as long as this process runs. A call of the library writes no note."""
    for source, image in zip(result.sources, images, strict=False):
        if isinstance(image, str | os.PathLike):
            _image_paths[source.sha256] = Path(image).absolute()


def recalled_images(examination: Examination) -> list[Path]:
    """Return those of an examination's images that still lie where they were analysed, unchanged."""
    noted, images = _noted(examination), []
    for source in examination.sources:
        path = _image_paths.get(source.sha256) or noted.get(source.role)
        if source.role.startswith("image") and path and _is_unchanged(source, path):
            images.append(Path(path))
    return images


def remember_inputs(
    result: Examination,
    images: Sequence[Path],
    cage: Path | None,
    cameras: Sequence[Path],
    models: Mapping[str, Path],
    labels: Path | None,
    grids: Sequence[Path] = (),
) -> None:
    """Note the inputs' paths among the user's own files, and not with the results: a path may hold a patient's name."""
    roles = roles_of(images, cage, cameras, models, labels, grids)
    with suppress(InputError, RuntimeError):  # only a review needs them, and that says so
        paths = {role: str(path if names_a_shape(path) else path.absolute()) for role, path in roles.items()}
        write_bytes(_note_of(result), json_bytes(paths))


def recalled_inputs(folder: Path, examination: Examination) -> dict[str, str]:
    """Return the inputs' paths by role, checked to hold what was analysed."""
    if examination.scan:
        raise InputError(f"{folder}: scans are reviewed in a study. List them in a study table, and run rsa batch.")
    paths = _noted(examination)
    if all(source.role in paths and _is_unchanged(source, paths[source.role]) for source in examination.sources):
        return paths
    raise InputError(
        f"{folder}: its images and other inputs are not known here, or have moved or changed. Run rsa analyze on "
        "them again, with the same --out; any corrections stay."
    )


def _is_unchanged(source: InputFile, path: Path | str) -> bool:
    """Tell whether a path holds what was analysed."""
    with suppress(InputError, ValueError, RuntimeError):
        return input_hash(source.role, path) == source.sha256
    return False


def _noted(examination: Examination) -> dict[str, str]:
    """Read the noted paths by role. There are none if the note is missing or damaged."""
    with suppress(InputError, ValueError, AttributeError, RuntimeError):
        return {str(role): str(path) for role, path in json.loads(read_text(_note_of(examination))).items()}
    return {}


def _note_of(examination: Examination) -> Path:
    """Name the file of an examination's note, after the hashes of its inputs."""
    return state_folder() / f"{key_of([(one.role, one.sha256) for one in examination.sources])}.json"
