"""Find where the table in a text file begins, and how it is delimited."""

import collections
import csv
import dataclasses
import io
import itertools
import re
from collections.abc import Mapping, Sequence

from .._advice import advice, either
from .._geo.units import parse_unit, split_property_unit
from .files import FilePath, file_error
from .names import is_like
from .roles import LABEL, count_known

COMMENT_MARKS = "#/!%"
BLANKS = ["", "*", "-", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "null", "NULL", "None"]
# What a spreadsheet shows, in any language, for a formula that has no value.
FAILED_FORMULA = r"#(?:N/?[ADV]|[^\s\d#,;|][^\s#,;|]{1,14}[!?])|Err:\d{3}"
# Geosoft's XYZ files start each line of a survey with one of these.
LINE_MARKER = r"(?i:line|tie|base|test|trend|special|random)[ \t]+([^\s,;|]+)[ \t]*$"
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.,])[dD](?=[+-]?\d)")
# For each decimal mark, the numbers whose thousands are set apart and that leave no doubt of it.
_SPACERS = " '\u2019\u202f\u2009"
_GROUPED = {
    mark: "|".join(
        rf"[+-]?\d{{1,3}}(?:[{spacer}]\d{{2,3}})*[{spacer}]\d{{3}}(?:[{spacer}]\d{{3}}|[{mark}]\d*)"
        for spacer in (other, _SPACERS)
    )
    for mark, other in (".,", ",.")
}
_ANY_NUMBER = re.compile("|".join([_NUMBER.pattern + "%?", *_GROUPED.values()]), re.ASCII)
_ANY_VALUE = re.compile(rf"{_ANY_NUMBER.pattern}|\*|{FAILED_FORMULA}", re.ASCII)
# A station may be called #13; a comment has a space after its mark, or is not a row of numbers.
_NUMBERED_STATION = re.compile(r"#[^\s#,;|]")
_BROKEN_ROW = re.compile(
    rb'(?m)^(?![#/!%] )(?:[^"\n]*+"[^"\n]*+")*+[^"\n]*+(?<![^,;|"\s])'
    rb'("[^"]*+")(?:[^"\n]*+"[^"]*+")*+[^"\n]*+$'
)
_LINES_TO_EXAMINE = 1000
_ROWS_TO_EXAMINE = 100
_DELIMITERS = ("\t", ";", ",", "|", None)  # None is any white space.


@dataclasses.dataclass(frozen=True)
class Subject:
    """What a table is about, which tells its rows and its header from other lines."""

    name: str
    least_numbers: int  # in a row
    roles: Sequence[str]


_PLACES = ("easting", "northing", "longitude", "latitude", "upward")
STATIONS = Subject("stations", 3, (*_PLACES, "data", "uncertainty", "ground"))
HOLES = Subject("drill holes", 2, (*_PLACES, "hole", "depth", "azimuth", "dip", "from", "to"))


@dataclasses.dataclass(frozen=True)
class Layout:
    """The shape of a table; lines count from zero."""

    first_row: int
    delimiter: str | None
    decimal: str
    names: list[str]
    header_line: int | None
    units: Sequence[str] = ()  # from a row under the header
    has_labels: bool = False  # whether the first column names the stations
    subject: Subject = STATIONS
    has_groups: bool = False  # whether points or commas are seen to set thousands apart
    has_comments: bool = True
    nulls: Mapping[int, float] = dataclasses.field(default_factory=dict)  # of blanks, by column

    def plain(self, cell: str) -> str:
        """Respell a number with a decimal point, and without groups or a percent sign."""
        word = _FORTRAN_EXPONENT.sub("e", cell.strip(" \t'")).rstrip("% ")
        # Beside decimal commas, 1.500 is more likely a slip than fifteen hundred.
        spacers = _SPACERS + ("," if self.decimal == "." else "." * self.has_groups)
        if re.fullmatch(rf"{_GROUPED[self.decimal]}|[+-]?\d{{1,3}}[{spacers}]\d{{3}}", word):
            word = re.sub(rf"[^\d{self.decimal}+-]", "", word)
        return word.replace(".", "?").replace(",", ".") if self.decimal == "," else word


def check_decimal(decimal: object) -> None:
    """Check a ``decimal`` argument."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")


def fortran_number(word: str) -> float | None:
    """Read a number with a decimal point, whose exponent may follow a D; None if it is not one."""
    return float(re.sub("[dD]", "e", word)) if _NUMBER.fullmatch(word) and "," not in word else None


def split_fields(line: str, delimiter: str | None) -> list[str]:
    """Split a line, keeping quoted text together."""
    if delimiter is None:
        # A unit in brackets belongs to the name before it.
        fields = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]{0,20}[)\]])?', line)
    else:
        fields = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
    return [field.strip().strip("\"'").strip() for field in fields]


def on_one_line(text: bytes, path: FilePath) -> bytes:
    """Join the lines of quoted fields, and add empty ones so that the others keep their numbers."""

    def joined(found: re.Match[bytes]) -> bytes:
        unquoted = b"".join(found[0].split(b'"')[::2])
        mark = next((mark for mark in b"\t;|" if mark in unquoted), ord(","))
        # Two ditto marks would swallow the rows between them: lines of numbers, of the full width.
        is_wide = any(row.count(mark) >= unquoted.count(mark) for row in found[0].split(b"\n")[1:])
        if is_wide and re.search(rb"\n.*(?:[+-]?\d[\d.]*+[,;|\t]){3}", found[1]):
            line = text.count(b"\n", 0, found.start()) + 1
            raise file_error(path, "a quotation is not closed before the next row.", line)
        return found[0].replace(b"\n", b" ") + b"\n" * found[0].count(b"\n")

    return _BROKEN_ROW.sub(joined, text) if b'"' in text else text


def first_lines(text: bytes) -> list[str]:
    """Return enough lines to tell a layout from, however many rows of blanks come first."""
    lines, telling = [], 0
    for line in io.BytesIO(text):
        lines.append(line.decode().rstrip("\n"))
        telling += bool(line.strip(b"*,;| \t\n"))
        if telling == _LINES_TO_EXAMINE:
            break
    return lines


def is_numbered_station(line: str, delimiter: str | None, subject: Subject) -> bool:
    """Say whether a line that begins with # could be a row of the table."""
    return bool(_NUMBERED_STATION.match(line.lstrip())) and (
        _count_numbers(split_fields(line, delimiter)[1:]) >= subject.least_numbers
    )


def _is_content(line: str) -> bool:
    text = line.strip()
    is_comment = text[:1] in COMMENT_MARKS and not re.match(rf"(?:{FAILED_FORMULA})[\t,;|]", text)
    return not is_comment and not re.match(LINE_MARKER, text)


def _count_numbers(fields: list[str], form: re.Pattern[str] = _ANY_NUMBER) -> int:
    return sum(bool(form.fullmatch(field)) for field in fields if len(field) < 100)


def _mark_beside_groups(rows: dict[int, list[str]]) -> str | None:
    """Return the decimal mark, if some number has the other one between its thousands."""
    fields = [field for row in rows.values() for field in row if len(field) < 100]
    for mark, other in (".,", ",."):
        if any(map(re.compile(_GROUPED[mark]).fullmatch, (own for own in fields if other in own))):
            return mark
    return None


def _decimal_mark(rows: dict[int, list[str]], delimiter: str | None, path: FilePath) -> str:
    with_commas = [
        (line, field)
        for line, fields in rows.items()
        for field in fields
        if "," in field and _count_numbers([field])
    ]
    if not with_commas:
        return "."
    if delimiter != ";" and all(
        re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", field) for _, field in with_commas
    ):
        line, field = with_commas[0]
        raise file_error(
            path,
            f"the comma in {field!r} could mark decimals or thousands. Give "
            + either("decimal", ",.")
            + advice("{python:.}"),
            line + 1,
        )
    return ","


def _find_header(
    lines: list[str], delimiter: str | None, width: int, subject: Subject
) -> tuple[int | None, list[str]]:
    """Choose, from the lines above the data, the one that names the columns best."""
    best: tuple[int | None, list[str]] = (None, [f"column {index}" for index in range(width)])
    best_score = 0
    for number, line in enumerate(lines):
        text = line.lstrip(COMMENT_MARKS + " ")
        if not re.search(r"[^\W\d_]", text):
            continue
        for separator in dict.fromkeys((delimiter, None)):
            names = split_fields(text, separator)
            while len(names) > width and not names[-1]:
                names.pop()
            named = sum(bool(re.search(r"[^\W\d_]", name)) for name in names)
            fits = len(names) == width or (
                _is_content(line) and separator is not None and len(names) > 1
            )
            score = 2 * count_known(subject.roles, names) + (len(names) == width)
            if fits and named >= min(3, width) and _count_numbers(names) < 2 and score > best_score:
                best, best_score = (number, names), score
    return best


def _rows_by(lines: list[str], delimiter: str | None, subject: Subject) -> dict[int, list[str]]:
    """Split the first lines that hold values, and keep those that have enough for a station."""
    content = (
        (number, split_fields(line, delimiter))
        for number, line in enumerate(lines)
        if re.search(r"\d", line)
        and (_is_content(line) or is_numbered_station(line, delimiter, subject))
    )
    return {
        number: fields
        for number, fields in itertools.islice(content, _ROWS_TO_EXAMINE)
        if _count_numbers(fields, _ANY_VALUE) >= subject.least_numbers
    }


def _units_under(line: str, delimiter: str | None, names: list[str]) -> list[str]:
    text = line.lstrip(COMMENT_MARKS)
    units = text.split() if delimiter is None else split_fields(text, delimiter)
    is_known = any(parse_unit(unit) or split_property_unit(unit)[1] for unit in units)
    if text != line and not is_known:
        return []
    if delimiter is None:
        # White space cannot show that a column of labels has no unit.
        measures = [index for index, name in enumerate(names) if not is_like(LABEL, name)]
        if len(units) == len(measures):
            placed = dict(zip(measures, units, strict=True))
            return [placed.get(index, "") for index in range(len(names))]
        return units if len(units) == len(names) else []
    return units if len(units) > 1 else []


def find_layout(
    lines: list[str], path: FilePath, decimal: str | None, subject: Subject = STATIONS
) -> Layout:
    """Work out a table's layout from the first lines of its file."""
    present = [mark for mark in _DELIMITERS if mark is None or any(mark in line for line in lines)]
    candidates = [(delimiter, _rows_by(lines, delimiter, subject)) for delimiter in present]
    delimiter, rows = max(candidates, key=lambda candidate: len(candidate[1]))
    if not rows:
        least = {2: "two", 3: "three"}[subject.least_numbers]
        raise file_error(
            path,
            f"no line near its start holds {least} or more numbers, so it is not a table of "
            f"{subject.name}.",
        )
    # Lines that begin with # decide nothing, unless they are all that there is.
    rows = {number: rows[number] for number in rows if _is_content(lines[number])} or rows
    width = collections.Counter(map(len, rows.values())).most_common(1)[0][0]
    typical = next(number for number, fields in rows.items() if len(fields) == width)
    header_line, names = _find_header(lines[:typical], delimiter, width, subject)
    has_labels = (not _count_numbers(rows[typical][:1]) and rows[typical][0] != "*") or is_like(
        rf"{LABEL}|(site|sta|stat|pt|no|num|number)( \w+)?", names[0]
    )

    def is_row(line: str) -> bool:
        fields = split_fields(line, delimiter)
        if not _is_content(line):
            return (
                has_labels
                and len(fields) == width
                and is_numbered_station(line, delimiter, subject)
            )
        # A damaged first row must be reported, not taken for a title; units are not numbers.
        return _count_numbers(fields, _ANY_VALUE) >= (2 if header_line is None else 1)

    below = 0 if header_line is None else header_line + 1
    first_row = next((number for number in range(below, typical) if is_row(lines[number])), typical)
    while not names[-1] and not any(any(fields[len(names) - 1 :]) for fields in rows.values()):
        names.pop()
    if len(names) != width and not (len(names) < width and not any(rows[typical][len(names) :])):
        raise file_error(
            path, f"it has {width} fields, but the header has {len(names)}: {names}.", typical + 1
        )
    units = _units_under(lines[below], delimiter, names) if 0 < below < first_row else []
    grouping = _mark_beside_groups(rows)
    mark = decimal or grouping or _decimal_mark(rows, delimiter, path)
    return Layout(
        first_row, delimiter, mark, names, header_line, units, has_labels, subject, bool(grouping)
    )
