"""Solve the problems of several surveys at once, for values that they share."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Floats
from .._mesh.prior import Correlation, Prior
from .._mesh.rocks import Rocks
from .defaults import Exponents, choose_prior, focusing_settings, subspace_size
from .layers import core_cells, core_contents
from .neighbours import core_neighbours
from .operators import operator_class
from .problem import Problem

# For gravity, and for fields that decay fast. Known contrasts allow high exponents.
_ROCK_EXPONENTS = {False: 0.7, True: 1.0}
_SHARING = 0.5
_LARGEST_SUBSPACE = 48


@dataclass(frozen=True)
class _Value:
    """One of the values in a cell, with its bounds and what is assumed of it."""

    lower: Floats
    upper: Floats
    prior: Prior
    variances: Floats


def _solve_together(
    problems: list[Problem],
    values: list[_Value],
    weights: Floats,
    mixing: _core.Mixing,
    settings: _core.FocusingSettings,
) -> NDArray[Any]:
    """
    Have each problem keep its change, and return the values of which those are mixed.

    ``weights`` has a row for each problem and a column for each value.
    """
    cells, dtype = problems[0].cells, problems[0].dtype
    kind, zero = operator_class(dtype), np.zeros(1)
    operator = kind.stacked(
        [
            kind.mixed(problem.operator, row.tolist())
            for problem, row in zip(problems, weights, strict=True)
        ]
    )
    contents = core_contents(
        [
            core_cells(cells.mesh, (item.lower, item.upper, zero), item.variances, dtype)
            for item in values
        ],
        [core_neighbours(cells, item.prior) for item in values],
        mixing,
        dtype,
    )

    def record(alpha: float, misfits: list[float]) -> None:
        for problem in problems:
            problem.record(alpha, misfits)
            misfits = misfits[len(problem.groups) :]

    data = np.concatenate([problem.data for problem in problems])
    found = _core.solve_focusing(operator, contents, data, settings, record).reshape(
        len(values), -1
    )
    for problem, row in zip(problems, weights.astype(dtype), strict=True):
        problem.keep(row @ found)
    return found


def _settings(
    problems: list[Problem], norm: float, iterations: int, **changes: Any
) -> _core.FocusingSettings:
    """Return the settings for values whose ceiling is 1."""
    sizes = [subspace_size(problem.survey, problem.cells.mesh.size) for problem in problems]
    return focusing_settings(
        problems[0],
        norm,
        iterations,
        groups=[size for problem in problems for size in problem.groups],
        ceiling_over_smooth=np.inf,
        plausible=1,
        negative=1,
        subspace_size=min(sum(sizes), _LARGEST_SUBSPACE),
        **changes,
    )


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
    if correlation is None:
        leader = min(problems, key=lambda problem: problem.correlation)  # type: ignore[arg-type,return-value]
    else:
        leader = next(problem for problem in problems if problem.correlation == correlation)
    if exponent is None:
        exponent = float(np.mean([_ROCK_EXPONENTS[item.survey.decays_fast] for item in problems]))
    prior = choose_prior(leader, exponent, Exponents(*[exponent] * 4))
    variances = leader.cells.variances(prior)
    values = [
        _Value(np.zeros((1, 1, 1)), largest, prior, variances)
        for largest in rocks.allowed([problem.cells for problem in problems])
    ]
    settings = _settings(problems, norm, iterations, bounded=True)
    mixing = _core.Mixing(_core.Kind.fractions)
    return _solve_together(problems, values, rocks.contrasts, mixing, settings)


def solve_for_structure(
    problems: list[Problem], priors: list[Prior], norm: float, iterations: int
) -> None:
    """Find a model of each property, with bodies that the others draw it towards."""
    kinds = [problem.survey.magnetic for problem in problems]
    values, columns = [], []
    for kind in dict.fromkeys(kinds):
        own = [problem for problem in problems if problem.survey.magnetic == kind]
        first, prior = own[0], priors[kinds.index(kind)]
        # A fit by itself gives the contrast that makes a property comparable with the other.
        first.try_out(prior, focusing_settings(first, norm, iterations))
        sizes = np.abs(first.change)
        scale = float(sizes @ sizes / sizes.sum()) if sizes.any() else 1.0
        lower = functools.reduce(
            np.maximum, [item.cells.lower - item.cells.reference for item in own]
        )
        upper = functools.reduce(
            np.minimum, [item.cells.upper - item.cells.reference for item in own]
        )
        values.append(_Value(lower / scale, upper / scale, prior, first.cells.variances(prior)))
        columns.append(scale * np.equal(kinds, kind))
    bounded = any(problem.cells.bounded for problem in problems)
    settings = _settings(problems, norm, iterations, bounded=bounded)
    mixing = _core.Mixing(_core.Kind.properties, _SHARING)
    _solve_together(problems, values, np.column_stack(columns), mixing, settings)
