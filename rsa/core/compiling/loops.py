"""Loops that numba compiles to machine code when they are first called, and keeps on disk for later runs.

numba is imported only then, so a process that measures nothing does not wait for it. Compiled code checks no index:
a loop must keep its own within bounds, also for a position that is not a number.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args, get_type_hints

import numpy as np

from rsa.core.arrays import Floats, Ints, Mask
from rsa.core.compiling.first_run import compile_package_of
from rsa.core.errors import InputError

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
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_ENTRY_OPTIONS: dict[str, Any] = _OPTIONS | {"nogil": True}
_PART_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


def compiled(function: _Function) -> _Function:
    """For a function that Python calls. Each argument is converted to its annotated type, and is read-only."""
    return cast(_Function, _Entry(function))


def compiled_part(function: _Function) -> _Function:
    """For a function that compiled code calls. It may write to its arguments. From Python it runs uncompiled."""
    return cast(_Function, _Part(function))


class _Wrapper:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self.__doc__ = function, function.__doc__


class _Part(_Wrapper):
    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    @cached_property
    def _numba_type_(self) -> Any:
        """numba asks this of a name that it does not know. The type alone would not keep the dispatcher alive."""
        import numba

        self._dispatcher = numba.jit(self._function, forceinline=True, **_PART_OPTIONS)
        return numba.typeof(self._dispatcher)


class _Entry(_Wrapper):
    def __call__(self, *arguments: Any) -> Any:
        pairs = zip(arguments, self._kinds, strict=True)
        return self._machine_code(*[np.ascontiguousarray(a, kind) if axes else kind(a) for a, (kind, axes) in pairs])

    @cached_property
    def _kinds(self) -> list[tuple[Any, int]]:
        hints = get_type_hints(self._function, include_extras=True)
        return [get_args(hint)[1:] or (hint, 0) for name, hint in hints.items() if name != "return"]

    @cached_property
    def _machine_code(self) -> Any:
        import numba

        if getattr(numba.config, "DISABLE_JIT", False):
            raise InputError("NUMBA_DISABLE_JIT is set, but the analysis needs numba's compiler. Unset that variable.")
        try:
            if not self.load():
                compile_package_of(self._function.__module__, Path(self._stored.stats.cache_path), _Entry)
                self.build()
        except (RuntimeError, OSError):  # no folder for the cache can be written, or the disk is full
            return numba.jit([self._signature], **_ENTRY_OPTIONS)(self._function)
        self._stored.disable_compile()  # writable arrays then pass for the read-only ones
        return self._stored

    def load(self) -> bool:
        """Take the machine code from the cache. False if it is not there, or is damaged."""
        from numba.core import event

        stored = self._stored

        class Refusal(event.Listener):
            def on_start(self, started: event.Event) -> None:
                if started.data["dispatcher"] is stored:
                    raise _NotStored

            def on_end(self, ended: event.Event) -> None:
                pass

        try:
            with event.install_listener("numba:compile", Refusal()):
                self.build()
        except _NotStored:
            pass
        except Exception:  # a file that a power cut has left short or blank can raise nearly anything
            stored.recompile()  # with nothing compiled yet, this only empties the cache
        return bool(stored.signatures)

    def build(self) -> None:
        """Take the machine code from the cache, or else make it and put it there."""
        if not self._stored.signatures:
            self._stored.compile(self._signature)

    @cached_property
    def _signature(self) -> tuple[Any, ...]:
        """There is only one, since processes that store different ones at once can mix up numba's cache."""
        import numba

        numbers = [(numba.from_dtype(np.dtype(kind)), axes) for kind, axes in self._kinds]
        return tuple(numba.types.Array(one, axes, "C", readonly=True) if axes else one for one, axes in numbers)

    @cached_property
    def _stored(self) -> Any:
        from rsa.core.compiling.lean_cache import cached

        # numba sees a change only in the function's own file. It names the stored code after the function.
        built_in = [_digest_of(__file__), _digest_of(inspect.getfile(cached)), *_built_in(self._function)]
        digest = hashlib.sha256(repr(built_in).encode()).hexdigest()[:8]
        self._function.__qualname__ = f"{self._function.__name__}_{digest}"
        return cached(self._function, _ENTRY_OPTIONS)


class _NotStored(Exception):
    pass


def _built_in(function: Callable[..., Any]) -> Iterator[object]:
    """The constants that a function's machine code holds, and the source files of the parts that it calls."""
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, _Part):
            yield _digest_of(inspect.getfile(value._function))
            yield from _built_in(value._function)
        elif isinstance(value, int | float | tuple | np.ndarray | np.generic):
            yield np.asarray(value).tolist()


@cache
def _digest_of(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()
