"""Parse the rows of a table, keeping track of the line that each came from."""

import contextlib
import io
import itertools
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Floats, warn
from .._machine.limits import available_cores
from .._machine.resources import require_memory
from .dummies import Mask
from .files import SMALLER_FILE, FilePath, file_error
from .layout import (
    BLANKS,
    COMMENT_MARKS,
    FAILED_FORMULA,
    LINE_MARKER,
    Layout,
    is_numbered_station,
    split_fields,
)

_PIECE_BYTES = 2_000_000
# A number in its piece, in the whole table, and in the columns that are returned.
_BYTES_A_FIELD = 24
_NOT_A_ROW = re.compile(
    rf"\n[ \t]*(?:(?!{FAILED_FORMULA})[{COMMENT_MARKS}].*|{LINE_MARKER})".encode(), re.MULTILINE
)


def _cut(text: bytes, first_row: int) -> list[tuple[int, int]]:
    """Divide the rows into pieces that threads can parse side by side."""
    edges = [0]
    for _ in range(first_row):
        edges[0] = text.find(b"\n", edges[0]) + 1 or len(text)
    while len(edges) == 1 or edges[-1] < len(text):
        edges.append(text.find(b"\n", edges[-1] + _PIECE_BYTES) + 1 or len(text))
    return list(itertools.pairwise(edges))


def _parse(
    text: bytes, piece: tuple[int, int], layout: Layout, path: FilePath, verbatim: Sequence[int]
) -> pd.DataFrame:
    width = len(layout.names)
    # This line sets the width, with a spare column for a trailing delimiter.
    ruler = (layout.delimiter or " ").join("0" * (width + 1)) + "\n"
    body = b"".join([ruler.encode(), memoryview(text)[slice(*piece)]])

    def unless_a_station(found: re.Match[bytes]) -> bytes:
        line = found[0][1:].decode() if layout.has_labels else ""
        is_row = is_numbered_station(line, layout.delimiter, layout.subject) and (
            len(split_fields(line, layout.delimiter)) in (width, width + 1)
        )
        return found[0] if is_row else b"\n"

    # Emptying a line, rather than removing it, keeps the others' numbers.
    if layout.has_comments and any(mark in body for mark in (COMMENT_MARKS + "iIsSmMtT").encode()):
        body = _NOT_A_ROW.sub(unless_a_station, body)

    def read(body: bytes) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(body),
            sep=layout.delimiter or r"\s+",
            header=None,
            dtype=dict.fromkeys(verbatim, object) or None,
            decimal=layout.decimal if layout.decimal != layout.delimiter else ".",
            skip_blank_lines=False,
            skipinitialspace=b" " in body,
            na_values=BLANKS,
            keep_default_na=False,
            low_memory=False,
        ).iloc[1:]

    try:
        with contextlib.suppress(pd.errors.ParserError):
            return read(body)
        # Spreadsheets leave any number of empty fields at the end of a row.
        mark = re.escape(layout.delimiter or " ")
        return read(re.sub(rf'(?m)(?<!{mark})(?:{mark} *(?:"")?)++$'.encode(), b"", body))
    except (ValueError, OverflowError) as error:
        found = re.search(r"(line|row) (\d+)", str(error))
        above = text.count(b"\n", 0, piece[0])
        line = above + int(found[2]) - (found[1] == "line") if found else None
        problem = (
            "a quotation is never closed"
            if "EOF" in str(error)
            else f"it does not have {width} fields"
        )
        raise file_error(path, f"{problem}.", line) from None


def _check_widths(rows: pd.DataFrame, text: bytes, layout: Layout, path: FilePath) -> None:
    """Refuse rows that are short, as in a file that was cut off, or long."""
    width = len(layout.names)
    suspects = rows.index[rows[width - 1].isna() | rows[width].notna()]
    if suspects.empty:
        return
    ends = np.flatnonzero(np.frombuffer(b"\n" + text + b"\n", "u1") == ord("\n"))
    for number in suspects:
        fields = split_fields(text[ends[number - 1] : ends[number] - 1].decode(), layout.delimiter)
        if len(fields) < width or any(fields[width:]):
            problem = f"it has {len(fields)} fields where other rows have {width}."
            raise file_error(path, problem, number)


def _warn_if_cut_off(text: bytes, path: FilePath) -> None:
    """Point out a last number that is shorter than its column's format makes them."""
    *above, last = (re.split(rb"[\s;|,]", line)[-1] for line in text[-9000:].split(b"\n")[1:])
    decimals = {field.partition(b".")[2] for field in above[1:]}
    widths = set(map(len, decimals))
    is_padded = len(widths) == 1 and any(digits.endswith(b"0") for digits in decimals)
    if is_padded and re.fullmatch(rb"-?\d+(\.\d{0,%d})?" % (min(widths) - 1), last):
        warn(f"{path} seems to be cut off within its last number, {last.decode()}.")


def read_rows(
    text: bytes, layout: Layout, path: FilePath, verbatim: Sequence[int] = ()
) -> pd.DataFrame:
    """Return the rows of a file, indexed by line; the ``verbatim`` columns stay as text."""
    require_memory(
        _BYTES_A_FIELD * text.count(b"\n") * (len(layout.names) + 1),
        f"Reading {path}",
        SMALLER_FILE,
    )
    pieces = _cut(text, layout.first_row)
    with ThreadPoolExecutor(min(available_cores(), 4)) as pool:
        apply: Any = pool.map if pieces[1:] else map
        parts = apply(lambda piece: _parse(text, piece, layout, path, verbatim), pieces)
        rows = pd.concat(parts, ignore_index=True)
    rows.index = (rows.index + layout.first_row + 1).rename("line")
    if rows[0].hasnans:
        rows = rows.dropna(how="all")
    _check_widths(rows, text, layout, path)
    if not text.endswith(b"\n") and len(rows) > 3 and b"\n" in text[-9000:]:
        _warn_if_cut_off(text, path)
    return rows


def to_numbers(cells: pd.Series, layout: Layout, column: int) -> tuple[Floats, Mask]:
    """Return some cells as numbers, with NaN for blanks; and which of them are other text."""
    if cells.dtype.kind in "iuf":
        values, wrong = cells.to_numpy(dtype=float, na_value=np.nan), np.zeros(len(cells), bool)
    else:
        codes, distinct = pd.factorize(cells.to_numpy(object))
        # The code of a missing cell is -1. Chunks of a long file may already hold numbers.
        plain = [own if isinstance(own, float) else layout.plain(str(own)) for own in distinct]
        numbers = pd.to_numeric(np.array([*plain, ""], object), errors="coerce").astype(float)
        is_blank = np.array([own in BLANKS for own in [*plain, ""]])
        values, wrong = numbers[codes], (np.isnan(numbers) & ~is_blank)[codes]
    null = layout.nulls.get(column)
    return values if null is None else np.where(values == null, np.nan, values), wrong


def survey_lines(text: bytes, lines: pd.Index) -> pd.Series:
    """Return the name in the last Geosoft line marker above each of some lines."""
    marker = re.compile(rf"[ \t]*{LINE_MARKER}".encode())
    names = [
        found[1].decode() if (found := marker.match(line)) else None for line in text.split(b"\n")
    ]
    return pd.Series(names).ffill().iloc[lines - 1]
