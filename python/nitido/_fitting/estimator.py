"""The part of Verde's contract that every estimator shares."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.metrics import r2_score
from verde.base import BaseGridder

from .._checks import as_floats
from .._survey.geometry.stations import (
    Coordinates,
    check_coordinates,
    check_data,
    split_components,
    transposed_like,
)
from .notebook import NotebookSummary


class Fittable(NotebookSummary):
    """Anything that has a ``region_`` once it is fitted."""

    def _check_fitted(self) -> None:
        if not hasattr(self, "region_"):
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted yet. Call fit or fit_grid first."
            )


class Estimator(Fittable, BaseGridder):
    """A gridder whose ``filter`` and ``score`` accept blanks, on any version of Verde."""

    extra_coords_name = "upward"

    def filter(
        self, coordinates: Coordinates, data: Any, weights: Any = None
    ) -> tuple[Any, Any, Any]:
        """
        Fit the data, and return what the fit leaves of them.

        This is how ``verde.Chain`` passes data from one step to the next.

        Parameters
        ----------
        coordinates, data, weights
            As for :meth:`fit`.

        Returns
        -------
        coordinates, residuals, weights
            The residuals have the shape and units of the data; the others are unchanged.
        """
        self.fit(coordinates, data, weights)
        predicted = as_tuple(self.predict(coordinates))
        dims = check_coordinates(coordinates, needs_upward=False).dims
        observed = [
            transposed_like(item, dims) for item in split_components(data, "data", len(predicted))
        ]
        residuals = tuple(
            as_floats(values, "data") - field.reshape(np.shape(values))
            for values, field in zip(observed, predicted, strict=True)
        )
        return coordinates, one_or_tuple(residuals), weights

    def score(self, coordinates: Coordinates, data: Any, weights: Any = None) -> float:
        """
        Compare predictions with data, leaving out blanks.

        Parameters
        ----------
        coordinates, data, weights
            As for :meth:`fit`.

        Returns
        -------
        float
            The weighted R², which is 1 for a perfect prediction.
        """
        predicted = as_tuple(self.predict(coordinates))
        stations = check_coordinates(coordinates, needs_upward=False)
        values, scales = check_data(data, weights, stations, len(predicted))
        scores = [
            r2_score(row[scale > 0], field.ravel()[scale > 0], sample_weight=scale[scale > 0])
            for row, scale, field in zip(values, scales, predicted, strict=True)
        ]
        return float(np.mean(scores))


def as_tuple(values: Any) -> tuple[Any, ...]:
    """Treat one component like several."""
    return values if isinstance(values, tuple) else (values,)


def one_or_tuple(values: Sequence[Any]) -> Any:
    """Return components in Verde's manner: one alone, or several in a tuple."""
    return tuple(values) if len(values) > 1 else values[0]
