"""Keep a trial's tables before another release, or other libraries, make them anew."""

import shutil
import tomllib
from contextlib import suppress
from pathlib import Path

from rsa.core.errors import InputError
from rsa.core.software import software
from rsa.core.version import __version__
from rsa.formats import layout
from rsa.formats.files import copy_folder, holds, new_folder, read_bytes, read_text, unused_folder
from rsa.formats.folder_names import folder_name
from rsa.formats.stored.record import read_record

_FIRST_VERSION = "0.1.0"  # of every release that wrote no record of its software
_PAGES = (layout.REPORT_PAGE, layout.PAPER_PAGE)
_KEPT = (*layout.TABLES, *_PAGES, layout.WORKBOOK, layout.SETTINGS_FILE, layout.SOFTWARE_FILE)


def present_software() -> dict[str, str]:
    """Return this release's version, its source's hash and its libraries' versions."""
    return {"version": __version__} | software()


def software_of_tables(results: Path) -> dict[str, str]:
    """Return what made a results folder's tables, in the form of `present_software`."""
    with suppress(InputError, tomllib.TOMLDecodeError, KeyError, TypeError, ValueError):
        used = tomllib.loads(read_text(results / layout.SOFTWARE_FILE))
        return {"version": str(used["version"])} | {name: str(one) for name, one in dict(used["software"]).items()}
    record = read_record(results)
    return (record and record.software) or {"version": _FIRST_VERSION}


def software_difference(old: dict[str, str], new: dict[str, str]) -> tuple[str, str]:
    """Word two sets of software by what tells them apart: the release, or else its source and libraries."""
    differing = [name for name in old | new if old.get(name) != new.get(name)]
    names = ["version"] if "version" in differing else differing
    before, after = (", ".join(f"{name} {one.get(name, 'none')}" for name in names) for one in (old, new))
    return before, after


def new_release_notice(results: Path) -> str:
    """Say that the next run will analyse everything again with other software. It is empty if that is not so."""
    if not (results / layout.MIGRATION_FILE).exists() or software_of_tables(results) == present_software():
        return ""
    old, new = software_difference(software_of_tables(results), present_software())
    return (
        f"These results were made with other software ({old}; now {new}). A run analyses every examination again, "
        f"so numbers can change, which ends their sign-offs. The earlier tables are kept in the results' "
        f"{layout.HISTORY} folder, and {layout.CHANGES_FILE} lists what changes."
    )


def kept_tables(results: Path) -> list[Path]:
    """List the folders that hold the tables of earlier releases."""
    return sorted(path for path in (results / layout.HISTORY).glob("[!.]*-version-*") if path.is_dir())


def keep_earlier_tables(results: Path, date: str) -> str:
    """Copy the tables and the report aside, unless an interrupted run has. Returns the copy's place in the results."""
    history, version = results / layout.HISTORY, folder_name(software_of_tables(results)["version"])
    telling = [name for name in (layout.MIGRATION_FILE, layout.SOFTWARE_FILE) if (results / name).exists()]
    for kept in kept_tables(results):
        if f"-version-{version}" in kept.name and all(
            holds(kept / name, read_bytes(results / name)) for name in telling
        ):
            return f"{layout.HISTORY}/{kept.name}"
    kept = unused_folder(history / f"{date}-version-{version}")
    with new_folder(kept) as partial:
        for name in _KEPT:
            if (results / name).is_file():
                shutil.copyfile(results / name, partial / name)
        if (results / layout.FIGURES).is_dir():
            copy_folder(results / layout.FIGURES, partial / layout.FIGURES)
    return f"{layout.HISTORY}/{kept.name}"
