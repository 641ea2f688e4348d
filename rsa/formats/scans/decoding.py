"""Opening a scan's file so that whatever goes wrong with it is an InputError that names it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.files import naming, opened

DAMAGED = "the file is damaged or ends early. Export the scan again."


@contextmanager
def decoding(path: Path) -> Iterator[BufferedReader]:
    """Open a file for a decoder. Its warnings and its errors' words are dropped, since they may quote a name."""
    with opened(path) as file, naming(path), warnings.catch_warnings(action="ignore"):
        try:
            yield file
        except InputError:
            raise
        except MemoryError:
            raise InputError("this computer has too little free memory for it. Close other programs.") from None
        except Exception as error:  # the decoders raise many types on damaged files
            raise InputError(DAMAGED) from error
