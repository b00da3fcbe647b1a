"""Measurements that are ready to invert: checked, in a fixed order, with their errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from .._advice import advice, arguments
from .._checks import Floats, check_number, is_auto
from .._fields import Component
from .errors.line_levels import LineLevels, at_crossings, estimate_line_levels, widen_errors_of_ties
from .errors.noise import estimate_noise
from .geometry.lines import Lines
from .geometry.stations import Stations, check_data
from .planes import Planes

_SAMPLES = 5000


@dataclass(frozen=True)
class Measurements:
    """The data that were given, without blanks and in a survey's order."""

    components: tuple[Component, ...]
    # These have a value for each datum.
    component_index: NDArray[np.int64]
    stations: Stations
    data: Floats
    weights: Floats
    source: NDArray[np.int64]  # its station's position in the input
    removed: Planes  # from the data, so that no later choice depends on a level that is unknown

    def levelled(self, terms: int, region: tuple[float, ...]) -> "Measurements":
        """Take the best constant or plane out of each component."""
        place = self.stations, self.component_index
        planes = replace(self.removed, region=region, terms=terms).through(*place, self.data)
        return replace(self, data=self.data - planes.at(*place), removed=planes.plus(self.removed))


@dataclass(frozen=True)
class ErrorTerms:
    """What makes a datum's own error ``(noise + proportional) / sqrt(weight)``."""

    proportional: Floats
    weights: Floats
    estimated: tuple[bool, ...]  # for each component, whether its noise is to be found


@dataclass(frozen=True)
class Survey:
    """The data that were measured, one component after another, and their standard deviations."""

    components: tuple[Component, ...]
    noises: tuple[float, ...]
    # These have a value for each datum.
    component_index: NDArray[np.int64]
    stations: Stations
    data: Floats
    errors: Floats
    along_lines: bool
    removed: Planes
    line_levels: LineLevels | None = None
    # Only of a survey that is not condensed, and whose noise is not all stated.
    terms: ErrorTerms | None = None

    @property
    def magnetic(self) -> bool:
        """Whether the source is susceptibility rather than density."""
        return self.components[0].magnetic

    @property
    def decays_fast(self) -> bool:
        """Whether the field falls with the cube of distance: magnetics and gravity gradients."""
        return not any(any(component.gradient) for component in self.components)

    @property
    def published_exponent(self) -> float:
        """The depth exponent of the papers' solvers."""
        return 1.4 if self.decays_fast else 0.8

    @property
    def default_exponent(self) -> float:
        """The depth exponent with which the default solvers put a compact body at its depth."""
        return 1.1 if self.decays_fast else 0.6

    def parts(self) -> list[tuple[Component, Stations]]:
        """Return each component with its stations."""
        return [
            (component, self.stations.select(self.component_index == index))
            for index, component in enumerate(self.components)
        ]

    def lines(self) -> Lines | None:
        """Return the stations' lines, with a number of its own for each component of each."""
        lines = self.stations.lines
        if lines is None or len(self.components) == 1:
            return lines
        numbers = lines.line * len(self.components) + self.component_index
        return replace(lines, line=np.where(lines.line < 0, -1, numbers))

    def whiten(self, values: Floats) -> Floats:
        """Turn values that have the data's errors into independent ones of unit variance."""
        if self.line_levels is None:
            return values / self.errors
        return self.line_levels.whiten(values, self.errors)

    def with_noises(self, noises: Sequence[float]) -> "Survey":
        """Raise the estimated noise. What was added to some data's variance stays as it is."""
        assert self.terms is not None
        before, after = (
            (np.array(levels)[self.component_index] + self.terms.proportional) ** 2
            for levels in (self.noises, noises)
        )
        errors = np.sqrt(self.errors**2 + (after - before) / self.terms.weights)
        return replace(self, noises=tuple(noises), errors=errors)

    def with_noise_for(self, misfit: float) -> "Survey":
        """Raise the estimated noise until residuals that have some misfit now would have 1."""
        assert self.terms is not None
        if misfit <= 1:
            return self
        estimated = np.array(self.terms.estimated)
        rows = np.flatnonzero(estimated[self.component_index])
        rows = rows[:: rows.size // _SAMPLES + 1]
        index, proportional = self.component_index[rows], self.terms.proportional[rows]
        least = np.array(self.noises)
        before = least[index] + proportional
        steps = least * estimated

        def excess(growth: float) -> float:
            return misfit * float(np.mean((before / (before + growth * steps[index])) ** 2)) - 1

        most = math.sqrt(misfit) * float(np.max(before / steps[index]))
        return self.with_noises((least + brentq(excess, 0, most) * steps).tolist())

    def with_levels_as_noise(self, predicted: Floats) -> "Survey":
        """Return the survey with errors that include the offsets that a model leaves on lines."""
        if self.line_levels is None:
            return self
        offsets = self.line_levels.fit(self.data - predicted, self.errors)
        index = self.component_index
        growth = np.sqrt(1 + np.bincount(index, (offsets / self.errors) ** 2) / np.bincount(index))
        noises = tuple((growth * self.noises).tolist())
        return replace(self, noises=noises, errors=growth[index] * self.errors, line_levels=None)

    def has_levels(self) -> bool:
        """Say whether the area was measured at several heights."""
        return bool(np.ptp(self.stations.upward) > 0) and self.stations.on_levels

    def lowest_level(self) -> NDArray[np.bool_]:
        """Mark the data of the lowest level, or all of them if they are not on levels."""
        upward = self.stations.upward
        return upward <= (upward.min() if self.has_levels() else np.inf)


def _main_field_in(data: Floats, component: Component, *, has_offset: bool) -> float:
    """Return the level of a total field that still holds the main field, and otherwise zero."""
    main = component.main_field
    least = 970_000 if main is None else min(0.3 * main.intensity, 10_000)
    if np.abs(data).max() <= least:
        return 0
    level = float(np.median(data))
    if abs(level) <= least or np.median(np.abs(data - level)) > 0.1 * abs(level):
        return 0
    if main is not None and not has_offset:
        raise ValueError(
            f"The data lie near {level:,.0f} nT, so they are the total field and not its "
            "anomaly. "
            + advice(
                "Give {base_level}, which fits the main field as an offset.", base_level="plane"
            )
        )
    if component.units == "mGal" and abs(level) < 990_000:
        raise ValueError(
            f"The data lie near {level:,.0f} mGal, so they are observed gravity and not "
            "an anomaly. Remove normal gravity and the terrain's effect first."
        )
    # The data know their main field better than a stated intensity does.
    return 0 if main is None else level


def _for_each(value: object, count: int, name: str) -> list[object]:
    if not isinstance(value, tuple | list):
        return [value] * count
    if len(value) != count:
        raise ValueError(f"{name} must be one value, or one for each of the {count} field(s).")
    return list(value)


def _noise_and_errors(
    stations: Stations,
    lines: Lines | None,
    data: Floats,
    weights: Floats,
    noise: object,
    proportional: Floats,
) -> tuple[float, Floats]:
    if is_auto(noise):
        level = estimate_noise(stations, lines, data, weights, proportional)
    elif np.ndim(noise):  # type: ignore[arg-type]
        raise ValueError(
            "noise must be one number. For an error σ at each datum, use noise=1 and "
            "weights=1/σ**2."
        )
    else:
        level = check_number(noise, "noise, unless it is 'auto',", 0)
    errors = (level + proportional) / np.sqrt(weights)
    if not (errors > 1e-14 * np.abs(data)).all():
        raise ValueError(
            arguments({"noise": noise})
            + " gives some data an error of zero, and no model can fit them exactly. "
            "Give a positive noise in the units of the data, or 'auto'."
        )
    return level, errors


def sort_measurements(
    stations: Stations, components: tuple[Component, ...], data: object, weights: object
) -> Measurements:
    """Check the data and drop blanks."""
    values, scales = check_data(data, weights, stations, len(components))
    # Sorting makes the result independent of the order of the input, to the last bit.
    order = np.lexsort((stations.easting, stations.northing, stations.upward))
    index, position = np.nonzero(scales[:, order])
    station = order[position]
    values, scales = (item.ravel()[index * stations.size + station] for item in (values, scales))
    nothing = Planes(stations.region, np.zeros((len(components), 3)), terms=0)
    return Measurements(
        components, index, stations.select(station), values, scales, station, nothing
    )


def prepare_survey(
    measured: Measurements, noise: object, relative_noise: object, *, robust: bool = False
) -> Survey:
    """Work out each datum's error."""
    components, index, stations = measured.components, measured.component_index, measured.stations
    values, scales, count = measured.data, measured.weights, len(components)
    stated = zip(
        _for_each(noise, count, "noise"),
        _for_each(relative_noise, count, "relative_noise"),
        strict=True,
    )
    noises, estimated, (errors, proportional) = [], [], np.empty((2, values.size))
    observed = values + measured.removed.at(stations, index)
    line, deviations = np.zeros(values.size, dtype=np.int64), [0.0]
    for number, (level, relative) in enumerate(stated):
        rows = index == number
        has_offset = measured.removed.terms > 0
        zero = _main_field_in(observed[rows], components[number], has_offset=has_offset)
        share = check_number(relative, "relative_noise (a fraction)", 0, 1)
        proportional[rows] = share * np.abs(observed[rows] - zero)
        # Errors that are stated are otherwise taken at their word, as independent.
        doubted = robust or is_auto(level)
        lines = stations.lines.select(rows) if doubted and stations.lines else None
        found, errors[rows] = _noise_and_errors(
            stations.select(rows), lines, values[rows], scales[rows], level, proportional[rows]
        )
        noises.append(found)
        estimated.append(is_auto(level))
        if lines is None:
            continue
        crossings = at_crossings(stations.select(rows), lines, values[rows])
        errors[rows] = widen_errors_of_ties(lines, errors[rows], crossings)
        if levels := estimate_line_levels(
            stations.select(rows), lines, values[rows], crossings, cautious=not is_auto(level)
        ):
            line[rows] = len(deviations) + levels.line
            deviations.extend(levels.deviations)
    line_levels = LineLevels(line, np.array(deviations)) if line.any() else None
    return Survey(
        components,
        tuple(noises),
        index,
        stations,
        values,
        errors,
        bool(stations.lines),
        measured.removed,
        line_levels,
        ErrorTerms(proportional, scales, tuple(estimated)) if any(estimated) else None,
    )
