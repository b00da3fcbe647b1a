"""Write files from a known truth, and judge what nitido makes of them and what it says."""

import contextlib
import io
import re
import tracemalloc
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import openpyxl
import pandas as pd
import psutil
import pytest

import nitido as nt
from nitido._cli import main
from nitido._machine import limits

WEST, SOUTH, GROUND = 512_000, 5_640_000, 300
CRS = "EPSG:32632"


def cases(names, table):
    """Parametrize a test by a dict whose keys are the ids."""
    return pytest.mark.parametrize(names, table.values(), ids=table)


def write_csv(columns, name="a.csv", encoding="utf-8", **options):
    pd.DataFrame(columns).to_csv(name, index=False, encoding=encoding, **options)
    return name


def write_text(text, name="a.csv"):
    Path(name).write_bytes(text.encode())
    return name


def write_workbook(sheets, formats=None):
    """Write a table to each sheet; ``formats`` has the number formats of some columns."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, columns in sheets.items():
        sheet, table = book.create_sheet(title), pd.DataFrame(columns)
        for row in [list(table), *table.itertuples(index=False)]:
            sheet.append(list(row))
        for heading, *cells in sheet.columns:
            for cell in cells:
                cell.number_format = (formats or {}).get(heading.value, "General")
    book.save("a.xlsx")
    return "a.xlsx"


def spoil(columns, name, rows, value):
    """Return a table in which some cells of one column hold another value."""
    table = pd.DataFrame(columns).astype({name: object})
    table.loc[rows, name] = value
    return table


def agree(found, truth, tolerance=1e-3):
    return np.shape(found) == np.shape(truth) and np.allclose(
        found, truth, rtol=0, atol=tolerance, equal_nan=True
    )


@dataclass(frozen=True)
class Outcome:
    """A result with its warnings, or else a refusal."""

    result: Any
    warned: list
    refusal: str | None = None

    def beyond(self, clean):
        """Leave out the warnings that a clean file gets too."""
        assert clean.refusal is None, f"the clean file is refused: {clean.refusal}"
        return replace(self, warned=[text for text in self.warned if text not in clean.warned])

    def names(self, *causes):
        """Say whether a warning or the refusal has one of these patterns as a whole word."""
        pattern = rf"(?i)(?<![^\W_])({'|'.join(causes)})(?![^\W_])"
        return any(re.search(pattern, text) for text in [*self.warned, self.refusal or ""])

    def assert_named(self, *causes):
        if not self.names(*causes):
            kind = "refused" if self.refusal else "warned of" if self.warned else "silent"
            pytest.fail(f"{kind}, with no word of {causes}: {self.refusal or self.warned}")

    def assert_true_or_named(self, is_true, *causes):
        if self.refusal is not None or not is_true(self.result):
            self.assert_named(*causes)

    def assert_read(self, is_true):
        if self.refusal is not None:
            pytest.fail(f"refused: {self.refusal}")
        if not is_true(self.result):
            pytest.fail(f"{'warned of' if self.warned else 'silent'}, and misread: {self.warned}")
        if self.warned:
            pytest.fail(f"a false alarm: {self.warned}")


def attempt(function, *arguments, refusals=ValueError, **options):
    result = refusal = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = function(*arguments, **options)
        except refusals as error:
            refusal = str(error)
    warned = [str(item.message) for item in caught if issubclass(item.category, UserWarning)]
    return Outcome(result, warned, refusal)


class _Enough(BaseException):
    """Ends a command before it writes anything."""


def invert(*arguments, fit=True, stop=True):
    """Run ``nitido invert``, and stop with the inversion at the end of its fit, or the start."""
    real_fit, printed, inversion = nt.FocusingInversion.fit, io.StringIO(), None

    def stopping(self, *survey, **options):
        raise _Enough(real_fit(self, *survey, **options) if fit else self)

    with (
        mock.patch.object(nt.FocusingInversion, "fit", stopping if stop else real_fit),
        contextlib.redirect_stderr(printed),
    ):
        try:
            main(["invert", *map(str, arguments)])
        except _Enough as end:
            (inversion,) = end.args
    warned, errors = (
        re.findall(f"nitido: {kind}: (.*)", printed.getvalue()) for kind in ("warning", "error")
    )
    return Outcome(inversion, warned, errors[0] if errors else None)


def field_of_ball(centre, radius, stations, main_field=None):
    """The gravity of 400 kg/m³ in mGal, or the total-field anomaly of 0.02 SI in nT."""
    offsets, volume = np.column_stack(stations) - centre, 4 / 3 * np.pi * radius**3
    distances = np.linalg.norm(offsets, axis=1)
    if main_field is None:
        return 6.674e-6 * 400 * volume * offsets[:, 2] / distances**3
    intensity, (dip, bearing) = main_field[0], np.radians(main_field[1:])
    along = [np.cos(dip) * np.sin(bearing), np.cos(dip) * np.cos(bearing), -np.sin(dip)]
    cosines = offsets @ along / distances
    return 0.02 * intensity * volume / (4 * np.pi) * (3 * cosines**2 - 1) / distances**3


def survey_over_a_ball(main_field=None, height=1.0):
    """Stations 50 m apart over flat ground, with their anomaly."""
    axis = np.arange(0, 551, 50.0)
    easting, northing = (part.ravel() for part in np.meshgrid(WEST + axis, SOUTH + axis))
    stations = easting, northing, np.full(easting.size, GROUND) + height
    centre = WEST + 275, SOUTH + 275, GROUND - 140
    return *stations, field_of_ball(centre, 85, stations, main_field)


def assert_keeps_to(room, task, *causes):
    """In a container with so many bytes left, a task must fit or be refused before it does not."""
    folder = Path("container").resolve()
    (folder / "fs").mkdir(parents=True)
    (folder / "cgroup").write_text("0::/\n")
    (folder / "mountinfo").write_text(f"30 22 0:26 / {folder}/fs rw - cgroup2 none rw\n")
    (folder / "fs" / "memory.max").write_text(f"{psutil.Process().memory_info().rss + room}\n")
    tracemalloc.start()
    try:
        with mock.patch.object(limits, "_PROCESS", folder):
            outcome = task()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    if peak > room:
        pytest.fail(f"over the limit: took {peak:,} bytes of {room:,}; then {outcome.refusal}")
    if outcome.refusal is not None:
        outcome.assert_named(*causes)
