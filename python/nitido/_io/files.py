"""Reading text however it was saved, and writing files so that a failure loses nothing."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

FilePath = str | os.PathLike[str]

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
    return ValueError(f"{os.fspath(path)}{'' if line is None else f', line {line}'}: {problem}")


def _unzip(content: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        names = [name for name in names if not name.endswith("/")]
        if len(names) != 1:
            raise ValueError(
                f"it holds {len(names)} files; for a spreadsheet, export one sheet as CSV"
            )
        return archive.read(names[0])


_DECOMPRESSORS = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
    b"PK\x03\x04": _unzip,
}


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
    content = Path(path).read_bytes()
    for signature, decompress in _DECOMPRESSORS.items():
        if content.startswith(signature):
            try:
                content = decompress(content)
            except (
                OSError,
                EOFError,
                ValueError,
                RuntimeError,
                lzma.LZMAError,
                zlib.error,
                zipfile.BadZipFile,
            ) as error:
                raise file_error(
                    path, f"the archive of {len(content):,} bytes cannot be unpacked ({error})."
                ) from None
            break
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
