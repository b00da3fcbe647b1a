"""A sheet of an Excel workbook, as the text that exporting it would give."""

import contextlib
import io
import itertools
import zipfile
from collections.abc import Iterator
from typing import Any

from .._advice import either
from .._extras import require
from .files import FilePath, check_unpacked_size, explaining_damage, file_error

_ROWS_TO_EXAMINE = 200


def is_workbook(path: FilePath) -> bool:
    """Tell an ``.xlsx`` file by its content."""
    with contextlib.suppress(zipfile.BadZipFile, OSError), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


def _holds_a_table(sheet: Any) -> bool:
    rows = itertools.islice(sheet.iter_rows(values_only=True), _ROWS_TO_EXAMINE)
    return any(sum(isinstance(cell, int | float) for cell in row) >= 3 for row in rows)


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


def _cell_text(cell: object) -> str:
    return (
        "" if cell is None else " ".join(str(cell).replace('"', "'").replace("\u2212", "-").split())
    )


@contextlib.contextmanager
def _opened(path: FilePath) -> Iterator[Any]:
    openpyxl = require("openpyxl", "io")
    with zipfile.ZipFile(path) as archive:
        check_unpacked_size(sum(member.file_size for member in archive.infolist()), path)
    # openpyxl judges a file by its name unless it is open.
    with io.FileIO(path) as file, explaining_damage(path, "the workbook is cut off or damaged"):
        yield openpyxl.load_workbook(file, read_only=True, data_only=True)


def sheet_names(path: FilePath) -> list[str]:
    """List the sheets of a workbook."""
    with _opened(path) as workbook:
        return [sheet.title for sheet in workbook.worksheets]


def read_sheet(path: FilePath, name: str | None) -> bytes:
    """Return a line for each row, divided by tabs; a formula gives its last value."""
    with _opened(path) as workbook:
        rows = [
            "\t".join(map(_cell_text, row)).rstrip("\t")
            for row in _choose(workbook, name, path).iter_rows(values_only=True)
        ]
    width = max((row.count("\t") for row in rows), default=0)
    return "".join(row + "\t" * (width - row.count("\t")) + "\n" for row in rows).encode()
