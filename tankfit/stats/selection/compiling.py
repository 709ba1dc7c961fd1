"""Compile with Numba, and keep the machine code between runs where there is somewhere to keep it."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache
from numba.extending import register_jitable


class _OptionalCache(FunctionCache):
    """Numba's own cache stops the program when its disk is full or its files cannot be read."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(OSError):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, code: Any) -> None:
        try:
            super().save_overload(signature, code)
        except OSError:
            # The index is written first, and could now point to the code of an earlier version.
            with suppress(OSError):
                os.remove(self._cache_file._index_path)


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """As ``njit(cache=True)``, but if no folder can be written each process compiles afresh."""
    dispatcher = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _OptionalCache(function)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """`compiled` for a function that makes no array: counting references is much of the time to compile.

    Its sums may be taken in any order, so that the processor can take several terms at once.
    """
    return compiled(function, _nrt=False, fastmath={"contract", "reassoc", "nsz"})


def inner(function: Callable[..., Any]) -> Any:
    """For a function that only kernels call. It is kept as part of them, and its arithmetic is as written."""
    return register_jitable(_nrt=False, error_model="numpy", fastmath={"contract"})(function)
