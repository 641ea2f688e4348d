"""STEP files (ISO 10303-21), which Open CASCADE turns into triangles through the optional package cascadio."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rsa.core.arrays import Floats, Ints
from rsa.core.errors import InputError

SUFFIXES = (".step", ".stp")

# Chosen: facets lie within a twentieth of what castings differ from their drawings.
_DEFLECTION_MM, _DEFLECTION_RAD = 0.004, 0.35
_MM_PER_METRE = 1000.0


def is_step(start: bytes) -> bool:
    return b"ISO-10303-21;" in start[:64]


def parse(content: bytes) -> tuple[Floats, Ints]:
    """Vertices in millimetres, whatever unit the file states, and faces. An assembly's parts are put in place."""
    try:
        import cascadio
    except ImportError:
        raise InputError(
            "reading STEP files needs the package cascadio. Install it beside this program with "
            "'pip install cascadio', or export the model as STL."
        ) from None
    import trimesh

    if b"END-ISO-10303-21" not in content:
        raise ValueError("the file is cut short")
    with _silenced():
        glb = cascadio.load(content, tol_linear=_DEFLECTION_MM, tol_angular=_DEFLECTION_RAD, use_parallel=False)
    if not glb:
        raise ValueError("it holds no solid")
    mesh = trimesh.load_scene(io.BytesIO(glb), file_type="glb", process=False).to_mesh()
    return np.asarray(mesh.vertices, float) * _MM_PER_METRE, np.asarray(mesh.faces)


@contextmanager
def _silenced() -> Iterator[None]:
    """Open CASCADE prints its complaints, which would spoil JSON on standard output."""
    sys.stdout.flush()
    saved, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
        os.close(nowhere)
