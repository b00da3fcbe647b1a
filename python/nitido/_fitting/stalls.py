"""Solve once more, on easier terms, if a fit stalls above the noise."""

from collections.abc import Callable
from typing import TypeVar

from .._defaults.holes import ease_logs
from .._defaults.noise import allow_for_stall
from .._solving.problem import Problem

_Result = TypeVar("_Result")


def has_run_out(problem: Problem, max_iter: int | None) -> bool:
    """Say whether the last solve was ended by ``max_iter``, rather than by making no progress."""
    return max_iter is not None and problem.iterations >= max_iter


def solve_with_retry(
    solve: Callable[[list[Problem]], _Result],
    problems: list[Problem],
    max_iter: int | None,
    *,
    may_raise_noise: bool,
    may_shorten: list[bool],
) -> _Result:
    """
    Solve some problems together, and again if one of them stalls and can be made easier.

    Only what nitido chose is given up: a noise level that a trial found, or what drill holes added
    to the prior. A solve that ``max_iter`` cut short has not stalled.

    Parameters
    ----------
    solve : callable
        Has each problem keep its change. Its last result is returned.
    problems : list of Problem
    max_iter : int or None
        As the user gave it.
    may_raise_noise : bool
        False where a stall says that the user's assumptions are wrong, as with rocks.
    may_shorten : list of bool
        For each problem, whether its correlation length was chosen and not stated.
    """
    result = solve(problems)
    raised = eased = False
    for problem, shorten in zip(problems, may_shorten, strict=True):
        if has_run_out(problem, max_iter):
            continue
        if problem.logs is None:
            raised |= may_raise_noise and allow_for_stall(problem)
        elif problem.excess > 1:
            eased |= ease_logs(problem, shorten=shorten)
    # Misfits under other errors cannot be compared, and the surveys' histories must stay in step.
    for problem in problems if raised else ():
        problem.forget_history()
    return solve(problems) if raised or eased else result
