"""How well a fit explains its data."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from .regional import Regional


def misfit_goal(count: int) -> float:
    """Return the largest chi-squared, over the number of data, that counts as a fit."""
    return 1 + math.sqrt(2 / count)


@dataclass(frozen=True)
class Outcome:
    """The results of a fit other than its model, as the inversions document them."""

    misfit: float
    history: pd.DataFrame
    table: dict[str, NDArray[Any]]  # the columns of ``data_``
    regional: Regional
    noises: tuple[float, ...]
    withheld_errors: tuple[float, ...] | None
    logs: pd.DataFrame | None = None

    @property
    def converged(self) -> bool:
        """Whether the data are fitted to their errors."""
        return self.misfit <= misfit_goal(self.table["observed"].size)
