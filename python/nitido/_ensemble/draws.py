"""What each member of an ensemble assumes; docs/uncertainty.md has the reasons."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.special import ndtri

from .. import _core
from .._checks import Floats
from .._defaults.focusing import ceiling_at
from .._defaults.prior import weight_of_negatives
from .._fabric import Fabric
from .._mesh import layer_centres
from .._mesh.cells import Cells
from .._mesh.logs import Logs, typical_contrast
from .._mesh.prior import Correlation, Prior
from .._solving.correlation import core_neighbours
from .._solving.problem import Problem

# Pairs are the mean and standard deviation of a normal distribution. These two are for gravity, and
# for fields that decay fast.
_EXPONENT_SHIFT = {False: (-0.05, 0.16), True: (-0.02, 0.18)}
# Over the peak of the first fit, which blurs its bodies.
_LOG_CONTRAST = {False: (0.05, 0.47), True: (0.3, 0.6)}
_LOG_CONTRAST_OVER_HOLES = (0.15, 0.35)
_LOG_STRETCHES = ((0.4, 0.3), (0.4, 0.3), (-0.8, 0.2))  # along, down and across
# The default correlation would make the members smooth, and so too much alike.
_SHORTENING = 0.55
_FLAT_SHARE = 0.25
_TEXTURE = 0.85  # the standard deviation of its logarithm
_TEXTURE_OVER_DEPTH = 0.2
# The share of members whose bodies keep the sign that the first fit gives each area.
_SIGNED_SHARE = 0.9
_AREA_OVER_DEPTH = 0.3
# One contrast would not fit the strongest bodies of a large survey. So a column's bound is at least
# this share of the first fit's values, times any factor above 1 that the member drew.
_ROOM = 0.65
# A peak that is further above the typical value belongs to one body among many.
_PEAK_OVER_TYPICAL = 2.2
_NUMBERS = 8


@dataclass(frozen=True)
class Guide:
    """What the first fit showed of one survey's bodies."""

    contrast: float  # zero if it found none
    log_contrast: tuple[float, float]
    exponent_shift: tuple[float, float]
    depth: float  # below the stations
    # These have a value for each column of cells.
    least: Floats
    largest: Floats
    positive: NDArray[np.bool_]

    @classmethod
    def of(cls, problem: Problem, logs: Logs | None) -> Self:
        """Measure the change that a problem has kept."""
        cells, mesh, fast = problem.cells, problem.cells.mesh, problem.survey.decays_fast
        parts = problem.change.reshape(cells.values, *mesh.shape)
        change = parts[0] if cells.values == 1 else np.linalg.norm(parts, axis=0)
        thickness = np.diff(mesh.upward)
        depths = np.median(cells.observed_from) - layer_centres(mesh)
        squares, fourths = (
            thickness * [np.sum(np.square(layer, dtype=float) ** power) for layer in change]
            for power in (1, 2)
        )
        total = squares.sum() or 1
        depth = max(float(squares @ depths / total), min(mesh.spacing))
        least, largest = change.min(axis=0), change.max(axis=0)
        peak = max(largest.max(), -least.min())
        contrast = min(peak, _PEAK_OVER_TYPICAL * np.sqrt(fourths.sum() / total))
        log_contrast = _LOG_CONTRAST[fast]
        if logs is not None:
            logged, columns = logs.values - logs.pick(cells.reference, mesh.shape), logs.cells[1:]
            np.minimum.at(least, tuple(columns), logged / _ROOM)
            np.maximum.at(largest, tuple(columns), logged / _ROOM)
            typical = typical_contrast(logged)
            # Barren holes say nothing of the bodies' contrast.
            if typical > max(contrast / 2, 3 * np.median(logs.errors)):
                contrast, log_contrast = typical, _LOG_CONTRAST_OVER_HOLES
        mass = np.einsum("k,kji->ji", thickness, change)
        smoothed = gaussian_filter(mass, _AREA_OVER_DEPTH * depth / np.array(mesh.spacing))
        positive = (smoothed > 0) | (weight_of_negatives(problem) < 1)
        return cls(
            float(contrast), log_contrast, _EXPONENT_SHIFT[fast], depth, least, largest, positive
        )


@dataclass(frozen=True)
class Stated:
    """What the user gave, which no member may vary."""

    exponent: bool
    correlation: bool
    contrast: bool


def stratified(seed: int, count: int) -> Floats:
    """Return a row of numbers from 0 to 1 for each member, which cover each range evenly."""
    rng = np.random.default_rng(seed)
    strata = rng.permuted(np.tile(np.arange(count), (_NUMBERS, 1)), axis=1).T
    return (strata + rng.uniform(0.01, 0.99, strata.shape)) / count


class Draw:
    """One member's assumptions. With less ``boldness``, from 1 to 0, they near the default's."""

    def __init__(self, numbers: Floats, seed: list[int], boldness: float, stated: Stated) -> None:
        self._seed, self._boldness, self._stated = seed, boldness, stated
        self._shift, self._contrast, *stretches, strike, dip, sign = numbers
        self._fabric = Fabric(
            360 * strike,
            90 * max(dip - _FLAT_SHARE, 0) / (1 - _FLAT_SHARE),
            *np.exp(boldness * _normal(np.transpose(_LOG_STRETCHES), stretches)),
        )
        self._keeps_sign = sign < _SIGNED_SHARE * boldness
        self._texture: NDArray[np.float32] | None = None

    def _factor(self, guide: Guide) -> float:
        # A bound that is too low is the usual reason for a member not to fit.
        return float(
            np.exp(_normal(guide.log_contrast, self._contrast) + 1.5 * (1 - self._boldness))
        )

    def contrast(self, guide: Guide) -> float:
        """Return the largest change from the reference, where the first fit needed no more."""
        return np.inf if self._stated.contrast else self._factor(guide) * guide.contrast or np.inf

    def cells(self, cells: Cells, guide: Guide) -> Cells:
        """Narrow the bounds to the contrast."""
        contrast = self.contrast(guide)
        if contrast == np.inf:
            return cells
        one_sign = self._keeps_sign and cells.values == 1
        # With no boldness, the first fit itself is within reach.
        room = max(_ROOM * max(self._factor(guide), 1), 1.2 - self._boldness)
        rise = np.maximum(contrast * (guide.positive | (not one_sign)), room * guide.largest)
        fall = np.maximum(contrast * ~(guide.positive & one_sign), -room * guide.least)
        if cells.values > 1:
            upper = np.minimum(cells.upper, np.abs(cells.reference) + rise)
            return replace(cells, lower=-upper, upper=upper)
        lower = np.maximum(cells.lower, cells.reference - fall)
        return replace(cells, lower=lower, upper=np.minimum(cells.upper, cells.reference + rise))

    def texture(
        self, cells: Cells, correlation: Correlation, guide: Guide, threads: int
    ) -> NDArray[np.float32]:
        """Return a random factor on the variances, which is one for all of a member's surveys."""
        if self._texture is None:
            grain = correlation if isinstance(correlation, Fabric) else self._fabric
            size = np.cbrt(grain.along * grain.down * grain.across)
            grain = _scaled(grain, _TEXTURE_OVER_DEPTH * guide.depth / size)
            field = _smooth_field(np.random.default_rng(self._seed), cells, grain, threads)
            field *= _TEXTURE * max(self._boldness, 0.3)
            self._texture = np.exp(field, out=field)
        return self._texture

    def prior(self, prior: Prior, guide: Guide) -> Prior:
        """Vary the prior that an inversion chose."""
        correlation: Correlation = prior.correlation
        if not (self._stated.correlation or isinstance(correlation, Fabric)):
            correlation = _scaled(self._fabric, _SHORTENING**self._boldness * correlation)
        shift = 0 if self._stated.exponent else _normal(guide.exponent_shift, self._shift)
        exponent = max(prior.exponent + self._boldness * float(shift), 0)
        return replace(prior, exponent=exponent, correlation=correlation)

    def settings(self, chosen: dict[str, Any], guide: Guide, misfit: float) -> dict[str, Any]:
        """Vary the settings of the focusing loop, for data that begin at some misfit."""
        if self._boldness == 0:
            return chosen
        changes: dict[str, Any] = {}
        # A joint inversion sets a ceiling of its own.
        if np.isfinite([chosen["ceiling_over_smooth"], self.contrast(guide)]).all():
            changes |= ceiling_at(self.contrast(guide))
        # The default norm gives a blurred average, where a member should be one sharp possibility.
        if chosen["norm"] == 1:
            changes |= {
                "norm": 1 - self._boldness,
                "forgetting_share": 1,
                "forgetting_budget": 4,
                "finish_below": misfit**0.25,
            }
        return chosen | changes


def _normal(distribution: Any, share: Any) -> Any:
    """Return a quantile of a normal distribution, given its mean and standard deviation."""
    mean, deviation = distribution
    return mean + deviation * ndtri(share)


def _scaled(fabric: Fabric, factor: float) -> Fabric:
    lengths = factor * np.array([fabric.along, fabric.down, fabric.across])
    return Fabric(fabric.strike, fabric.dip, *lengths)


def _smooth_field(
    rng: np.random.Generator, cells: Cells, grain: Fabric, threads: int
) -> NDArray[np.float32]:
    """Return a random field that has unit variance in each layer."""
    shape = cells.mesh.shape
    noise = rng.standard_normal(shape, dtype=np.float32)
    field = _core.correlate(core_neighbours(cells, Prior(0, grain)), noise, threads).reshape(shape)
    for layer in field:
        layer -= layer.mean()
        layer /= layer.std() or 1
    return field
