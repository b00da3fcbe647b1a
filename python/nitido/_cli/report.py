"""A command's report: what it said, and the Python that reads its file as it did."""

import contextlib
import importlib.util
import itertools
import shlex
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from .._bodies import bodies_of
from .._display.contents import Contents
from .._display.placing import Placing
from .._io.grids import grid_format
from .._io.surveys import ROLES
from .._recording import WARNINGS
from .._report import Origin, subject_of, write_page
from .._report.script import Reading, enclosed, python_for
from .._report.words import Facts
from .bodies import print_bodies
from .region import Crop
from .summary import FACTS
from .surveys import Described
from .wording import with_flags

_COORDINATES = 'coordinates = survey[["easting", "northing", "upward"]]'


@dataclass(frozen=True)
class Transcript:
    """A command as it was typed, and what it has said so far."""

    command: str
    facts: Facts
    warnings: list[str]


@contextlib.contextmanager
def transcribing(arguments: Sequence[str] | None) -> Iterator[Transcript]:
    """Listen to a command."""
    command = shlex.join(["nitido", *(sys.argv[1:] if arguments is None else arguments)])
    with FACTS.listening() as facts, WARNINGS.listening() as warnings:
        yield Transcript(command, facts, warnings)


def report_beside(picture: Path) -> list[Path]:
    """Name the report, if the packages that write one are installed."""
    is_possible = all(importlib.util.find_spec(name) for name in ("plotly", "jinja2"))
    return [picture.with_suffix(".html")] * is_possible


def _call(function: str, path: str, **keywords: Any) -> str:
    given = [f"{name}={value}" for name, value in keywords.items() if value != "None"]
    return enclosed(f"{function}(", [repr(path), *given])


def _read_grid(options: Namespace, crop: Crop | None) -> list[str]:
    axes = {axis: repr(getattr(options, axis)) for axis in ("easting", "northing")}
    line = _call("grid = nt.read_grid", options.file, variable=repr(options.data), **axes)
    line += f".assign_attrs(crs={options.crs!r})" if options.crs else ""
    return [line, *(crop.python("grid") if crop else [])]


def _read_survey(
    options: Namespace, table: pd.DataFrame, height: float | None, crop: Crop | None
) -> list[str]:
    chosen = {role: table.attrs["columns"][role] for role in table.attrs["assumed"]}
    chosen |= {role: column for role in ROLES if (column := getattr(options, role)) is not None}
    keywords = {role: repr(chosen.get(role)) for role in ROLES}
    keywords |= {name: repr(getattr(options, name)) for name in ("decimal", "sheet")}
    if options.project and options.crs:
        ends = f"{options.crs!r}, {options.project!r}, always_xy=True"
        keywords["projection"] = f"pyproj.Transformer.from_crs({ends}).transform"
    elif options.project:
        keywords["projection"] = f"pyproj.Proj({options.project!r})"
    keywords |= {"height": repr(height), "crs": repr(options.project or options.crs)}
    line = _call("survey = nt.read_survey", options.file, **keywords)
    return [line, *(crop.python("survey") if crop else [])]


def reading_to_separate(
    options: Namespace, table: pd.DataFrame | None, crop: Crop | None
) -> Reading:
    """Return the Python that reads a grid, or else the table, for a separation."""
    if table is None:
        return Reading(_read_grid(options, crop), "fit_grid(grid)")
    read = _read_survey(options, table, None if "upward" in table else 0, crop)
    return Reading(read, 'fit(survey[["easting", "northing"]], survey.data)')


def reading_to_invert(options: Namespace, survey: Described) -> Reading | None:
    """Return the Python that reads the survey, unless the command had to work on it further."""
    table, crop = survey.table, survey.crop
    is_grid, is_level = grid_format(options.file) is not None, table["upward"].nunique() == 1
    said = dict(options.transcript.facts)
    is_projected = options.project or (crop and crop.unprojection)
    is_converted = options.units or "multiplied" in said["units"] or (is_grid and is_projected)
    has_own_heights = said["heights"].endswith("(the file's)")
    if is_converted or not (has_own_heights or is_level):
        return None
    height = None if has_own_heights else float(table["upward"].iloc[0])
    if is_grid:
        upward = "" if has_own_heights else f", upward={height!r}"
        return Reading(_read_grid(options, crop), f"fit_grid(grid{upward})")
    lines = [*_read_survey(options, table, height, crop), _COORDINATES]
    if survey.weights is None:
        return Reading(lines, "fit(coordinates, survey.data)")
    relative = f" + {options.relative_noise!r} * abs(survey.data)" * bool(options.relative_noise)
    errors = f"errors = survey.uncertainty{relative}"
    return Reading([*lines, errors], "fit(coordinates, survey.data, errors**-2)")


def _by_survey(facts: Facts) -> list[Facts]:
    starts = [index for index, (topic, _) in enumerate(facts) if topic == "file"]
    if len(starts) < 2:
        return [facts]
    # These are said after the last survey, for all; the estimators tell them apart.
    return [
        [fact for fact in facts[start:stop] if fact[0] not in ("noise", "mesh", "grain", "offsets")]
        for start, stop in itertools.pairwise([*starts, None])
    ]


def write_command_report(
    options: Namespace, estimator: Any, reading: Reading | None, paths: list[Path], **cuts: float
) -> None:
    """Print any bodies, and write the report beside the picture; the first file holds the fit."""
    transcript = options.transcript
    origin = Origin(
        Path(options.file).name,
        python_for(estimator, str(paths[0]), reading),
        _by_survey(transcript.facts or [("file", options.file)]),
        [with_flags(text) for text in dict.fromkeys(transcript.warnings)],
        transcript.command,
    )
    subject, bodies = subject_of(estimator, Placing(**cuts)), None
    if isinstance(subject, Contents):
        bodies = bodies_of(subject)
        print_bodies(bodies.table)
    for path in report_beside(paths[-1]):
        write_page(subject, origin, path, bodies)
