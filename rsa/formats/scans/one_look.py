"""One look at an export, during which its files are taken to stay as they are, and so are parsed only once."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

_Value = TypeVar("_Value")

_KEPT: ContextVar[dict[Hashable, Any] | None] = ContextVar("kept", default=None)


@contextmanager
def one_look() -> Iterator[None]:
    """Keep all that `once` computes until the outermost such block ends."""
    kept = _KEPT.get()
    token = _KEPT.set({} if kept is None else kept)
    try:
        yield
    finally:
        _KEPT.reset(token)


def once(key: Hashable, compute: Callable[[], _Value]) -> _Value:
    """Compute a value, unless this look has it already."""
    if (kept := _KEPT.get()) is None:
        return compute()
    if key not in kept:
        kept[key] = compute()
    value: _Value = kept[key]
    return value
