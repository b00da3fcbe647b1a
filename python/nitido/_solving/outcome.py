"""How well a fit explains its data."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._checks import Floats
from .._survey.condensing import Condensed
from .._survey.survey import Survey
from .regional import Regional


def misfit_goal(count: int) -> float:
    """Return the largest chi-squared, over the number of data, that counts as a fit."""
    return 1 + math.sqrt(2 / count)


class Explained(NamedTuple):
    """What a model and a regional field make of all of a survey's data."""

    fitted: Floats  # their sum, which like the survey's data lacks the plane that was taken off
    columns: dict[str, Floats]  # observed, predicted and regional, with that plane
    regional: Regional  # with that plane too


def explain(condensed: Condensed, of_cells: Floats, regional: Regional) -> Explained:
    """Add up the cells' field, the regional one, and the plane that was taken off the data."""
    whole = condensed.whole
    outside = condensed.expand(regional.under(condensed.survey))
    removed = whole.removed.at(whole.stations, whole.component_index)
    columns = {
        "observed": whole.data + removed,
        "predicted": of_cells + outside + removed,
        "regional": outside + removed,
    }
    return Explained(of_cells + outside, columns, regional.plus(whole.removed))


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
    ran_out: bool = False  # whether the last solve was ended by ``max_iter``

    @classmethod
    def of(
        cls,
        whole: Survey,
        explained: Explained,
        misfit: float,
        iterations: list[tuple[float, float, int]],
        withheld_errors: tuple[float, ...] | None,
    ) -> Self:
        """Tabulate a survey's fit, given each iteration's alpha, misfit and count of products."""
        survey = whole.with_levels_as_noise(explained.fitted)
        columns = {
            "component": survey.component_index,
            "easting": survey.stations.easting,
            "northing": survey.stations.northing,
            "upward": survey.stations.upward,
            **explained.columns,
            "uncertainty": survey.errors,
        }
        alphas, misfits, products = np.reshape(iterations, (-1, 3)).T
        history = pd.DataFrame(
            {"alpha": alphas, "misfit": misfits, "products": products.astype(np.int64)},
            pd.RangeIndex(1, alphas.size + 1, name="iteration"),
        )
        return cls(misfit, history, columns, explained.regional, survey.noises, withheld_errors)

    @property
    def converged(self) -> bool:
        """Whether the data are fitted to their errors."""
        return self.misfit <= misfit_goal(self.table["observed"].size)
