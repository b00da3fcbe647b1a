"""Measure the geology's grain: a strike along which anomalies carry on from line to line."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from .._checks import Floats
from .._fields import Component
from .character import ramp
from .geometry.lattice import Indices
from .geometry.lines import Lines
from .survey import Survey

# Profiles are compared at this many nodes to a line's spacing, with shifts of up to two spacings.
_NODES = 8
_SHIFTS = np.arange(-2 * _NODES, 2 * _NODES + 1)
# Strikes, from square to the lines. One that is nearer to them crosses too few.
_ANGLES = np.radians(np.arange(-76, 77, 2))
# Real strikes wander by about this much.
_WANDER = np.radians(5)
# The survey is cut into this many parts each way. One body crosses fewer than half of them, so a
# grain is judged by the part at this quantile.
_PARTS, _QUANTILE = 4, 0.4
_FEWEST_NODES, _MOST_NODES = 50, 2000  # in a part: fewer show only chance, and more only take time
# A part with less than this variance, once compressed, holds only the far field of others.
_QUIET = 0.02
# Of the likeness that is left unexplained, a strike explains this much by chance, and in a swarm.
_EXPLAINED = 0.25, 0.4
# A fainter grain does not repay the loss of wide cells, and a stronger one stalls the solver.
_LEAST_RATIO, _GREATEST_RATIO = 1.25, 3.5


@dataclass(frozen=True)
class Grain:
    """A strike in degrees east of north, and how many times as far rocks persist along it."""

    strike: float
    ratio: float


def _profiles(lines: Lines, data: Floats, step: float) -> tuple[Indices, Indices, Floats, Floats]:
    """Return each node's line, its steps along and across, and the profile's curvature there."""
    along = (lines.along - lines.along.min()) / step
    length = int(along.max()) + 2 * _NODES
    node, keys = pd.factorize(lines.line * length + along.astype(np.int64), sort=True)
    places, across, values = (
        np.bincount(node, item) / np.bincount(node)
        for item in (lines.line * length + along, lines.across / step, data)
    )
    # Short gaps are bridged.
    keys = pd.unique(np.sort(keys[:, None] + np.arange(3), axis=None))
    across, values = (np.interp(keys + 0.5, places, item) for item in (across, values))
    (inner,) = np.nonzero(np.roll(keys, -5) - np.roll(keys, 3) == 8)
    curvature = 2 * values[inner] - values[inner - 2] - values[inner + 2]
    return *np.divmod(keys[inner], length), across[inner], curvature


def _correlations(lines: Lines, data: Floats, step: float) -> list[Floats]:
    """For each part, correlate profiles with themselves and the next two, at each shift."""
    line, along, across, values = _profiles(lines, data, step)
    order = np.lexsort((across, along))
    # With only the next line, a lag between lines of opposite headings would pass for a strike.
    trios = np.array([order[:-2], order[1:-1], order[2:]])
    gaps = np.diff(across[trios], axis=0) * step / lines.spacing
    trios = trios[:, (along[trios[0]] == along[trios[2]]) & (np.abs(gaps - 1) < 0.5).all(axis=0)]
    if trios.shape[1] < _FEWEST_NODES * _PARTS**2 or not values.any():
        return []
    # Strong anomalies count for little more than ordinary ones.
    values = np.tanh(values / np.abs(values).mean())

    def correlate(own: Indices, other: Indices) -> Floats:
        apart = np.where(own == other, 1, (across[other] - across[own]) * step / lines.spacing)
        shifts = np.rint(apart[:, None] * _SHIFTS).astype(np.int64)
        moved = (other[:, None] + shifts).clip(0, values.size - 1)
        exists = (line[moved] == line[other, None]) & (along[moved] == along[other, None] + shifts)
        return values[own] @ (values[moved] * exists) / np.maximum(exists.sum(axis=0), 1)

    found = []
    for strip in np.array_split(trios, _PARTS, axis=1):
        for part in np.array_split(strip[:, np.argsort(across[strip[0]])], _PARTS, axis=1):
            sample = part[:, :: part.shape[1] // _MOST_NODES + 1]
            products = np.concatenate([correlate(sample[0], other) for other in sample])
            found.append(products / (products[_SHIFTS.size // 2] + _QUIET))
    return found


def _smear(component: Component, azimuths: Floats) -> Floats:
    """Return the power with which a component shows waves that run in these directions."""
    e, n, u = 1j * np.sin(azimuths), 1j * np.cos(azimuths), np.ones(azimuths.shape)
    tensor = e * e, n * n, u, e * n, e, n
    third = e * e * n, e * n * n, e * e, e, n * n, n, e * n
    weights = component.gradient + component.tensor + component.third
    return np.abs(np.tensordot(weights, np.array([e, n, u, *tensor, *third]), 1)) ** 2


def _expected(component: Component, heading: float, turn: float, gap: float) -> Floats:
    """Return the correlations of sources at several depths: with no strike, then with each."""
    # Wavenumbers, in radians a step.
    along = np.pi * (np.arange(64) + 0.5) / 64
    across = np.pi * (np.arange(-128, 128)[:, None] + 0.5) / 128
    angles = np.arctan2(across, along)
    # A node is a mean over its step, and the curvature is taken over two.
    seen = (np.sinc(along / (2 * np.pi)) * np.sin(along) ** 2) ** 2
    power = seen * _smear(component, heading + turn * angles)
    depths = np.exp(-np.multiply.outer(2.0 ** np.arange(7), np.hypot(along, across)))
    wedges = np.exp(-0.5 * (np.sin(angles + _ANGLES[:, None, None]) / _WANDER) ** 2)
    wedges = np.concatenate([np.ones_like(wedges[:1]), wedges]).transpose(2, 0, 1)
    rows = []
    for apart in range(3):
        spectra = wedges @ (depths * power * np.exp(1j * across * gap * apart)).T
        waves = np.exp(1j * np.outer(along, max(apart, 1) * _SHIFTS))
        rows.append(np.tensordot(spectra, waves, (0, 0)).real)
    expected = np.concatenate(rows, axis=2)
    return expected / expected[..., _SHIFTS.size // 2, None]


def _unexplained(found: Floats, sources: Floats) -> float:
    """Return the sum of squares that the best mixture of some sources leaves."""
    return float(nnls(sources.T, found, maxiter=1000)[1]) ** 2


def measure_grain(survey: Survey) -> Grain | None:
    """
    Find the strike, if any, that most parts of a line survey share.

    Any deep source makes neighbouring lines alike, and an inclined field smears it sideways. So
    only the likeness that sources with no strike cannot explain counts as a grain.
    """
    stations, lines = survey.stations, survey.stations.lines
    if lines is None:
        return None
    rows = np.flatnonzero((survey.component_index == 0) & (lines.line >= 0) & ~lines.is_tie)
    if rows.size < _FEWEST_NODES * _PARTS**2:
        return None
    lines, step = lines.select(rows), max(lines.spacing / _NODES, stations.spacing.nearest)
    frame = np.column_stack([lines.along, lines.across, np.ones(rows.size)])
    known = np.column_stack([stations.northing[rows], stations.easting[rows], survey.data[rows]])
    planes = np.linalg.lstsq(frame.T @ frame, frame.T @ known)[0]
    found = _correlations(lines, known[:, 2] - frame @ planes[:, 2], step)
    if not found:
        return None
    # The lines' azimuth, and whether `across` runs to their right or their left.
    heading, turn = np.arctan2(planes[0, 1], planes[0, 0]), np.sign(np.linalg.det(planes[:2, :2]))
    plain, *striking = _expected(survey.components[0], heading, turn, lines.spacing / step)
    # The curvature of white noise is correlated only with that of nodes two and four away.
    noise = np.interp(np.abs(_SHIFTS), range(6), (1, 0, -2 / 3, 0, 1 / 6, 0))
    plain = np.vstack([plain, np.pad(noise, (0, 2 * noise.size))])
    mixtures = [np.vstack([item, plain]) for item in striking]
    best = np.argmin([_unexplained(np.mean(found, axis=0), item) for item in mixtures])
    explained = [
        1 - _unexplained(part, mixtures[best]) / _unexplained(part, plain) if part.any() else 0
        for part in found
    ]
    ratio = _GREATEST_RATIO ** ramp(np.quantile(explained, _QUANTILE), *_EXPLAINED)
    strike = np.degrees(heading + turn * (np.pi / 2 - _ANGLES[best])) % 180
    return Grain(float(strike), ratio) if ratio > _LEAST_RATIO else None
