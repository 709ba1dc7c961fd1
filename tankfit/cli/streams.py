"""Standard output that survives an old encoding or a full disk, and a tidy end when the process is told to stop."""

import codecs
import errno
import os
import signal
import sys
import threading
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tankfit.errors import TankfitError

#: Windows gives redirected output a code page, in which a ? for a minus sign or a ≤ would change the meaning.
_SPELLED = {"−": "-", "–": "-", "—": "--", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "±": "+/-", "×": "x"}
_SPELLED |= {"²": "^2", "³": "^3", "⁻": "^-", "…": "...", "“": '"', "”": '"', "‘": "'", "’": "'", "′": "'"}
_SPELLED |= {"∞": "inf", "→": "->", "●": "*", "·": ".", "λ": "lambda", "½": " 1/2", "¼": " 1/4", "¾": " 3/4"}


def _spelled(character: str) -> str:
    name = unicodedata.name(character, "")
    if character not in _SPELLED and name.startswith("GREEK "):
        return name.split()[-1].lower()
    unaccented = unicodedata.normalize("NFD", character).encode("ascii", "ignore").decode()
    return _SPELLED.get(character) or unaccented or "?"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


@contextmanager
def guarded() -> Iterator[None]:
    """Around a command: a failure of the machine becomes a `TankfitError`, and SIGTERM acts as Ctrl+C does."""
    codecs.register_error("tankfit", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="tankfit")
    try:
        with _interrupted_by_sigterm():
            try:
                yield
            finally:
                if sys.stdout:
                    sys.stdout.flush()
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EPIPE):
            raise
        _drop_unwritten_output()
        if error.errno == errno.EPIPE:  # The reader, such as `head`, has seen enough.
            raise SystemExit(1) from None
        what = error.filename or "the output"
        raise TankfitError(f"Could not write {what}: {error.strerror}. Free some disk space.") from error


def _drop_unwritten_output() -> None:
    """Python would try again as it exits, and complain at length."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


@contextmanager
def _interrupted_by_sigterm() -> Iterator[None]:
    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)  # A second one ends it at once.
        raise KeyboardInterrupt

    ours = threading.current_thread() is threading.main_thread()
    if not ours or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
