"""Find where the table in a text file begins, and how it is delimited."""

import collections
import csv
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from .columns import count_known
from .files import FilePath, file_error

COMMENT_MARKS = "#/!%"
BLANKS = ["", "*", "-", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None"]
# Geosoft's XYZ files start each line of a survey with one of these.
LINE_MARKER = r"(?i:line|tie|base|test|trend|special|random)[ \t]+([^\s,;]+)[ \t]*$"
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_ROWS_TO_EXAMINE = 100
_DELIMITERS = ("\t", ";", ",", "|", None)  # None is any white space.


@dataclass(frozen=True)
class Layout:
    """The shape of a table; lines count from zero."""

    first_row: int
    delimiter: str | None
    decimal: str
    names: list[str]
    header_line: int | None
    units: Sequence[str] = ()  # from a row under the header


def split_fields(line: str, delimiter: str | None) -> list[str]:
    """Split a line, keeping quoted text together."""
    if delimiter is None:
        # A unit in brackets belongs to the name before it.
        fields = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]{0,20}[)\]])?', line)
    else:
        fields = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
    return [field.strip().strip("\"'").strip() for field in fields]


def _is_content(line: str) -> bool:
    text = line.strip()
    return bool(text) and text[0] not in COMMENT_MARKS and not re.match(LINE_MARKER, text)


def _count_numbers(fields: list[str]) -> int:
    return sum(bool(NUMBER.fullmatch(field)) for field in fields if len(field) < 100)


def _decimal_mark(rows: dict[int, list[str]], delimiter: str | None, path: FilePath) -> str:
    numbers = [
        (line, field)
        for line, fields in rows.items()
        for field in fields
        if _count_numbers([field])
    ]
    with_commas = [(line, field) for line, field in numbers if "," in field]
    if not with_commas:
        return "."
    if delimiter != ";" and all(
        re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", field) for _, field in with_commas
    ):
        line, field = with_commas[0]
        raise file_error(
            path,
            f"the comma in {field!r} could mark decimals or thousands. Give decimal as ',' or '.'.",
            line + 1,
        )
    return ","


def _find_header(
    lines: list[str], delimiter: str | None, width: int
) -> tuple[int | None, list[str]]:
    """Choose, from the lines above the data, the one that names the columns best."""
    best: tuple[int | None, list[str]] = (None, [f"column {index}" for index in range(width)])
    best_score = 0
    for number, line in enumerate(lines):
        text = line.lstrip(COMMENT_MARKS + " ")
        for separator in dict.fromkeys((delimiter, None)):
            names = split_fields(text, separator)
            while len(names) > width and not names[-1]:
                names.pop()
            named = sum(bool(re.search(r"[^\W\d_]", name)) for name in names)
            fits = len(names) == width or (
                _is_content(line) and separator is not None and len(names) > 1
            )
            score = 2 * count_known(names) + (len(names) == width)
            if fits and named >= min(3, width) and _count_numbers(names) < 2 and score > best_score:
                best, best_score = (number, names), score
    return best


def find_layout(lines: list[str], path: FilePath, decimal: str | None) -> Layout:
    """Work out a table's layout from the first lines of its file."""
    content = {number: line for number, line in enumerate(lines) if _is_content(line)}
    content = dict(itertools.islice(content.items(), _ROWS_TO_EXAMINE))
    candidates = []
    for delimiter in _DELIMITERS:
        rows = {number: split_fields(line, delimiter) for number, line in content.items()}
        rows = {
            number: fields
            for number, fields in rows.items()
            if _count_numbers(fields) + fields.count("*") >= 3
        }
        candidates.append((delimiter, rows))
    delimiter, rows = max(candidates, key=lambda candidate: len(candidate[1]))
    if not rows:
        raise file_error(
            path,
            "no line near its start holds three or more numbers, so it is not a table of stations.",
        )
    width = collections.Counter(map(len, rows.values())).most_common(1)[0][0]
    typical = next(number for number, fields in rows.items() if len(fields) == width)
    header_line, names = _find_header(lines[:typical], delimiter, width)
    # A damaged first row must be reported, not taken for a title; a row of units has no numbers.
    least = 2 if header_line is None else 1
    first_row = next(
        number
        for number, line in content.items()
        if number > (-1 if header_line is None else header_line)
        and _count_numbers(split_fields(line, delimiter)) >= least
    )
    if len(names) != width and not (len(names) < width and not any(rows[typical][len(names) :])):
        raise file_error(
            path, f"it has {width} fields, but the header has {len(names)}: {names}.", typical + 1
        )
    has_units = header_line is not None and header_line + 1 < first_row
    units = (
        split_fields(lines[(header_line or 0) + 1].lstrip(COMMENT_MARKS), delimiter)
        if has_units
        else []
    )
    mark = decimal or _decimal_mark(rows, delimiter, path)
    return Layout(
        first_row, delimiter, mark, names, header_line, units if len(units) == len(names) else ()
    )
