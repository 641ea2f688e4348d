"""A trial's settings, and the record of the software that it was run with, as TOML."""

import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import tomli_w

from rsa.core.errors import InputError
from rsa.core.settings import Settings
from rsa.core.software import software
from rsa.core.version import __version__
from rsa.formats.files import PathLike, naming, read_text, write_bytes

_HEADING = "# The trial's settings.\n"  # also keeps a file without a setting from being empty, which is refused
_BLINDED = re.compile(r"""^[ \t"']*blinded[ \t"']*=(?![ \t]*false\b)""", re.MULTILINE | re.IGNORECASE)


def read_settings(path: PathLike) -> Settings:
    """Read a trial's settings.

    Parameters
    ----------
    path : path
        A TOML file whose keys are attributes of `Settings`.

    Returns
    -------
    Settings
        With the default for each key that the file lacks.

    Raises
    ------
    InputError
        If the file has any other key, or a value that is not allowed.
    """
    text, names = read_text(Path(path)), [field.name for field in fields(Settings)]
    with naming(path):
        try:
            given = {key.replace("-", "_"): value for key, value in tomllib.loads(text).items()}
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"this is not TOML: {error}. Text needs quotes, and decimals a point.") from None
        for key in given:
            if key not in names:
                choices = get_close_matches(key, names, n=1) or names
                raise InputError(f"there is no setting '{key}'. Did you mean {' or '.join(choices)}?")
        return Settings(**given)


def read_keeping_blinding(path: Path, is_blinded: bool) -> Settings:
    """Read a settings file, which need not exist. A blinding ends only if the file says so, and not by its silence."""
    if not path.exists():
        return Settings(blinded=is_blinded)
    settings = read_settings(path)
    return settings if "blinded" in tomllib.loads(read_text(path)) else replace(settings, blinded=is_blinded)


def may_be_blinded(path: Path, otherwise: bool = False) -> bool:
    """Tell whether a settings file asks for blinding. A slip elsewhere in the file must not show the groups."""
    with suppress(InputError):
        return read_keeping_blinding(path, otherwise).blinded
    try:
        return otherwise or bool(_BLINDED.search(read_text(path)))
    except InputError:
        return path.exists() and path.stat().st_size > 0


def change_settings(path: Path, values: Mapping[str, Any]) -> None:
    """Set keys of a settings file, or with None remove them. Its comments and other keys stay as they are."""
    import tomlkit

    changes: dict[str, Any] = dict(values)
    replace(read_settings(path) if path.exists() else Settings(), **changes)  # which refuses a bad value
    text = read_text(path) if path.exists() else _HEADING
    document = tomlkit.parse(text)
    spellings = {key.replace("-", "_"): key for key in document}
    for name, value in values.items():
        if value in (None, (), []):
            document.pop(spellings.get(name, name), None)
        else:
            document[spellings.get(name, name)] = list(value) if isinstance(value, tuple) else value
    changed = tomlkit.dumps(document) or _HEADING
    if "\r\n" in text:
        changed = changed.replace("\r\n", "\n").replace("\n", "\r\n")
    write_bytes(path.resolve(), changed.encode())


def settings_toml(settings: Settings) -> bytes:
    """Return settings as TOML. That has no null, so a setting that is not set is left out."""
    stated = {key: value for key, value in asdict(settings).items() if value not in (None, {}, ())}
    return tomli_w.dumps(stated).encode()


def software_toml() -> bytes:
    """Return the record of this release, of its source's hash, and of the libraries' versions."""
    return tomli_w.dumps({"version": __version__, "software": software()}).encode()
