"""Keep the numerical libraries to one thread for a while, in any process."""

import sys
from contextlib import AbstractContextManager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[object]:
    """Limit the libraries' threads until the end of the `with` block."""
    limit: AbstractContextManager[object] = _libraries(len(sys.modules)).limit(limits=1)
    return limit


@lru_cache(maxsize=1)
def _libraries(imported_modules: int) -> ThreadpoolController:
    """Find the loaded libraries. That takes milliseconds, so it is repeated only after an import, which may add one."""
    return ThreadpoolController()
