"""Fit surveys whose spikes are set aside, and once more if the models show others."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from .._mesh.prior import Correlation
from .._solving.outcome import Outcome
from .._survey.outliers.wild_data import Mended
from .._survey.survey import Survey
from .reading import Reading


class Attempt(NamedTuple):
    """The results of one run of a solver, for one survey."""

    outcome: Outcome
    model: Any
    correlation: Correlation


def _mend_further(mended: Mended, outcome: Outcome) -> Mended:
    residual = outcome.table["observed"] - outcome.table["predicted"]
    survey = mended.survey.with_noises(outcome.noises) if mended.survey.terms else mended.survey
    missed = replace(mended, survey=survey).missed(residual, converged=outcome.converged)
    return mended.without(missed) if missed.any() else mended


def _as_measured(
    result: Attempt, reading: Reading, mended: Mended | None, earlier_products: int
) -> Attempt:
    table, history = result.outcome.table | {"observed": reading.observed}, result.outcome.history
    if mended is not None:
        residual = table["observed"] - table["predicted"]
        table["outlier"] = mended.outliers(residual, table["uncertainty"])
    if earlier_products:
        history = history.assign(products=history["products"] + earlier_products)
    return result._replace(outcome=replace(result.outcome, table=table, history=history))


def fit_robustly(
    readings: list[Reading], attempt: Callable[[list[Survey]], list[Attempt]]
) -> list[Attempt]:
    """Return the last attempt, with the data as they were measured and any outliers marked."""
    results = attempt([reading.survey for reading in readings])
    mended = [
        reading.mended and _mend_further(reading.mended, result.outcome)
        for reading, result in zip(readings, results, strict=True)
    ]
    products = [0] * len(readings)
    pairs = list(zip(mended, readings, strict=True))
    if any(item is not reading.mended for item, reading in pairs):
        products = [item.outcome.history["products"].to_numpy().max(initial=0) for item in results]
        # The first models would otherwise be held all through the second fit.
        del results
        results = attempt([(item or reading).survey for item, reading in pairs])
    return list(map(_as_measured, results, readings, mended, products))
