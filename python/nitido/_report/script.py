"""The Python that repeats a fit."""

import dataclasses
import math
import re
import textwrap
from typing import Any

import numpy as np

from .._fitting.estimator import as_tuple
from .._fitting.inversion import Inversion
from .._mesh import PrismMesh
from .._nesting import inversion_of
from .._recording import warnings_of
from .._separation import LowRankSeparation

_WIDTH, _MOST_ITEMS = 80, 8


@dataclasses.dataclass(frozen=True)
class Reading:
    """Lines that read a survey, and the method call that fits it."""

    lines: list[str]
    fit: str


def enclosed(opening: str, items: list[str], closing: str = ")") -> str:
    """Write items between brackets, a line each if they are too long for one."""
    line = f"{opening}{', '.join(items)}{closing}"
    if len(line) <= _WIDTH and "\n" not in line:
        return line
    lines = textwrap.indent("".join(f"{item},\n" for item in items), "    ", lambda _: True)
    return f"{opening}\n{lines}{closing.lstrip(',')}"


def _arguments(value: Any) -> dict[str, Any]:
    """Return what was given to the constructor of a mesh or a dataclass, less the defaults."""
    if isinstance(value, PrismMesh):
        return {"region": value.region, "spacing": value.spacing, "upward": value.upward.tolist()}
    given = {item: getattr(value, item.name) for item in dataclasses.fields(value) if item.init}
    return {
        item.name: own
        for item, own in given.items()
        if type(own) is not type(item.default) or repr(own) != repr(item.default)
    }


def expression(value: Any, path: str) -> str:
    """Spell a value out, or else give ``path``, which is where a saved estimator holds it."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return f'float("{value}")'
    if value is None or isinstance(value, bool):
        return repr(value)
    for plain in (str, int, float):
        if isinstance(value, plain):
            return plain.__repr__(value)  # A subclass, such as an enumeration, has its own.
    if isinstance(value, list | tuple) and len(value) <= _MOST_ITEMS:
        items = [expression(item, f"{path}[{at}]") for at, item in enumerate(value)]
        if items and items == [f"{path}[{at}]" for at in range(len(items))]:
            return path
        if isinstance(value, list):
            return enclosed("[", items, "]")
        return enclosed("(", items, ",)" if len(items) == 1 else ")")
    if isinstance(value, dict):
        keys = {expression(key, path): own for key, own in value.items()}
        pairs = [f"{key}: {expression(own, f'{path}[{key}]')}" for key, own in keys.items()]
        return enclosed("{", pairs, "}")
    is_ours = type(value).__module__.startswith("nitido.")
    if not is_ours or not (isinstance(value, PrismMesh) or dataclasses.is_dataclass(value)):
        return path
    keywords = [
        f"{name}={expression(own, f'{path}.{name}')}"
        for name, own in _arguments(value).items()
        if name != "progressbar"
    ]
    module = "nt.solvers" if type(value).__module__ == "nitido.solvers" else "nt"
    return enclosed(f"{module}.{type(value).__name__}(", keywords)


def _weights(fit: Inversion, table: str) -> str:
    if "weight" in fit.data_:
        return f"{table}.weight"
    # Fits that are too old to hold their warnings lack their weights too.
    if warnings_of(fit) is None and isinstance(fit.noise, int | float):
        relative = f" + {fit.relative_noise} * abs({table}.observed)" * bool(fit.relative_noise)
        return f"(({fit.noise}{relative}) / {table}.uncertainty) ** 2"
    return "None"


def _saved_survey(fit: Inversion, path: str, table: str) -> tuple[list[str], list[str]]:
    """Return lines that get a saved inversion's table, and its coordinates, data and weights."""
    lines = [f"{table} = {path}.data_"]
    if crs := fit.model_.attrs.get("crs"):
        lines.append(f'{table}.attrs["crs"] = {crs!r}')
    data, weights = f"{table}.observed", _weights(fit, table)
    if (count := len(as_tuple(fit.noise_))) > 1:
        data = enclosed("(", [f"{data}.where({table}.component == {at})" for at in range(count)])
        weights = enclosed("(", [weights] * count)
    return lines, [f'{table}[["easting", "northing", "upward"]]', data, weights]


def _saved_reading(estimator: Any) -> Reading:
    if isinstance(estimator, LowRankSeparation):
        return Reading(["grid = saved.regional_ + saved.residual_"], "fit_grid(grid)")
    inversion = inversion_of(estimator)
    path = "saved" if inversion is estimator else "saved.inversion_"
    if isinstance(inversion, Inversion):
        lines, arguments = _saved_survey(inversion, path, "survey")
    else:
        surveys = [
            _saved_survey(fit, f"{path}.inversions_[{index}]", f"survey_{index}")
            for index, fit in enumerate(inversion.inversions_)
        ]
        lines = [line for own, _ in surveys for line in own]
        parts = zip(*(own for _, own in surveys), strict=True)
        arguments = [enclosed("[", list(part), "]") for part in parts]
    return Reading(lines, enclosed("fit(", [item for item in arguments if item != "None"]))


def python_for(estimator: Any, saved: str, reading: Reading | None = None) -> str:
    """
    Write a script that leaves the same fit in ``estimator``.

    Without a ``reading``, the survey comes from the file ``saved``, as long arrays always do.
    """
    constructor = f"estimator = {expression(estimator, 'saved')}"
    needs_saved = reading is None or "saved." in constructor
    reading = reading or _saved_reading(estimator)
    lines = ["import pyproj"] * any(re.search(r"= ?pyproj\.", line) for line in reading.lines)
    lines += ["import nitido as nt", "", *[f"saved = nt.load({saved!r})"] * needs_saved]
    return "\n".join([*lines, *reading.lines, "", constructor, f"estimator.{reading.fit}", ""])
