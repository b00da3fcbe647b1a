"""ASEG-GDF2: a table of fixed-width records, whose fields a ``.dfn`` file beside it defines."""

import csv
import io
import itertools
import operator
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from .files import FilePath, file_error, read_text
from .layout import Layout, fortran_number

_FORMAT = re.compile(r"(?i)\s*(\d{0,4})([AIFEDGLX])(\d{1,4})(\.\d+)?\s*")
_ENTRY = r"(?i)[^:=]+:\s*\d*[AIFEDGLX]\d"
_NUMBER = r" *+(?:[+-]?[\d.]++(?:[eEdD][+-]?\d+)?|\*+|(?i:nan))? *+"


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
    name, form, details = [*re.split("[:,]", entry, maxsplit=2), "", ""][:3]
    found = _FORMAT.fullmatch(form)
    if not found:
        raise file_error(path, f"{entry[:40]!r} is not a name and a format such as F10.2.", line)
    unit, null = (
        re.search(rf"(?i)\b{key}\s*[=:]\s*([^,:]*)", details) for key in ("UNITS?", "NULL")
    )
    count = int(found[1] or 1)
    return [
        _Field(
            name.strip() + (f"[{index}]" if count > 1 else ""),
            int(found[3]),
            found[2].upper() in "ALX",
            unit[1].strip() if unit else "",
            fortran_number(null[1].strip()) if null else None,
        )
        for index in range(count)
    ]


def _read_definition(path: Path) -> tuple[list[_Field], tuple[str, ...]]:
    """Return the fields of the data, and what the records of other types begin with."""
    fields, others = [], {"COMM"}
    for number, line in enumerate(read_text(path).decode().splitlines(), start=1):
        head, *entries = line.split(";")
        kind = re.search(r"(?i)^\s*DEFN.*\bRT\s*=\s*(\w*)", head)
        if kind and kind[1].upper() not in ("", "DATA"):
            others.add(kind[1])
        elif kind:
            # A description may hold a semicolon of its own.
            for entry in entries[:1] + [e for e in entries[1:] if re.match(_ENTRY, e)]:
                if entry.strip() and not re.match(r"(?i)\s*END\s*DEFN", entry):
                    fields += _fields(entry, path, number)
    if not fields:
        raise file_error(path, "it defines no fields, so it is not an ASEG-GDF2 definition.")
    return fields, tuple(others)


def _splitter(fields: list[_Field], type_width: int) -> Callable[[str], str | None]:
    """Return what divides a record by tabs, or gives None if it fits the fields in no way."""
    edges = list(itertools.accumulate((field.width for field in fields), initial=0))
    cut = operator.itemgetter(*itertools.starmap(slice, itertools.pairwise(edges)), slice(0))
    fits = re.compile("\t".join(r"[^\t]*+" if field.is_text else _NUMBER for field in fields))
    last_number = max((at for at, field in enumerate(fields) if not field.is_text), default=0)

    def readings(line: str) -> Iterator[Sequence[str]]:
        untyped = re.sub(r"^\s*DATA\b[\t,]?", "", line) if type_width else line
        yield untyped.split("\t")
        # Rows may leave out the record's type, or the spaces before their first field.
        forms = [line[type_width:]] * (line[:type_width].strip() in ("", "DATA")) + [line]
        for form in forms:
            # They may also trim blank fields, or add a mark after the last.
            length, is_over = len(form.rstrip()), re.search(r"\d", form[edges[-1] :])
            if not is_over and (length >= edges[last_number + 1] or length in edges[3:]):
                yield cut(form)[:-1]
        # Many writers delimit the fields and ignore their widths.
        yield untyped.split()
        yield next(csv.reader([untyped[:100_000]], skipinitialspace=True))
        yield untyped.replace(",", " ").split()
        forms.append(" " * (edges[1] - len("".join(untyped.split()[:1]))) + untyped)
        for form in forms:
            if len(form) >= edges[last_number + 1] and not form[edges[-1] :][:1].isdigit():
                yield cut(form)[:-1]
        if len(parts := untyped.split(None, len(fields) - 1)) > last_number:
            yield parts + [""] * (len(fields) - len(parts))

    return lambda line: next(filter(fits.fullmatch, map("\t".join, readings(line))), None)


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
    type_width = fields.pop(0).width if fields[0].name.upper() == "RT" and fields[1:] else 0
    names, split = [field.name for field in fields], _splitter(fields, type_width)
    labels = next((index for index, field in enumerate(fields) if not field.is_text), 0)
    text, width = io.BytesIO(), sum(field.width for field in fields)
    for number, record in enumerate(io.BytesIO(read_text(table)), start=1):
        line = record.decode().rstrip("\n")
        parts = line.replace(",", " ").split()
        # Some writers end the file with the labels of a record that has no values.
        row = split(line) if len(parts) > labels or len(line) > 40 else ""
        if not record.endswith(b"\n") and len(line) <= width - fields[-1].width and row:
            row = None if row.rstrip(" ").endswith("\t") and not fields[-1].is_text else row
        if row is None and parts and parts != names and not line.startswith(others):
            problem = f"it does not hold the {len(fields)} fields that {definition.name} defines."
            raise file_error(path, problem, number)
        if line.startswith(others) and not re.search(r"\t *[+-]?\d\S* *(\t|$)", row or ""):
            row = ""
        cells = (row or "").replace('"', "'").split("\t")
        text.write("\t".join(map(str.strip, cells)).encode() + b"\n")
    units = [field.unit for field in fields]
    nulls = {index: field.null for index, field in enumerate(fields) if field.null is not None}
    return text.getvalue(), Layout(0, "\t", ".", names, 0, units, has_comments=False, nulls=nulls)
