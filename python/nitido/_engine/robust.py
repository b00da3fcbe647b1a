"""Fit a survey whose spikes are set aside, and once more if the model shows others."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from .._mesh.prior import Correlation
from .._survey.survey import Survey
from .._survey.wild_data import Mended
from .outcome import Outcome


class Attempt(NamedTuple):
    """The results of one run of a solver."""

    outcome: Outcome
    model: Any
    correlation: Correlation


def fit_robustly(mended: Mended, attempt: Callable[[Survey], Attempt]) -> Attempt:
    """Return the last attempt, with the data as they were measured and the outliers marked."""
    result = attempt(mended.survey)
    first = result.outcome
    residual = mended.survey.data - first.table["predicted"].to_numpy()
    missed = mended.missed(residual, converged=first.converged)
    earlier_products = 0
    if missed.any():
        earlier_products = first.history["products"].to_numpy().max(initial=0)
        mended = mended.without(missed)
        # The first model would otherwise be held all through the second fit.
        del result
        result = attempt(mended.survey)
    table, history = result.outcome.table, result.outcome.history
    outliers = mended.outliers(table["predicted"].to_numpy(), table["uncertainty"].to_numpy())
    outcome = replace(
        result.outcome,
        table=table.assign(observed=mended.measured.data, outlier=outliers),
        history=history.assign(products=history["products"] + earlier_products),
    )
    return result._replace(outcome=outcome)
