"""Replace close samples along lines by a few data that hold the same information."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from .._checks import Floats
from .._machine.threads import in_threads
from .geometry.lattice import Indices
from .geometry.stations import Stations
from .geometry.stretches import NODES, Stretches
from .survey import Survey

_FEWEST_DATA = 10_000
_SAMPLES_AT_ONCE = 30_000
# The longest stretch, over the distance to the nearest cells.
_LENGTH_OVER_CLEARANCE = 3
# How far stations may stray from a smooth path, over that distance.
_WANDER = 0.1
# Noise gives the two polynomials after the last a chi-squared above this in one stretch of 100.
_SIGNIFICANT = 9.2


@dataclass(frozen=True)
class Condensed:
    """A survey, and the one that is fitted in its place, which may be the same."""

    whole: Survey
    survey: Survey
    # From the fitted survey's stations to all of them.
    interpolation: csr_array | None = None
    # The whole survey's chi-squared is the first plus the second times that of the fitted one.
    scatter: float = 0
    scale: float = 1

    def misfit(self, chi_squared: float) -> float:
        """Return the whole survey's misfit, given the chi-squared of the fitted one."""
        return (self.scatter + self.scale * chi_squared) / self.whole.data.size

    def expand(self, field: Floats) -> Floats:
        """Carry a field to all the stations."""
        return field if self.interpolation is None else self.interpolation @ field

    def with_errors_of(self, whole: Survey) -> "Condensed":
        """Take other errors for the same samples, and keep the stations that stand for them."""
        if self.interpolation is None:
            return Condensed(whole, whole)
        weights, size = whole.errors**-2.0, whole.data.size
        precisions = self.interpolation.T @ weights
        scatter = float(weights @ (whole.data - self.expand(self.survey.data)) ** 2)
        # Errors are scaled so that both surveys are fitted at once. If the scatter alone rules that
        # out, the fit stops near the scatter's own level.
        goals = [count + math.sqrt(2 * count) for count in (size, precisions.size)]
        scale = max((goals[0] - scatter) / goals[1], 0.7 * scatter / (size - precisions.size))
        survey = replace(self.survey, noises=whole.noises, errors=np.sqrt(scale / precisions))
        return Condensed(whole, survey, self.interpolation, scatter, scale)


def _firsts(counts: Indices) -> Indices:
    return np.cumsum(counts) - counts


def _runs(starts: Indices, counts: Indices) -> Indices:
    """Join runs of consecutive indices."""
    return np.repeat(starts - _firsts(counts), counts) + np.arange(counts.sum())


@dataclass(frozen=True)
class _Samples:
    """A survey's values in the order of its lines."""

    along: Floats
    weights: Floats
    data: Floats
    paths: tuple[Floats, Floats]  # across the line, and upward
    clearance: Floats

    def for_stretches(
        self, measure: Callable[[Stretches, Indices], Floats], starts: Indices, counts: Indices
    ) -> Floats:
        """Stack what ``measure`` makes of some stretches and their rows, a cacheful at a time."""

        def batch(chosen: Indices) -> Floats:
            rows, firsts = _runs(starts[chosen], counts[chosen]), _firsts(counts[chosen])
            return measure(Stretches(firsts, self.along[rows], self.weights[rows]), rows)

        batches = min(int(counts.sum()) // _SAMPLES_AT_ONCE + 1, starts.size)
        return np.concatenate(in_threads(batch, np.array_split(np.arange(starts.size), batches)))

    def roughness(self, stretches: Stretches, rows: Indices) -> Floats:
        """Tabulate: is it usable, does it wander, its scatter, and that of the next two degrees."""
        data = self.data[rows]
        wander = sum(stretches.scatter(path[rows]) for path in self.paths)
        allowed = stretches.sum(stretches.weights * (_WANDER * self.clearance[rows]) ** 2)
        omitted = sum(stretches.component(data, degree) ** 2 for degree in (NODES, NODES + 1))
        return np.column_stack(
            [stretches.usable, wander > allowed, stretches.scatter(data), omitted]
        )


def _first_cuts(line: Indices, along: Floats, clearance: Floats) -> Indices:
    """Cut each line into equal stretches that are short enough for their clearance."""
    is_first = np.diff(line, prepend=-1) != 0
    steps = np.diff(along, prepend=0) / (_LENGTH_OVER_CLEARANCE * clearance)
    distance = np.cumsum(np.where(is_first, 0, np.minimum(steps, 1)))
    firsts, which = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    distance -= distance[firsts][which]
    lengths = np.maximum.reduceat(distance, firsts) + 1e-9
    stretch = np.floor(distance * (np.ceil(lengths) / lengths)[which])
    return np.flatnonzero(is_first | (np.diff(stretch, prepend=0) != 0))


def _cut(samples: _Samples, starts: Indices) -> tuple[Indices, Indices]:
    """
    Halve stretches until cubics describe their paths and data, or they have too few stations.

    Returns the starts and counts of those with enough.
    """
    table, is_new = np.empty((starts.size, 4)), np.ones(starts.size, dtype=bool)
    while True:
        counts = np.diff(starts, append=samples.data.size)
        table[is_new] = samples.for_stretches(samples.roughness, starts[is_new], counts[is_new])
        (usable, wanders), (scatter, omitted) = table.T[:2] > 0, table.T[2:]
        freedom = np.maximum(counts - NODES, 1)
        variance = float(np.median((scatter / freedom)[usable])) if usable.any() else 1
        rough = usable & (
            wanders
            | (omitted > _SIGNIFICANT * max(variance, 1))
            | (scatter > (freedom + 4 * np.sqrt(2 * freedom)) * max(variance, 1))
        )
        if not rough.any():
            return starts[usable], counts[usable]
        starts = np.union1d(starts, (starts + counts // 2)[rough])
        table, is_new = (np.repeat(item, 1 + rough, axis=0) for item in (table, rough))


def _interpolation(
    survey: Survey, rows: Indices, counts: Indices, lagrange: Floats
) -> tuple[csr_array, Indices]:
    """
    Return the matrix from the new data to all, and a station that each of the new stands for.

    ``rows`` and ``lagrange`` are those of the stretches' stations. The others stay as they are.
    """
    size, firsts = survey.data.size, _firsts(counts)
    kept = np.flatnonzero(np.bincount(rows, minlength=size) == 0)
    source = np.concatenate([np.repeat(np.minimum.reduceat(rows, firsts), NODES), kept])
    # This keeps the survey's order, in which components come one after another.
    order = np.argsort(source, kind="stable")
    of_nodes, of_kept = np.split(np.argsort(order), [NODES * counts.size])
    values, columns = np.zeros((size, NODES)), np.zeros((size, NODES), dtype=np.int64)
    values[rows], columns[rows] = lagrange, np.repeat(of_nodes.reshape(-1, NODES), counts, axis=0)
    values[kept, 0], columns[kept, 0] = 1, of_kept
    parts = values.ravel(), columns.ravel(), NODES * np.arange(size + 1)
    return csr_array(parts, shape=(size, source.size)), source[order]


def condense(survey: Survey, clearance: Floats) -> Condensed:
    """
    Condense a large survey's lines, if that at least halves it.

    The data of a stretch become the values of their best cubic at the nodes of Gauss quadrature.
    Those have independent errors, and a smooth field fits them as well as it fits the samples.
    ``clearance`` is each station's height above the cells, which limits how sharp a field can be.
    """
    size = survey.data.size
    lines = survey.lines() if size >= _FEWEST_DATA else None
    if lines is None:
        return Condensed(survey, survey)
    rows, whole, weights = lines.in_order, survey.stations, survey.errors**-2.0
    samples = _Samples(
        lines.along[rows],
        weights[rows],
        survey.data[rows],
        (lines.across[rows], whole.upward[rows]),
        np.maximum(clearance[rows], 1e-3),
    )
    cuts = _first_cuts(lines.line[rows], samples.along, samples.clearance)
    starts, counts = _cut(samples, cuts)
    if np.sum(counts - NODES) < size / 2:
        return Condensed(survey, survey)
    lagrange = samples.for_stretches(lambda stretches, _: stretches.lagrange(), starts, counts)
    interpolation, source = _interpolation(survey, rows[_runs(starts, counts)], counts, lagrange)

    precisions = interpolation.T @ weights
    data, easting, northing, upward = (
        values[0] + interpolation.T @ (weights * (values - values[0])) / precisions
        for values in (survey.data, whole.easting, whole.northing, whole.upward)
    )
    levels = survey.line_levels
    condensed = replace(
        survey,
        component_index=survey.component_index[source],
        stations=Stations(easting, northing, upward, easting.shape),
        data=data,
        line_levels=levels and replace(levels, line=levels.line[source]),
        terms=None,
    )
    return Condensed(survey, condensed, interpolation).with_errors_of(survey)
