"""Reading text however it was saved, and writing files so that a failure loses nothing."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import os
import uuid
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

from .._machine.limits import available_memory

FilePath = str | os.PathLike[str]
SMALLER_FILE = "Cut it into smaller areas, or keep fewer columns."

# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def file_error(path: FilePath, problem: str, line: int | None = None) -> ValueError:
    """Describe what is wrong with a file, and where."""
    return ValueError(f"{os.fspath(path)}{'' if line is None else f', line {line}'}: " + problem)


@contextlib.contextmanager
def explaining_damage(path: FilePath, problem: str) -> Iterator[None]:
    """Silence a library that reads a file, and name the file in whatever way it fails."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, ValueError) and str(error).startswith((str(path), str(Path(path)))):
            raise  # It is one of ours.
        raise file_error(path, f"{problem} ({error.__cause__ or error}).") from error


def check_unpacked_size(size: float, path: FilePath, limit: float | None = None) -> None:
    """Refuse more text than can be parsed in the memory that is left."""
    limit = _largest_text() if limit is None else limit
    if size > limit:
        raise MemoryError(
            f"{os.fspath(path)} holds or unpacks to more than {limit / 1e9:,.2f} GB, which is the "
            f"limit: a sixth of the memory that is left. {SMALLER_FILE}"
        )


def _largest_text() -> float:
    return available_memory()[0] / 6


def _unzip(file: IO[bytes]) -> IO[bytes]:
    archive = ZipFile(file)
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    names = [name for name in names if not name.endswith("/")]
    if len(names) != 1:
        raise ValueError(f"it holds {len(names)} files; unpack it, and give the one to read")
    return archive.open(names[0])


_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"PK\x03\x04": _unzip,
}
_DAMAGE = OSError, EOFError, ValueError, RuntimeError, lzma.LZMAError, zlib.error, BadZipFile


def _read_unpacked(path: FilePath) -> bytes:
    """Read a file, and stop unpacking it as soon as it passes the limit."""
    limit = _largest_text()
    check_unpacked_size(Path(path).stat().st_size, path, limit)
    packed = Path(path).read_bytes()
    if packed.startswith(b"\xd0\xcf\x11\xe0"):
        raise file_error(path, "this is an old or locked Excel file. Save it as .xlsx or CSV.")
    unpack = next((item for mark, item in _DECOMPRESSORS.items() if packed.startswith(mark)), None)
    if unpack is None:
        return packed
    content = io.BytesIO()
    try:
        with unpack(io.BytesIO(packed)) as stream:
            while content.write(stream.read(2**22)):
                check_unpacked_size(content.tell(), path, limit)
    except _DAMAGE as error:
        raise file_error(
            path, f"the archive of {len(packed):,} bytes cannot be unpacked ({error})."
        ) from None
    return content.getvalue()


def _encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero for every other byte.
    start = content[:400]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 3 and start[1 - offset :: 2].count(0) == 0:
            return encoding
    return "utf-8"


def read_text(path: FilePath) -> bytes:
    """Return a text file, decompressed, as UTF-8 with Unix line endings."""
    content = _read_unpacked(path)
    encoding = _encoding_of(content)
    if encoding != "utf-8" or not content.isascii():
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            if not encoding.startswith("utf-8"):
                raise file_error(
                    path, f"the {encoding} text is damaged or cut off at offset {error.start:,}."
                ) from None
            # Code pages differ only in letters, so the wrong one can spoil no number.
            text = content.decode("cp1252", errors="replace")
        content = text.replace("\u2212", "-").replace("\xa0", " ").replace("\ufeff", "").encode()
    if b"\0" in content:
        raise file_error(
            path, f"this is not a text file: it has a zero byte at offset {content.index(0):,}."
        )
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a")


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Give a temporary path, which takes the place of ``path`` only if the block succeeds."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {os.fspath(path)}: its folder does not exist.")
    temporary = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
