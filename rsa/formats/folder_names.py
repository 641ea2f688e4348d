"""Users' text as names of folders and files that are valid on every system."""

import hashlib
import re
import sys
from collections import Counter
from collections.abc import Iterable

_LONGEST = 60
# Windows takes these for devices, whatever spaces or suffix follow.
_RESERVED = re.compile(r"(con|prn|aux|nul|(com|lpt)[\d¹²³]) *(\..*)?", re.IGNORECASE)


def folder_name(text: str) -> str:
    """One name that cannot leave its parent. One that has to change gets a hash, so different names stay apart."""
    plain = re.sub(r"[^\w\-+ .]", "_", text)[:_LONGEST].strip(" .")
    encoding = sys.getfilesystemencoding()  # an old locale's lacks most letters
    plain = plain.encode(encoding, errors="replace").decode(encoding).replace("?", "_")
    if plain == text and not _RESERVED.fullmatch(plain):
        return plain
    return distinct_name(plain.replace(".", "_"), text)


def readable_folder_name(text: str) -> str:
    """As `folder_name`, for one that the user will look for. Two texts may give the same."""
    plain = re.sub(r'[<>:"/\\|?*]', "-", text)[:_LONGEST].strip(" .")
    return plain if plain and plain.isprintable() and not _RESERVED.fullmatch(plain) else folder_name(text)


def distinct_name(stem: str, original: str) -> str:
    """A name made unique by a hash of the text that it stands for."""
    return f"{stem}~{hashlib.sha256(original.encode(errors='backslashreplace')).hexdigest()[:8]}"


def distinct_folder_names(names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """Names that differ only in case would share a folder on Windows and macOS."""
    plain = {name: folder_name(name) for name in names}
    uses = Counter(folder.casefold() for folder in (*plain.values(), *taken))
    return {
        name: folder if uses[folder.casefold()] == 1 else distinct_name(folder, name) for name, folder in plain.items()
    }
