"""Where the inputs of an `rsa analyze` lay, so that its examination can be reviewed and its headers compared."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.files import json_bytes, read_text, write_bytes
from rsa.formats.loading import input_hash, roles_of
from rsa.formats.models import names_a_shape
from rsa.pipeline.results import Examination
from rsa.study.running.keys import key_of

_image_paths: dict[str | None, Path] = {}  # by hash, of those that this process has analysed


def remember_images(result: Examination, images: Sequence[object]) -> None:
    """For as long as this process runs. A call of the library leaves nothing among the user's own files."""
    for source, image in zip(result.sources, images, strict=False):
        if isinstance(image, str | os.PathLike):
            _image_paths[source.sha256] = Path(image).absolute()


def recalled_images(examination: Examination) -> list[Path]:
    """Those of its images that still lie where they were analysed, unchanged."""
    noted, found = {}, []
    with suppress(InputError, ValueError, AttributeError, RuntimeError):
        noted = _noted(examination)
    for source in (one for one in examination.sources if one.role.startswith("image")):
        with suppress(InputError):
            path = _image_paths.get(source.sha256) or noted.get(source.role)
            found += [Path(path)] if path and input_hash(source.role, path) == source.sha256 else []
    return found


def remember_inputs(
    result: Examination,
    images: Sequence[Path],
    cage: Path | None,
    cameras: Sequence[Path],
    models: Mapping[str, Path],
    labels: Path | None,
) -> None:
    """Among the user's own files, and not with the results: a path may hold a patient's name."""
    roles = roles_of(images, cage, cameras, models, labels)
    with suppress(InputError, RuntimeError):  # only a review needs them, and that says so
        paths = {role: str(path if names_a_shape(path) else path.absolute()) for role, path in roles.items()}
        write_bytes(_note_of(result), json_bytes(paths))


def recalled_inputs(folder: Path, examination: Examination) -> dict[str, str]:
    """The paths by role, checked to hold what was analysed."""
    try:
        paths = _noted(examination)
        if all(input_hash(one.role, paths[one.role]) == one.sha256 for one in examination.sources):
            return paths
    except (InputError, KeyError, ValueError, AttributeError, RuntimeError):
        pass
    raise InputError(
        f"{folder}: its images and other inputs are not known here, or have moved or changed. Run rsa analyze on "
        "them again, with the same --out; any corrections stay."
    )


def _noted(examination: Examination) -> dict[str, str]:
    return {str(role): str(path) for role, path in json.loads(read_text(_note_of(examination))).items()}


def _note_of(examination: Examination) -> Path:
    state = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".local" / "state"
    return Path(state, "rsa_migration", f"{key_of([(one.role, one.sha256) for one in examination.sources])}.json")
