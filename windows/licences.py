"""Gather the licence of everything that the package holds."""

import re
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import Distribution, distributions
from pathlib import Path
from typing import NamedTuple

_LICENCE = re.compile(r"licen[cs]e|copying|copyright|notice", re.IGNORECASE)
_CODE = (".py", ".pyi", ".pyc", ".pyd", ".dll")
_PUBLIC_DOMAIN = "blessing"  # SQLite's name for that
_LGPL = Path("/usr/share/common-licenses/LGPL-2.1")
_INTRODUCTION = """\
Each folder here has the licence texts of one part of this package, with those of the libraries that are built into it.
Every part is an unchanged build by its makers or by conda-forge, less its tests and the files that nothing here uses.
Its source code is at the address given, or else at conda-forge.org.

"""


class Component(NamedTuple):
    """A library or a program. `texts` are its licence's files, by their names within it."""

    name: str
    version: str
    licence: str
    home: str
    texts: Mapping[str, Path]


def wheels_in(site_packages: Path) -> Iterator[Component]:
    """Describe each installed wheel."""
    for wheel in distributions(path=[str(site_packages)]):
        files = [file for file in wheel.files or () if _LICENCE.search(str(file)) and file.suffix not in _CODE]
        texts = {str(file): site_packages / file for file in files if (site_packages / file).is_file()}
        yield Component(wheel.name, wheel.version, _licence_of(wheel), _home_of(wheel), texts)
        if wheel.name == "cascadio":  # whose wheel holds Open CASCADE, and not that library's licence
            if not _LGPL.is_file():
                raise SystemExit(f"Open CASCADE's licence is taken from {_LGPL}. Build on Debian or Ubuntu.")
            terms = "LGPL-2.1 with the Open CASCADE exception. STEP files are read with Open CASCADE Technology"
            home = "https://github.com/Open-Cascade-SAS/OCCT"
            yield Component("opencascade", f"as in cascadio {wheel.version}", terms, home, {"LGPL-2.1.txt": _LGPL})


def write_licences(components: Iterable[Component], folder: Path) -> None:
    """Copy every text, and list the components. One without any text stops the build."""
    lines = []
    for component in sorted(components, key=lambda one: one.name.casefold()):
        if not component.texts and component.licence != _PUBLIC_DOMAIN:
            raise SystemExit(f"{component.name} {component.version} has no licence text, so it cannot be passed on.")
        (own := folder / component.name).mkdir(parents=True, exist_ok=True)
        by_content = {path.read_bytes(): Path(name).name for name, path in sorted(component.texts.items())}
        for number, (content, name) in enumerate(by_content.items(), start=1):  # no folders, to keep the paths short
            (own / f"{number}-{name}").write_bytes(content)
        lines.append(f"{component.name} {component.version}: {component.licence}  {component.home}".strip())
    (folder / "index.txt").write_text(_INTRODUCTION + "\n".join(lines) + "\n", "utf-8", newline="\r\n")


def _licence_of(wheel: Distribution) -> str:
    """Name a wheel's licence. The old field for it sometimes holds the whole text."""
    stated = wheel.metadata.get_all("License-Expression") or wheel.metadata.get_all("License") or []
    classes = [line.split(" :: ")[-1] for line in wheel.metadata.get_all("Classifier", []) if line[:7] == "License"]
    return ", ".join([name for name in stated if "\n" not in name.strip()] or classes) or "see its folder"


def _home_of(wheel: Distribution) -> str:
    """Return the address of a wheel's source code, or else any that it gives."""
    labelled = [line.split(", ", 1) for line in wheel.metadata.get_all("Project-URL", [])]
    sources = [address for label, address in labelled if re.search("source|repo|code", label, re.IGNORECASE)]
    others = [*wheel.metadata.get_all("Home-page", []), *(address for _, address in labelled)]
    return str(next(iter([*sources, *others]), ""))
