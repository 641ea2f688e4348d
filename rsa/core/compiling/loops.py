"""Loops that numba compiles to machine code when they are first called, and keeps on disk for later runs.

numba is imported only then, so a process that measures nothing does not wait for it. Compiled code checks no index:
a loop must keep its own within bounds, also for a position that is not a number. With the
environment variable NUMBA_DISABLE_JIT=1 the loops run as plain Python, which is slow but can be debugged.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import FunctionType
from typing import Annotated, Any, TypeVar, cast, get_args, get_type_hints

import numpy as np

from rsa.core.arrays import Floats, Ints, Mask, read_only
from rsa.core.compiling.first_run import compile_package_of

# The arrays that a compiled function can take, each with the type and the number of axes that it is compiled for.
Vector = Annotated[Floats, np.float64, 1]
Matrix = Annotated[Floats, np.float64, 2]
Stack = Annotated[Floats, np.float64, 3]
Vector32 = Annotated[Floats, np.float32, 1]
Matrix32 = Annotated[Floats, np.float32, 2]
Stack32 = Annotated[Floats, np.float32, 3]
IndexVector = Annotated[Ints, np.int64, 1]
IndexMatrix = Annotated[Ints, np.int64, 2]
IndexMatrix32 = Annotated[Ints, np.int32, 2]
ByteMatrix = Annotated[Ints, np.uint8, 2]
ByteStack = Annotated[Ints, np.uint8, 3]
MaskMatrix = Annotated[Mask, np.bool_, 2]

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Sums may be reordered, so that they run in vector registers. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}
_parts: set[Callable[..., Any]] = set()


def compiled(function: _Function) -> _Function:
    """Mark a loop that Python calls. Each argument is converted to its annotated type, and is read-only."""
    return cast(_Function, _Loop(function))


def compiled_part(function: _Function) -> _Function:
    """Mark a function that compiled code calls. It may write to its arguments. From Python it runs uncompiled."""
    _parts.add(function)
    return function


def compile_all() -> None:
    """Store the machine code of every loop that lacks it, ahead of its first call."""
    compile_package_of(__name__, _Loop, every_loop=True)


class _NotStored(Exception):
    """numba's cache lacks a loop's machine code."""


class _Loop:
    """A function that is replaced by its machine code at its first call."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.__doc__ = function.__doc__

    def __call__(self, *arguments: Any) -> Any:
        pairs = zip(arguments, self._kinds, strict=True)
        converted = [np.ascontiguousarray(value, kind) if axes else kind(value) for value, (kind, axes) in pairs]
        return self._machine_code(*converted)

    @cached_property
    def _kinds(self) -> list[tuple[Any, int]]:
        """The type of each argument's numbers, and how many axes it has."""
        hints = get_type_hints(self._function, include_extras=True)
        return [get_args(hint)[1:] or (hint, 0) for name, hint in hints.items() if name != "return"]

    @cached_property
    def _machine_code(self) -> Any:
        """The stored code. If there is none, all the loops of the package are compiled first."""
        try:
            if stored := self.load():
                return stored
            with suppress(RuntimeError, OSError):  # no lock is to be had, so each loop is compiled where it is used
                compile_package_of(self._function.__module__, _Loop)
            return self.build()
        except (RuntimeError, OSError):  # no folder for the cache can be written, or the disk is full
            return self.build(on_disk=False)

    def load(self) -> Any:
        """Return the machine code from numba's cache, or None if it is not there or is damaged."""
        import numba
        from numba.core import event  # numba's manual describes it as the "Event API"

        function = self._for_numba

        class Refusal(event.Listener):
            def on_start(self, started: event.Event) -> None:
                if started.data["dispatcher"].py_func is function:
                    raise _NotStored

            def on_end(self, ended: event.Event) -> None:
                """Nothing is left to do, but a listener must have this method."""

        try:
            with event.install_listener("numba:compile", Refusal()):
                return self.build()
        except _NotStored:
            return None
        except Exception:  # a file that a power cut has left short or blank can raise nearly anything
            numba.jit(function, cache=True).recompile()  # with nothing compiled yet, this only empties the cache
            return None

    def build(self, on_disk: bool = True) -> Any:
        """Return the machine code from numba's cache, or else make it and put it there."""
        import numba

        # There is only one signature, since processes that store different ones at once can mix up the cache.
        examples = [read_only(np.empty((1,) * axes, kind)) if axes else kind() for kind, axes in self._kinds]
        signature = tuple(map(numba.typeof, examples))
        return numba.jit([signature], cache=on_disk, nogil=True, **_OPTIONS)(self._for_numba)

    @cached_property
    def _for_numba(self) -> Callable[..., Any]:
        """The function under a name that changes with everything that its machine code holds.

        numba names the stored code after the function, and itself notices a change only in the function's own file.
        """
        function = _linked(self._function)
        built_in = repr([_digest_of(__file__), *_built_in(self._function)])
        function.__qualname__ += f"_{hashlib.sha256(built_in.encode()).hexdigest()[:8]}"
        return function


def _globals_of(function: Callable[..., Any]) -> dict[str, Any]:
    """Return the names of its module that a function uses, with their values."""
    return {name: function.__globals__[name] for name in function.__code__.co_names if name in function.__globals__}


def _linked(function: Callable[..., Any]) -> Callable[..., Any]:
    """Copy a function, so that it calls the compiled form of each part. Python goes on calling the plain ones."""
    parts = {name: _inlined(value) for name, value in _globals_of(function).items() if _is_part(value)}
    return FunctionType(function.__code__, function.__globals__ | parts, argdefs=function.__defaults__)


@cache
def _inlined(part: Callable[..., Any]) -> Any:
    """Return a part as numba compiles it into each loop that calls it."""
    import numba

    return numba.jit(_linked(part), forceinline=True, **_OPTIONS)


def _is_part(value: object) -> bool:
    return inspect.isfunction(value) and value in _parts


def _built_in(function: Callable[..., Any]) -> Iterator[object]:
    """Yield the constants that a function's machine code holds, and the digests of the files of its parts."""
    for value in _globals_of(function).values():
        if _is_part(value):
            yield _digest_of(inspect.getfile(value))
            yield from _built_in(value)
        elif isinstance(value, int | float | tuple | np.ndarray | np.generic):
            yield np.asarray(value).tolist()


@cache
def _digest_of(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()
