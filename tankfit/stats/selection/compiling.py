"""Compile with Numba, and keep the machine code between runs where there is somewhere to keep it."""

import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import event
from numba.core.caching import FunctionCache

from tankfit.parallel import Progress

_COMPILING = "Compiling the solver, once after installation"


class _Announcer(event.Listener):
    def __init__(self, progress: Progress) -> None:
        self.progress, self.begun = progress, False

    def on_start(self, _: Any) -> None:
        if not self.begun:
            self.begun = True
            self.progress(_COMPILING, 0, 1)

    def on_end(self, _: Any) -> None:
        """One kernel's end is not the end of them all."""


@contextmanager
def announced(progress: Progress | None) -> Iterator[None]:
    """Report any compiling within, which takes seconds."""
    if progress is None:
        yield
        return
    with event.install_listener("numba:compile", announcer := _Announcer(progress)):
        yield
    if announcer.begun:
        progress(_COMPILING, 1, 1)


class _OptionalCache(FunctionCache):
    """Numba's own cache stops the program when its disk is full or its files cannot be read."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Numba notices a change in a function's own file only, though its code holds that of those it calls."""
        sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*_kernel.py")))
        return *super()._index_key(signature, codegen), zlib.crc32(sources)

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


#: A kernel makes no array, so it need not count references, which is much of the time to compile.
_LEAN = {"_nrt": False, "no_rewrites": True}


def kernel(function: Callable[..., Any]) -> Any:
    """`compiled` for a function that makes no array. Its sums may be taken in any order, several terms at once."""
    return compiled(function, fastmath={"contract", "reassoc", "nsz"}, **_LEAN)


def inner(function: Callable[..., Any]) -> Any:
    """For a function that only kernels call, never Python. Its sums keep their order."""
    return njit(
        error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath={"contract"}, **_LEAN
    )(function)
