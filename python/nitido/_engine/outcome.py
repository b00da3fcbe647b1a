"""How well a fit explains its data."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd
from numpy.typing import NDArray

from .._checks import Floats

# Of the data's standard deviation. A larger residual is no noise, but a sign of something wrong.
_LARGEST_NOISE_REACHED = 0.05


def misfit_goal(count: int) -> float:
    """Return the largest chi-squared, over the number of data, that counts as a fit."""
    return 1 + math.sqrt(2 / count)


@dataclass(frozen=True)
class Outcome:
    """The results of a fit other than its model, as the inversions document them."""

    misfit: float
    history: pd.DataFrame
    table: dict[str, NDArray[Any]]  # the columns of ``data_``
    base_levels: Floats  # a level and two slopes for each component
    noises: tuple[float, ...]
    logs: pd.DataFrame | None = None

    @property
    def converged(self) -> bool:
        """Whether the data are fitted to their errors."""
        return self.misfit <= misfit_goal(self.table["observed"].size)

    def at_noise_reached(self) -> Self:
        """Raise estimated errors to the level at which the fit stalled, if that is still small."""
        if self.converged:
            return self
        table, factor = self.table, math.sqrt(self.misfit)
        observed = pd.Series(table["observed"])
        squares = ((observed - table["predicted"]) ** 2).groupby(table["component"])
        variances = observed.groupby(table["component"]).var()
        if not (squares.mean() <= _LARGEST_NOISE_REACHED**2 * variances).all():
            return self
        history = self.history
        return replace(
            self,
            misfit=1.0,
            history=history.assign(
                alpha=history["alpha"] / factor, misfit=history["misfit"] / self.misfit
            ),
            table=table | {"uncertainty": factor * table["uncertainty"]},
            noises=tuple(factor * noise for noise in self.noises),
        )
