"""Solve the problems of several surveys at once, for values that they share."""

import functools
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Floats
from .._defaults.focusing import LARGEST_SUBSPACE, ceiling_at, focusing_settings, subspace_size
from .._defaults.prior import Exponents, choose_prior
from .._mesh.prior import Correlation, Prior, favour
from .._mesh.rocks import Rocks
from .._solving.core_cells import core_cells, core_contents
from .._solving.correlation import core_neighbours
from .._solving.operators import operator_class
from .._solving.problem import Problem

# For gravity, and for fields that decay fast. Known contrasts allow high exponents.
_ROCK_EXPONENTS = {False: 0.7, True: 1.0}
# A second fit is kept unless it stalls at more than this times the first one's misfit.
_LENIENCE = 1.05


@dataclass(frozen=True)
class _Value:
    """One of the values in a cell, with its bounds and what is assumed of it."""

    lower: Floats
    upper: Floats
    variances: NDArray[Any]

    def favouring(self, magnitudes: NDArray[Any], power: float) -> Self:
        """Return this with more variance where a first fit found bodies."""
        factors = favour(magnitudes, magnitudes.max(), power)
        return replace(self, variances=np.multiply(self.variances, factors, dtype=factors.dtype))


class _Together:
    """Surveys that see mixes of some values; ``weights`` has a row for each survey."""

    def __init__(
        self,
        problems: list[Problem],
        weights: Floats,
        kind: _core.Kind,
        prior: Prior,
        norm: float,
        iterations: int,
        **changes: Any,
    ) -> None:
        # The core balances the surveys in turn, so their order would show in the model.
        order = np.argsort([problem.survey.magnetic for problem in problems], kind="stable")
        problems = [problems[index] for index in order]
        self._problems, self._weights = problems, weights[order].astype(problems[0].dtype)
        self._kind, self._prior, self._norm, self._iterations = kind, prior, norm, iterations
        groups = [size for problem in problems for size in problem.groups]
        self._changes = changes | {"groups": groups}
        if len(problems) > 1:
            sizes = [subspace_size(item.survey, item.cells.mesh.size) for item in problems]
            self._changes["subspace_size"] = min(sum(sizes), LARGEST_SUBSPACE)
        self._last_row: tuple[float, list[float]] | None = None

    def fit(self, values: list[_Value], **changes: Any) -> NDArray[Any]:
        """Find the values, and have each problem keep its mix of them."""
        problems, cells, dtype = self._problems, self._problems[0].cells, self._problems[0].dtype
        operators, zero = operator_class(dtype), np.zeros(1)
        pairs = zip(problems, self._weights.tolist(), strict=True)
        operator = operators.stacked([operators.mixed(item.operator, row) for item, row in pairs])
        limits = [
            core_cells(cells.mesh, (item.lower, item.upper, zero), item.variances, dtype)
            for item in values
        ]
        self._count_from(0)
        found = _core.solve_focusing(
            operator,
            core_contents(limits, core_neighbours(cells, self._prior), self._kind, dtype),
            np.concatenate([problem.data for problem in problems]),
            focusing_settings(
                problems[0], self._norm, self._iterations, **(self._changes | changes)
            ),
            self._record,
            None,
        )
        return self._keep(found.reshape(len(values), *cells.mesh.shape))

    def fit_again(self, values: list[_Value], first: NDArray[Any], **changes: Any) -> NDArray[Any]:
        """Start afresh, and go back to the first fit if this one fits the data worse."""
        if (first_row := self._last_row) is None:
            return first
        allowed = _LENIENCE * self._excess() if self._excess() > 1 else 1
        self._last_row, iterations = None, self._problems[0].iterations
        second = self.fit(values, **changes)
        if self._last_row is not None and self._excess() <= allowed:
            return second
        self._record(*first_row)
        self._count_from(iterations)
        return self._keep(first)

    def _record(self, alpha: float, misfits: list[float]) -> None:
        self._last_row = alpha, misfits
        for problem in self._problems:
            problem.record(alpha, misfits)
            misfits = misfits[len(problem.groups) :]

    def _count_from(self, iterations: int) -> None:
        for problem in self._problems:
            problem.iterations = iterations

    def _excess(self) -> float:
        return max(problem.excess for problem in self._problems)

    def _keep(self, found: NDArray[Any]) -> NDArray[Any]:
        for problem, row in zip(self._problems, self._weights, strict=True):
            problem.keep(row @ found.reshape(len(found), -1))
        return found


def solve_for_rocks(
    problems: list[Problem],
    rocks: Rocks,
    exponent: float | None,
    correlation: Correlation | None,
    norm: float,
    iterations: int,
) -> NDArray[Any]:
    """Find the fractions of some rocks, and have each problem keep its property."""
    # The survey with the finest detail sets the correlation, unless one is stated.
    lengths: list[Any] = [problem.correlation for problem in problems]
    leader = problems[lengths.index(min(lengths) if correlation is None else correlation)]
    usual = float(np.mean([_ROCK_EXPONENTS[problem.survey.decays_fast] for problem in problems]))
    prior = choose_prior(leader, exponent, Exponents(usual, usual, usual))
    variances = leader.cells.variances(prior)
    values = [
        _Value(np.zeros((1, 1, 1)), largest, variances)
        for largest in rocks.allowed([problem.cells for problem in problems])
    ]
    together = _Together(
        problems,
        rocks.contrasts,
        _core.Kind.fractions,
        prior,
        norm,
        iterations,
        bounded=True,
        **ceiling_at(1),
    )
    first = together.fit(values)
    # A weak rock shows only in the last iterations, which is too late to focus it.
    pairs = zip(values, first, strict=True)
    return together.fit_again([value.favouring(found, 1) for value, found in pairs], first)


def _property(
    problems: list[Problem], prior: Prior, norm: float, iterations: int
) -> tuple[_Together, _Value]:
    """Join the surveys that see density, or those that see susceptibility."""
    cells = [problem.cells for problem in problems]
    if any((item.reference != cells[0].reference).any() for item in cells):
        raise ValueError(
            "Surveys of one property share its model, so their inversions must have the same "
            "reference, and bounds that both allow it."
        )
    lower = functools.reduce(np.maximum, [item.lower - item.reference for item in cells])
    upper = functools.reduce(np.minimum, [item.upper - item.reference for item in cells])
    weights, bounded = np.ones((len(problems), 1)), any(item.bounded for item in cells)
    return (
        _Together(problems, weights, _core.Kind.scalar, prior, norm, iterations, bounded=bounded),
        _Value(lower, upper, cells[0].variances(prior)),
    )


def solve_for_structure(
    problems: list[Problem], priors: dict[bool, Prior], norm: float, iterations: int
) -> None:
    """
    Fit each property alone, and then again with more variance in the bodies of either.

    ``priors`` has one for each property, under whether it is magnetic.
    """
    properties = [
        _property(
            [problem for problem in problems if problem.survey.magnetic == kind],
            prior,
            norm,
            iterations,
        )
        for kind, prior in priors.items()
    ]
    firsts = [together.fit([value]) for together, value in properties]
    if len(properties) == 1:
        return
    contrasts = [float(np.sum(first**2) / (np.sum(np.abs(first)) or 1)) or 1 for first in firsts]
    bodies = np.abs(firsts[0][0]) / contrasts[0] + np.abs(firsts[1][0]) / contrasts[1]
    for (together, value), first, contrast in zip(properties, firsts, contrasts, strict=True):
        # Favoured cells would collapse to spikes under the usual ceiling.
        favoured = value.favouring(bodies, 0.5)
        together.fit_again([favoured], first, **ceiling_at(contrast))
