"""What each member of an ensemble assumes; docs/uncertainty.md has the reasons."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.special import ndtri

from .. import _core
from .._checks import Floats
from .._fabric import Fabric
from .._mesh import cell_centres
from .._mesh.cells import Cells
from .._mesh.prior import Correlation, Prior
from .defaults import weight_of_negatives
from .neighbours import core_neighbours
from .problem import Problem

# Each pair is the mean and the standard deviation of a normal distribution.
_EXPONENT_SHIFT = (0.0, 0.2)
_LOG_CONTRAST = (0.65, 0.5)  # over that of the first fit, which blurs its bodies
_LOG_STRETCHES = ((0.4, 0.3), (0.4, 0.3), (-0.8, 0.2))  # along, down and across
_NORM = 0.1
_FORGETTING_SHARE = 0.85
# Sharper members need less correlation than the first fit.
_SHORTENING = 0.7
_FLAT_SHARE = 0.25
_TEXTURE = 0.6  # the standard deviation of its logarithm
_TEXTURE_OVER_DEPTH = 0.3
# The share of members whose bodies keep the sign that the first fit gives each area.
_SIGNED_SHARE = 0.8
# A member may always go this far beyond the first fit's values, so some model within reach fits.
_ROOM = 1.2
_NUMBERS = 8


@dataclass(frozen=True)
class Guide:
    """What the first fit showed of one survey's bodies."""

    contrast: float  # zero if it found none
    depth: float  # below the stations
    # These have a value for each column of cells.
    least: Floats
    largest: Floats
    positive: NDArray[np.bool_]

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Measure the change that a problem has kept."""
        cells, mesh = problem.cells, problem.cells.mesh
        parts = problem.change.reshape(cells.values, *mesh.shape)
        change = parts[0] if cells.values == 1 else np.linalg.norm(parts, axis=0)
        thickness = np.diff(mesh.upward)
        depths = np.median(cells.observed_from) - cell_centres(mesh)["upward"]
        squares, fourths = (
            thickness * [np.sum(layer.astype(float) ** power) for layer in change]
            for power in (2, 4)
        )
        total = squares.sum() or 1
        depth = max(float(squares @ depths / total), min(mesh.spacing))
        mass = np.einsum("k,kji->ji", thickness, change)
        smoothed = gaussian_filter(mass, _TEXTURE_OVER_DEPTH * depth / np.array(mesh.spacing))
        return cls(
            contrast=float(np.sqrt(fourths.sum() / total)),
            depth=depth,
            least=change.min(axis=0, keepdims=True),
            largest=change.max(axis=0, keepdims=True),
            positive=(smoothed[None] > 0) | (weight_of_negatives(problem) < 1),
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
        shift, contrast, *stretches = (
            mean + deviation * ndtri(number)
            for (mean, deviation), number in zip(
                (_EXPONENT_SHIFT, _LOG_CONTRAST, *_LOG_STRETCHES), numbers, strict=False
            )
        )
        strike, dip, sign = numbers[-3:]
        self._shift = 0 if stated.exponent else boldness * shift
        # A bound that is too low is the usual reason for a member not to fit.
        self._contrast = float(np.exp(contrast + 1 - boldness))
        self._fabric = Fabric(
            360 * strike,
            90 * max(dip - _FLAT_SHARE, 0) / (1 - _FLAT_SHARE),
            *np.exp(boldness * np.array(stretches)),
        )
        self._keeps_sign = sign < _SIGNED_SHARE * boldness
        self._texture: NDArray[np.float32] | None = None

    def contrast(self, guide: Guide) -> float:
        """Return the largest change from the reference, where the first fit needed no more."""
        return np.inf if self._stated.contrast else self._contrast * guide.contrast or np.inf

    def cells(self, cells: Cells, guide: Guide) -> Cells:
        """Narrow the bounds to the contrast."""
        contrast = self.contrast(guide)
        if contrast == np.inf:
            return cells
        one_sign = self._keeps_sign and cells.values == 1
        rise = np.maximum(contrast * (guide.positive | (not one_sign)), _ROOM * guide.largest)
        fall = np.maximum(contrast * ~(guide.positive & one_sign), -_ROOM * guide.least)
        if cells.values > 1:
            upper = np.minimum(cells.upper, np.abs(cells.reference) + rise)
            return replace(cells, lower=-upper, upper=upper)
        lower = np.maximum(cells.lower, cells.reference - fall)
        return replace(cells, lower=lower, upper=np.minimum(cells.upper, cells.reference + rise))

    def prior(self, prior: Prior, cells: Cells, guide: Guide, threads: int) -> Prior:
        """Vary the prior that an inversion chose."""
        correlation: Correlation = prior.correlation
        grain = correlation if isinstance(correlation, Fabric) else self._fabric
        if not (self._stated.correlation or isinstance(correlation, Fabric)):
            correlation = _scaled(self._fabric, _SHORTENING**self._boldness * correlation)
        # All the surveys of a joint inversion favour the same places.
        if self._texture is None:
            size = np.cbrt(grain.along * grain.down * grain.across)
            grain = _scaled(grain, _TEXTURE_OVER_DEPTH * guide.depth / size)
            field = _smooth_field(np.random.default_rng(self._seed), cells, grain, threads)
            field *= _TEXTURE * max(self._boldness, 0.3)
            self._texture = np.exp(field, out=field)
        exponent = max(prior.exponent + self._shift, 0)
        return replace(prior, exponent=exponent, correlation=correlation, texture=self._texture)

    def settings(self, chosen: dict[str, Any], guide: Guide, misfit: float) -> dict[str, Any]:
        """Vary the settings of the focusing loop, for data that begin at some misfit."""
        if self._boldness == 0:
            return chosen
        changes: dict[str, Any] = {}
        # A joint inversion sets a ceiling of its own.
        if np.isfinite([chosen["ceiling_over_smooth"], self.contrast(guide)]).all():
            changes |= {"ceiling_over_smooth": np.inf, "plausible": self.contrast(guide)}
        # The default norm gives a blurred average, where a member should be one sharp possibility.
        if chosen["norm"] == 1:
            changes |= {
                "norm": 1 + self._boldness * (_NORM - 1),
                "forgetting_share": _FORGETTING_SHARE,
                "forgetting_budget": 4,
                "finish_below": misfit**0.25,
            }
        return chosen | changes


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
