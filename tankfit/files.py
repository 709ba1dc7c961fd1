"""Find the files that ship with tankfit, and replace outputs all or nothing."""

import contextlib
import errno
import gc
import os
import shutil
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from tankfit.errors import InputError, TankfitError

_WINDOWS = sys.platform == "win32"
#: Windows' codes for a file in use, and the seconds to wait each time for a virus scanner to let go of it.
_IN_USE, _PAUSES = (5, 32, 33), (0.05, 0.2, 0.5, 1.0)


def bundled(folder: str) -> Path:
    """`data_schemas`, `recipes` or `examples`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def guard_inputs(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse to write over a file that the run reads."""
    sources = [path for path in inputs if path.exists()]
    for target in targets:
        if os.path.exists(target) and any(target.samefile(source) for source in sources):
            raise InputError(
                f"{target} is an input of this run and would be overwritten. Choose another --out."
            )


def write_new(path: Path, content: str | bytes | Callable[[Path], None], overwrite: bool = False) -> None:
    """Write one file that the user named, which may replace another only on request."""
    if os.path.exists(path) and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or pass --force to replace it.")
    write_together(path.parent, {path.name: content})


def write_together(folder: Path, contents: Mapping[str, str | bytes | Callable[[Path], None]]) -> None:
    """Write files into `folder`: either all of them replace their earlier versions, or none does."""
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise InputError(f"{folder} is a file. Give a folder for the output.")
    for name in contents:
        if os.path.isdir(folder / name):
            raise InputError(f"{folder / name} is a folder, where a file must go. Choose another place.")
    with _staging(folder, contents) as staging:
        for name, content in contents.items():
            _write(staging / name, content)
        _swap(list(contents), staging, folder)


def check_writable(folder: Path, names: Iterable[str] = ()) -> None:
    """Fail now, and not after a long run, if these files could not be written. It leaves nothing behind."""
    with _staging(folder, names) as staging:
        _write(staging / "trial", b"trial")


@contextlib.contextmanager
def _staging(folder: Path, names: Iterable[str]) -> Iterator[Path]:
    """A scratch folder inside `folder`. A failure of the machine becomes one line, and empty new folders go."""
    # On Windows mkdtemp's folder is for its owner alone, and a file moved out of it stays so.
    staging = folder / f".tankfit-{os.urandom(4).hex()}"
    new = [place for place in (folder, *folder.parents) if not os.path.lexists(place)]
    try:
        for name in names:
            _check_replaceable(folder / name)
        staging.mkdir(parents=True)
        try:
            yield staging
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except TankfitError:
        raise
    except Exception as error:
        # XlsxWriter, for one, wraps the system's error in its own.
        behind = (one for one in (error, error.__cause__, error.__context__) if isinstance(one, OSError))
        if (cause := next(behind, None)) is None:
            raise
        _discard_writer(error, cause)
        raise TankfitError(
            f"Could not write to {folder}: {cause.strerror or cause}. Earlier results there are unchanged. "
            + _remedy(cause)
        ) from error
    finally:
        for place in new:
            with contextlib.suppress(OSError):
                place.rmdir()


def _discard_writer(*errors: BaseException) -> None:
    """A writer that failed tries to finish its files when it is collected, and prints a traceback for each."""
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        for error in errors:
            traceback.clear_frames(error.__traceback__)
        gc.collect()
    finally:
        sys.unraisablehook = hook


def _check_replaceable(path: Path) -> None:
    """Windows cannot replace a file that is open or read-only, nor delete the link to it that `_swap` makes."""
    if _WINDOWS and path.is_file():
        try:
            path.open("r+b").close()
        except PermissionError as error:
            raise TankfitError(
                f"{path} is open in another program, such as Excel or Word, or is read-only. Earlier results "
                "there are unchanged. Close it, or write somewhere else."
            ) from error


def _remedy(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "Free some disk space, or choose another folder."
    if isinstance(error, PermissionError) or error.errno == errno.EROFS:
        return "Close any of its files that Excel or Word has open, or choose a folder that you may write to."
    return "Check the name and the drive, or choose another folder."


def _write(path: Path, content: str | bytes | Callable[[Path], None]) -> None:
    if callable(content):
        content(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    with path.open("r+b") as written:
        os.fsync(written.fileno())


def _swap(names: list[str], staging: Path, folder: Path) -> None:
    # Each earlier file is kept until all are replaced, since Windows may refuse the last one.
    (earlier := staging / ".old").mkdir()
    for name in names:
        if (folder / name).exists():
            try:
                os.link(folder / name, earlier / name)
            except OSError:
                shutil.copy2(folder / name, earlier / name)
    try:
        for name in names:
            _replace(staging / name, folder / name)
    except BaseException:
        for name in (name for name in names if not (staging / name).exists()):
            with contextlib.suppress(OSError):
                if (earlier / name).exists():
                    _replace(earlier / name, folder / name)
                else:
                    (folder / name).unlink()
        raise


def _replace(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        try:
            return os.replace(source, target)
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
        time.sleep(pause)
    return os.replace(source, target)
