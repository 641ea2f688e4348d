"""numba's cache of machine code, without what only further compiling needs.

numba would start its whole compiler and parse each loop's intermediate code before it runs stored code, which takes a
fifth of a single analysis. Avoiding that rests on its internals, so an unknown release keeps its own cache.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.runtime.nrt import rtsys

_LATEST_CHECKED = (0, 68)  # raise it once the tests pass with a later release


def cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """The function's dispatcher, which keeps its machine code on disk. Only Python may call it."""
    if numba.version_info.short > _LATEST_CHECKED:
        return numba.jit(function, cache=True, **options)
    dispatcher = numba.jit(function, **options)
    dispatcher._cache = _LeanCache(function)  # type: ignore[no-untyped-call]
    return dispatcher


class _MachineCodeAlone(CompileResultCacheImpl):
    def reduce(self, cres: Any) -> tuple[Any, ...]:
        """Of the intermediate code, loading needs only the name of the way in. Parts use no Python objects."""
        (name, kind, (machine_code, _)), description, *rest, _parts_environments = cres._reduce()
        names = ir.Module()
        ir.GlobalVariable(names, ir.IntType(8), description.llvm_cpython_wrapper_name).initializer = ir.IntType(8)(0)
        return (name, kind, (machine_code, binding.parse_assembly(str(names)).as_bitcode())), description, *rest, ()


class _LeanCache(FunctionCache):
    _impl_class = _MachineCodeAlone

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # the allocator of arrays
        return self._load_overload(sig, target_context)  # type: ignore[no-untyped-call]
