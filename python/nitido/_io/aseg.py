"""ASEG-GDF2: a table of fixed-width records, whose fields a ``.dfn`` file beside it defines."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

from .files import FilePath, file_error, read_text
from .layout import Layout, fortran_number

_FORMAT = re.compile(r"(?i)\s*(\d{0,4})([AIFEDGLX])(\d{1,4})(\.\d+)?\s*")


@dataclass(frozen=True)
class _Field:
    name: str
    width: int
    is_text: bool
    unit: str
    null: float | None


def _beside(path: Path, suffix: str) -> Path | None:
    stem = path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz", ".zip") else path
    names = (stem.with_suffix(form) for form in (suffix, suffix.upper()))
    return next((name for name in names if name.is_file()), None)


def _fields(entry: str, path: Path, line: int) -> list[_Field]:
    """Read ``NAME:FORMAT:UNIT=..,NULL=..``; a repeated format gives several fields."""
    name, form, details = [*entry.split(":", 2), "", ""][:3]
    found = _FORMAT.fullmatch(form)
    if not found:
        raise file_error(path, f"{entry[:40]!r} is not a name and a format such as F10.2.", line)
    unit, null = (re.search(rf"(?i)\b{key}\s*=\s*([^,:]*)", details) for key in ("UNITS?", "NULL"))
    count = int(found[1] or 1)
    return [
        _Field(
            name.strip() + (f"[{index}]" if count > 1 else ""),
            int(found[3]),
            found[2].upper() == "A",
            unit[1].strip() if unit else "",
            fortran_number(null[1].strip()) if null else None,
        )
        for index in range(count)
    ]


def _read_definition(path: Path) -> tuple[list[_Field], tuple[bytes, ...]]:
    """Return the fields of the data, and what the records of other types begin with."""
    fields, others = [], {"COMM"}
    for number, line in enumerate(read_text(path).decode().splitlines(), start=1):
        head, *entries = line.split(";")
        kind = re.search(r"(?i)^\s*DEFN.*\bRT\s*=\s*(\w*)", head)
        if kind and kind[1].upper() not in ("", "DATA"):
            others.add(kind[1])
        elif kind:
            # A description may hold a semicolon of its own.
            for entry in entries[:1] + [e for e in entries[1:] if re.match(r"\s*\w+:\d*\w\d", e)]:
                if entry.strip() and not re.match(r"(?i)\s*END\s*DEFN", entry):
                    fields += _fields(entry, path, number)
    if not fields:
        raise file_error(path, "it defines no fields, so it is not an ASEG-GDF2 definition.")
    return fields, tuple(name.encode() for name in others)


def read_aseg(path: FilePath) -> tuple[bytes, Layout] | None:
    """Return a ``.dat`` file's rows, divided by tabs; or None if no ``.dfn`` is beside it."""
    given = Path(path)
    if given.suffix.lower() == ".dfn":
        definition, table = given, _beside(given, ".dat")
        if table is None:
            raise file_error(path, "it defines a table, but no .dat file is beside it.")
    else:
        found = _beside(given, ".dfn") if ".dat" in map(str.lower, given.suffixes[-2:]) else None
        if found is None:
            return None
        definition, table = found, given
    fields, others = _read_definition(definition)
    edges = list(itertools.accumulate((field.width for field in fields), initial=0))
    first_number = next((index for index, field in enumerate(fields) if not field.is_text), 0)
    names = [field.name for field in fields]
    heading = [name.encode() for name in names]

    def row(line: bytes) -> bytes:
        # Many writers delimit the fields and ignore their widths.
        parts = line.replace(b",", b" ").split()
        if line.startswith(others) or parts == heading:
            return b""
        if len(parts) != len(fields):
            if b"\t" in line or b"," in line:
                parts = re.split(rb"[\t,]", line)
            elif len(line) >= edges[-1] or (len(line) > edges[-2] and fields[-1].is_text):
                parts = [line[start:stop].strip() for start, stop in itertools.pairwise(edges)]
        # Some writers end the file with the labels of a record that has no values.
        return b"\t".join(parts) if len(parts) > first_number else b""

    text = b"\n".join(map(row, read_text(table).split(b"\n")))
    units = [field.unit for field in fields]
    nulls = {index: field.null for index, field in enumerate(fields) if field.null is not None}
    return text, Layout(0, "\t", ".", names, 0, units, nulls)
