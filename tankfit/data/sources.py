"""From a path or wildcard to bytes and text: unpack, decode, and refuse what is too large."""

import codecs
import glob
import gzip
import hashlib
import io
import os
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from tankfit import limits
from tankfit.errors import InputError, listing, suggestion
from tankfit.results import Origin

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SMALLER = limits.SMALLER
_SIGNS = set("½¼¾°±×·•…–—‘’“”©®™€£§²³\xa0".encode("cp1252"))


def expand(patterns: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """The files that the patterns name, each once. Windows' shell leaves wildcards to us."""
    found: dict[Path, Path] = {}
    for pattern in map(str, patterns):
        pattern = pattern if os.path.exists(pattern) else os.path.expanduser(pattern)
        matches = [pattern]
        if not os.path.exists(pattern) and re.search(r"[*?\[]", pattern):
            # To Windows [ is no wildcard, and Excel leaves a ~$ lock file beside a workbook that it has open.
            named = glob.glob(pattern.replace("[", "[[]"), recursive=True) or glob.glob(
                pattern, recursive=True
            )
            matches = sorted(name for name in named if not Path(name).name.startswith("~$"))
            if not matches:
                raise InputError(f"No file matches {pattern}. Check the folder and the spelling.")
        for match in map(Path, matches):
            found.setdefault(match.resolve(), match)
    return list(found.values())


def read_bytes(path: Path, limit: int, remedy: str = _SMALLER) -> tuple[bytes, Origin]:
    """A file's content as it is on disk, and its origin."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it, or several with a wildcard.")
    try:
        limits.enforce(path.stat().st_size, limit, str(path), "bytes", remedy)
        content = path.read_bytes()
    except FileNotFoundError:
        others = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        raise InputError(f"{path}: no such file.{suggestion(path.name, others)}") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Close it elsewhere, or copy it."
        ) from None
    return content, Origin(path.name, hashlib.sha256(content).hexdigest(), path)


def unpack(content: bytes, name: str) -> bytes:
    """The file inside a gzip or zip archive. A workbook, which is a zip too, is left as it is."""
    try:
        if content.startswith(b"\x1f\x8b"):
            content = _gunzip(content, name)
        if content.startswith(b"PK\x03\x04"):
            content = _unzip(content, name)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"{name} cannot be unpacked ({error}). Copy or download it again.") from None
    return content


def _gunzip(content: bytes, name: str) -> bytes:
    # gzip does not state its size, so a large one is measured first without being kept.
    with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
        start = stream.read(1 << 25)
        size = len(start)
        while block := stream.read(1 << 22):
            size += len(block)
            limits.enforce(size, limits.UNPACKED_BYTES, name, "unpacked bytes", limits.SMALLER)
    limits.enforce(size, limits.UNPACKED_BYTES, name, "unpacked bytes", limits.SMALLER)
    return start if size == len(start) else gzip.decompress(content)


def _unzip(content: bytes, name: str, nested: bool = False) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.enforce(size, limits.UNPACKED_BYTES, name, "unpacked bytes", limits.SMALLER)
        names = archive.namelist()
        if "[Content_Types].xml" in names or "mimetype" in names:
            return content
        members = [m for m in names if not m.endswith("/") and not PurePosixPath(m).name.startswith(".")]
        if len(members) != 1 or nested:
            raise InputError(f"{name} holds {listing(members) or 'nothing'}. Unpack it and name the table.")
        with archive.open(members[0]) as stream:
            inner = stream.read(size + 1)  # Bounded, in case the stated size is wrong.
    return _unzip(inner, name, nested=True) if inner.startswith(b"PK\x03\x04") else inner


def detect_encoding(content: bytes) -> tuple[str, bool]:
    """The encoding of a text file, and whether that is a guess."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding, False
    start = content[:4096]
    if start.count(0) > len(start) // 4:
        return ("utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"), False
    if content.isascii():
        return "utf-8", False
    try:
        content.decode()
    except UnicodeDecodeError:
        return _legacy_encoding(content), True
    return "utf-8", False


def _legacy_encoding(content: bytes) -> str:
    """Windows-1252, unless the text has words in another script."""
    western = "latin-1" if any(byte in content for byte in b"\x81\x8d\x8f\x90\x9d") else "cp1252"
    # Western text has lone accents and runs of signs such as ½, on which detectors guess wildly.
    sample = content[:200_000]
    words = [run for run in re.findall(rb"[\x80-\xff]{4,}", sample) if len(set(run) - _SIGNS) > 2]
    if len(words) < 3:
        return western
    from charset_normalizer import from_bytes

    best = from_bytes(sample[: sample.rfind(b"\n") + 1] or sample).best()
    letters = [one for one in str(best or "") if one.isalpha() and not one.isascii()]
    foreign = sum(not unicodedata.name(one, "").startswith(("LATIN", "MODIFIER")) for one in letters)
    return best.encoding if best and 2 * foreign > len(letters) else western


def known_encoding(encoding: str) -> str:
    """The recipe's encoding, by Python's name for it. SAS's names for Windows' code pages are taken too."""
    name = {"wlatin1": "cp1252", "wlatin2": "cp1250", "wcyrillic": "cp1251", "ansi": "cp1252"}.get(
        encoding.lower(), encoding
    )
    try:
        b" ".decode(name, errors="replace")
    except LookupError:
        raise InputError(f"input.encoding is {encoding!r}, which is unknown. Try utf-8 or cp1252.") from None
    return name


def read_text(path: Path, limit: int, remedy: str) -> tuple[str, Origin]:
    """A small text file, however Notepad saved it."""
    content, origin = read_bytes(path, limit, remedy)
    text = content.decode(detect_encoding(content)[0], errors="replace")
    return re.sub(r"\r\n?", "\n", text).replace("\xa0", " "), origin
