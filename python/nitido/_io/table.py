"""Parse the rows of a table, keeping track of the line that each came from."""

import io
import itertools
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from .._checks import Floats, warn
from .._machine.limits import available_cores
from .._machine.resources import require_memory
from .files import FilePath, file_error
from .layout import (
    BLANKS,
    COMMENT_MARKS,
    GROUPED,
    LINE_MARKER,
    THOUSANDS,
    Layout,
    is_numbered_station,
    split_fields,
)

_PIECE_BYTES = 2_000_000
# A number in its piece, in the whole table, and in the columns that are returned.
_BYTES_A_FIELD = 24
_NOT_A_ROW = re.compile(
    rf"\n[ \t]*(?:[{COMMENT_MARKS}](?!N/A).*|{LINE_MARKER})".encode(), re.MULTILINE
)


def _cut(text: bytes, first_row: int) -> list[tuple[int, int]]:
    """Divide the rows into pieces that threads can parse side by side."""
    edges = [0]
    for _ in range(first_row):
        edges[0] = text.find(b"\n", edges[0]) + 1 or len(text)
    # A quoted field may hold a line break.
    length = len(text) if b'"' in text else _PIECE_BYTES
    while len(edges) == 1 or edges[-1] < len(text):
        edges.append(text.find(b"\n", edges[-1] + length) + 1 or len(text))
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
    if any(mark in body for mark in (COMMENT_MARKS + "iIsSmMtT").encode()):
        body = _NOT_A_ROW.sub(unless_a_station, body)
    try:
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


class Table:
    """The rows of a file, indexed by line number; the ``verbatim`` columns stay as text."""

    def __init__(
        self, text: bytes, layout: Layout, path: FilePath, verbatim: Sequence[int] = ()
    ) -> None:
        self._layout, self._path, self._text = layout, path, text
        require_memory(
            _BYTES_A_FIELD * text.count(b"\n") * (len(layout.names) + 1),
            f"Reading {path}",
            "Cut it into smaller areas, or keep fewer columns.",
        )
        with ThreadPoolExecutor(min(available_cores(), 4)) as pool:
            parts = pool.map(
                lambda piece: _parse(text, piece, layout, path, verbatim),
                _cut(text, layout.first_row),
            )
            self._rows = pd.concat(parts, ignore_index=True)
        self._rows.index += layout.first_row + 1
        if self._rows[0].hasnans:
            self._rows = self._rows.dropna(how="all")
        self._check_widths(len(layout.names))
        if not text.endswith(b"\n") and len(self._rows) > 3:
            *above, last = (
                re.split(rb"[\s;|,]", line)[-1] for line in text[-2000:].split(b"\n")[-4:]
            )
            if last.lstrip(b"-").isdigit() and all(b"." in field for field in above):
                warn(f"{path} seems to be cut off within its last number, {last.decode()}.")

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def lines(self) -> pd.Index:
        """The line of the file that each row came from."""
        return self._rows.index

    def _check_widths(self, width: int) -> None:
        """Refuse rows that are short, as in a file that was cut off, or long."""
        suspects = self._rows.index[self._rows[width - 1].isna() | self._rows[width].notna()]
        lines = self._text.split(b"\n") if len(suspects) else []
        for number in suspects:
            fields = split_fields(lines[number - 1].decode(), self._layout.delimiter)
            if len(fields) < width or any(fields[width:]):
                raise file_error(
                    self._path,
                    f"it has {len(fields)} fields where other rows have {width}.",
                    number,
                )

    def numbers(self, column: int) -> Floats:
        """Return a column as numbers, with NaN for blanks."""
        values = self._parse_numbers(column)
        null = self._layout.nulls.get(column)
        return values if null is None else np.where(values == null, np.nan, values)

    def _parse_numbers(self, column: int) -> Floats:
        values = self._rows[column]
        if values.dtype.kind in "iuf":
            return values.to_numpy(dtype=float)
        decimal = self._layout.decimal
        # Long files are parsed in chunks, of which some may already hold numbers.
        is_text = values.map(type).eq(str).to_numpy()
        words = values[is_text].astype(str).str.strip(" \t'")
        plain = words.str.replace(r"(?<=[\d.,])[dD](?=[+-]?\d)", "e", regex=True)
        # Beside decimal commas, 1.500 is more likely a slip than fifteen hundred.
        one_group = r"[+-]?\d{1,3}" + THOUSANDS[decimal].replace("[.", "[")
        grouped = plain.map(re.compile(f"{GROUPED[decimal]}|{one_group}").fullmatch).notna()
        plain = plain.mask(
            grouped, plain[grouped].str.replace(rf"[^\d{decimal}+-]", "", regex=True)
        )
        if decimal == ",":
            plain = plain.str.replace(".", "?").str.replace(",", ".")
        parsed = pd.to_numeric(plain, errors="coerce")
        bad = words[parsed.isna() & ~words.isin(BLANKS)]
        if len(bad):
            raise file_error(
                self._path,
                f"{bad.iloc[0][:40]!r} in the column {self._layout.names[column]!r} is not a "
                f"number with {decimal!r} as its decimal mark.",
                bad.index[0],
            )
        result = np.empty(len(values))
        result[is_text], result[~is_text] = parsed, values[~is_text].astype(float)
        return result

    def labels(self, column: int) -> pd.Series:
        """Return a column as it was read."""
        return self._rows[column].reset_index(drop=True)

    def survey_lines(self) -> pd.Series:
        """Return the name in the last Geosoft line marker above each row."""
        marker = re.compile(rf"[ \t]*{LINE_MARKER}".encode())
        names = [
            found[1].decode() if (found := marker.match(line)) else None
            for line in self._text.split(b"\n")
        ]
        return pd.Series(names).ffill().iloc[self._rows.index - 1].reset_index(drop=True)
