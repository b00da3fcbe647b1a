"""The sentences and the table of a report."""

import math
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._checks import is_auto
from .._defaults.phrases import (
    ASSUMED_GROUND,
    ASSUMED_NOISE,
    crs_in_words,
    main_field_in_words,
    mesh_in_words,
    span_of,
)
from .._display.contents import Contents
from .._display.listing import count_flags, flags_in_words, rest_in_words, without_specks
from .._display.maps import field_name, regional_of
from .._display.wording import number, span
from .._fields import resolve_field
from .._fitting.estimator import as_tuple
from .._fitting.inversion import Inversion
from .._geo.crs import crs_of
from .._mesh import PrismMesh
from .._mesh.logs import misfit_of_table
from .._nesting import inversion_of
from .._separation import LowRankSeparation

Facts = list[tuple[str, str]]

# The heading of each column, its units, their size in the table's, and its format.
_COLUMNS = {
    "quantity": ("Model", "", 1, "s"),
    "rock": ("Rock", "", 1, "s"),
    "easting": ("Easting", "m", 1, ".0f"),
    "northing": ("Northing", "m", 1, ".0f"),
    "upward": ("Centre", "m, upward", 1, ",.0f"),
    "top": ("Top", "m, upward", 1, ",.0f"),
    "depth": ("Cover", "m", 1, ",.0f"),
    "volume": ("Volume", "m³", 1, ""),
    "peak": ("Peak", "", 1, ""),
    "mass": ("Excess mass", "t", 1e3, ""),
    "moment": ("Moment", "A m²", 1, ""),
    "inclination": ("Inclination", "°", 1, ".0f"),
    "declination": ("Declination", "°", 1, ".0f"),
}
_POWERS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def _span(values: Any, units: str, digits: int = 3) -> str:
    return f"{span_of(values, lambda end: number(end, digits))} {units}".strip()


def _ground(fits: list[Inversion]) -> str:
    given = next((fit.topography for fit in fits if fit.topography is not None), None)
    if given is None:
        return ASSUMED_GROUND
    return f"flat, at {given:g} m" if isinstance(given, Real) else "the topography that was given"


def _rocks(contents: Contents, fit: Inversion) -> Facts:
    rocks = getattr(inversion_of(contents.estimator), "rocks", None) or {}
    index, units = contents.fits.index(fit), fit.model_.attrs["units"]
    listed = [f"{name}: {number(np.ravel(own)[index])} {units}" for name, own in rocks.items()]
    return [("rocks", "; ".join(listed))] if listed else []


def _bounds(fit: Inversion) -> str:
    sides = [
        f"{word} {_span(side, fit.model_.attrs['units'])}"
        for word, side in zip(("at least", "at most"), fit.bounds or (None, None), strict=True)
        if side is not None and np.isfinite(side).any()
    ]
    return ", ".join(sides) or "none"


def _regional(fit: Inversion) -> Facts:
    if regional_of(fit.data_) is None:
        return []
    components = resolve_field(fit.field_)
    fields = fit.data_.groupby("component")["regional"]
    spans = ", ".join(span(values, components[index].units) for index, values in fields)
    outside = ", and sources outside the mesh" * is_auto(fit.base_level)
    return [("regional", f"{spans} (fitted: the data's zero{outside})")]


def _withheld(fit: Inversion) -> Facts:
    pairs = zip(as_tuple(fit.withheld_error_), resolve_field(fit.field_), strict=False)
    errors = ", ".join(f"{number(error)} {own.units}" for error, own in pairs if error is not None)
    return [("withheld error", f"{errors} RMS, at data left out to choose the noise")] * bool(
        errors
    )


def inversion_facts(fit: Inversion, contents: Contents) -> Facts:
    """Say what a fit was given and what it assumed, by the topics of the command line."""
    data, field = fit.data_, fit.field_[0] if isinstance(fit.field_, list | tuple) else fit.field_
    components = resolve_field(fit.field_)
    facts = [
        ("data", f"{len(data):,} ({', '.join(map(field_name, components))})"),
        ("CRS", crs_in_words(fit.model_.attrs.get("crs"))),
        ("heights", _span(data["upward"], "m", 5)),
        ("ground", _ground(contents.fits)),
    ]
    if not isinstance(field, str):
        facts.append(("main field", main_field_in_words(field)))
    errors = [
        _span(data["uncertainty"][data["component"] == index], component.units)
        for index, component in enumerate(components)
    ]
    estimated = any(map(is_auto, np.array(fit.noise, dtype=object).flat))
    is_designed = all(other.mesh is None for other in contents.fits)
    facts += [
        ("noise", ", ".join(errors) + f" ({ASSUMED_NOISE})" * estimated),
        *_withheld(fit),
        ("mesh", mesh_in_words(fit.mesh_) + " (assumed)" * is_designed),
        ("bounds", _bounds(fit)),
        *_rocks(contents, fit),
    ]
    if fit.correlation_:
        length = fit.correlation_
        text = f"{number(length)} m" if isinstance(length, float) else str(length)
        facts.append(("correlation", text + " (assumed)" * (fit.correlation is None)))
    if fit.base_level and not is_auto(fit.base_level):
        levels = zip(as_tuple(fit.base_level_), components, strict=True)
        text = ", ".join(f"{number(level)} {component.units}" for level, component in levels)
        facts.append(("base level", f"{text} (fitted: {fit.base_level})"))
    facts += _regional(fit)
    if "outlier" in data:
        facts.append(("outliers", f"{data['outlier'].sum():,} set aside"))
    if (logs := getattr(fit, "drillholes_", None)) is not None:
        misfit = misfit_of_table(logs)
        facts.append(("drill holes", f"in {len(logs):,} cells, met to a misfit of {misfit:.2f}"))
    return facts


def separation_facts(separation: LowRankSeparation) -> Facts:
    """Say what a separation was given and what it chose."""
    grid, chosen = separation.regional_, " (assumed: chosen for these data)"
    return [
        ("data", f"{int(grid.count()):,} on {' x '.join(map(str, grid.shape))} nodes"),
        ("CRS", crs_in_words(crs_of(grid))),
        ("rank", f"{separation.rank_}{chosen * is_auto(separation.rank)}"),
        ("threshold", f"{separation.threshold_:.3g}{chosen * is_auto(separation.threshold)}"),
    ]


def _column(
    bodies: pd.DataFrame, name: str, units: str, decimals: int
) -> tuple[list[str], list[list[str]]]:
    """Return a heading with its units, and each value with any range."""
    heading, own_units, size, spec = _COLUMNS[name]
    if spec == "s":
        return [heading, ""], [[value, ""] for value in bodies[name]]
    if own_units.partition(",")[0] == "m":
        spec = spec.replace("0", str(decimals))
    if own_units and not spec and (largest := bodies[name].abs().max() / size) >= 1e5:
        power = 3 * int(math.log10(largest / 10) // 3)
        size, own_units = size * 10**power, f"10{str(power).translate(_POWERS)} {own_units}"

    def text(value: float) -> str:
        if math.isnan(value):
            return ""
        return f"{value:z{spec}}".replace("-", "−") if spec else number(value / size)

    ranges = [""] * len(bodies)
    if f"{name}_low" in bodies:
        ends = zip(bodies[f"{name}_low"], bodies[f"{name}_high"], strict=True)
        ranges = ["" if math.isnan(low) else f"{text(low)} to {text(high)}" for low, high in ends]
    cells = [[text(value), own] for value, own in zip(bodies[name], ranges, strict=True)]
    return [heading, own_units or units], cells


def _as_text(cell: Any) -> Any:
    """Mark a text that a spreadsheet would take for a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def table_of(bodies: pd.DataFrame, units: str, mesh: PrismMesh) -> dict[str, Any]:
    """Round the table of bodies for reading; ``units`` are those of their peaks."""
    shown, decimals = without_specks(bodies), int(min(mesh.spacing) < 5)
    columns = [_column(shown, name, units, decimals) for name in _COLUMNS if name in bodies]
    places = shown[["upward", "northing", "easting"]].to_numpy().tolist()
    flags = flags_in_words(shown)
    cells = zip(*(cells for _, cells in columns), strict=True)
    return {
        "count": len(bodies),
        "is_labelled": bodies.columns[0] != "easting",
        "headings": [heading for heading, _ in columns],
        "rows": list(zip(shown.index, places, cells, flags, strict=True)),
        "flagged": count_flags(bodies),
        "rest": rest_in_words(bodies, shown),
        "csv": bodies.map(_as_text).to_csv(float_format="%.8g"),
    }
