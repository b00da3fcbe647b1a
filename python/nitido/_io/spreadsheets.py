"""A sheet of an Excel workbook, as the text that exporting it would give."""

import contextlib
import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from .._advice import either
from .._extras import require
from .files import FilePath, check_unpacked_size, explaining_damage, file_error

_ROWS_TO_EXAMINE = 200
_LITERAL = r'"[^"]*"|\\.'


def is_workbook(path: FilePath) -> bool:
    """Tell an ``.xlsx`` file by its content."""
    with contextlib.suppress(zipfile.BadZipFile, OSError), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


def _holds_a_table(sheet: Any) -> bool:
    rows = itertools.islice(sheet.iter_rows(values_only=True), _ROWS_TO_EXAMINE)
    number = re.compile(r"=.*|[+-]?\d[\d ]*[.,]?\d*(e[+-]?\d+)?")
    return any(sum(bool(number.fullmatch(str(cell))) for cell in row) >= 3 for row in rows)


def _choose(workbook: Any, name: str | None, path: FilePath) -> Any:
    sheets = {sheet.title: sheet for sheet in workbook.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # Some writers record them wrongly.
    if name is None:
        found = [title for title, sheet in sheets.items() if _holds_a_table(sheet)] or [*sheets]
    else:
        found = [title for title in sheets if title.casefold() == str(name).casefold()]
    if len(found) != 1:
        problem = "several sheets could be the survey" if found else f"it has no sheet {name!r}"
        typed = either("sheet", found or sheets)
        raise file_error(path, f"{problem}. Give " + typed + ".")
    return sheets[found[0]]


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and "%" in (shown := cell.number_format or ""):
        # A percent sign multiplies what is shown by 100, unless it is quoted.
        return f"{value * 100 if '%' in re.sub(_LITERAL, '', shown) else value:.15g}%"
    text = "" if value is None else str(value)
    return " ".join(text.replace('"', "'").replace("\u2212", "-").split())


@contextlib.contextmanager
def _opened(path: FilePath, *, data_only: bool = False) -> Iterator[Any]:
    openpyxl = require("openpyxl", "io")
    with zipfile.ZipFile(path) as archive:
        check_unpacked_size(sum(member.file_size for member in archive.infolist()), path)
    # openpyxl judges a file by its name unless it is open.
    with io.FileIO(path) as file, explaining_damage(path, "the workbook is cut off or damaged"):
        yield openpyxl.load_workbook(file, read_only=True, data_only=data_only)


def sheet_names(path: FilePath) -> list[str]:
    """List the sheets of a workbook."""
    with _opened(path) as workbook:
        return [sheet.title for sheet in workbook.worksheets]


def read_sheet(path: FilePath, name: str | None) -> bytes:
    """Return a line for each row, divided by tabs; a formula gives its stored value."""
    rows, formulas = [], {}
    with _opened(path) as workbook:
        sheet = _choose(workbook, name, path)
        for number, row in enumerate(sheet.iter_rows()):
            rows.append("\t".join(map(_cell_text, row)).rstrip("\t"))
            if found := tuple(at for at, cell in enumerate(row) if cell.data_type == "f"):
                formulas[number] = found
    if formulas:
        with _opened(path, data_only=True) as workbook:
            for number, row in enumerate(_choose(workbook, sheet.title, path).iter_rows()):
                texts = list(map(_cell_text, row))
                for at in formulas.get(number, ()):
                    # One that gave an empty text has the type of a text.
                    if row[at].value is None and row[at].data_type == "n":
                        texts[at] = "#UNCALCULATED!"
                rows[number] = "\t".join(texts).rstrip("\t")
    width = max((row.count("\t") for row in rows), default=0)
    return "".join(row + "\t" * (width - row.count("\t")) + "\n" for row in rows).encode()
