"""Find the files that ship with tankfit, and replace outputs all or nothing."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from tankfit.errors import InputError, TankfitError


def bundled(folder: str) -> Path:
    """`data_schemas`, `recipes` or `examples`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def guard_inputs(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse to write over a file that the run reads."""
    sources = [path for path in inputs if path.exists()]
    for target in targets:
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(
                f"{target} is an input of this run and would be overwritten. Choose another --out."
            )


def write_new(path: Path, content: str | bytes | Callable[[Path], None], overwrite: bool = False) -> None:
    """Write one file that the user named, which may replace another only on request."""
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or pass --force to replace it.")
    write_together(path.parent, {path.name: content})


def write_together(folder: Path, contents: Mapping[str, str | bytes | Callable[[Path], None]]) -> None:
    """Write files into `folder`: either all of them replace their earlier versions, or none does."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the output.")
    for name in contents:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name} is a folder, where a file must go. Choose another place.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".tankfit-", dir=folder))
        try:
            for name, content in contents.items():
                _write(staging / name, content)
            _swap(list(contents), staging, folder)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise TankfitError(
            f"Could not write to {folder}: {error.strerror or error}. Earlier results there are unchanged. "
            "Close any of its files that Excel has open, free some disk space, or choose another folder."
        ) from error


def _write(path: Path, content: str | bytes | Callable[[Path], None]) -> None:
    if callable(content):
        content(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    with path.open("r+b") as written:
        os.fsync(written.fileno())


def _swap(names: list[str], staging: Path, folder: Path) -> None:
    # Each earlier file is kept until all are replaced, since Windows may refuse the last one.
    earlier = Path(tempfile.mkdtemp(dir=staging))
    for name in names:
        if (folder / name).exists():
            try:
                os.link(folder / name, earlier / name)
            except OSError:
                shutil.copy2(folder / name, earlier / name)
    try:
        for name in names:
            os.replace(staging / name, folder / name)
    except BaseException:
        for name in (name for name in names if not (staging / name).exists()):
            with contextlib.suppress(OSError):
                if (earlier / name).exists():
                    os.replace(earlier / name, folder / name)
                else:
                    (folder / name).unlink()
        raise
