"""The steps of a joint fit, which take each inversion through its own on one mesh."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from .._advice import advice, joined
from .._checks import warn
from .._defaults.prior import FOCUSING_EXPONENTS, choose_prior
from .._fields import resolve_field
from .._fitting.reading import check_together, settle_mesh
from .._fitting.robust import Attempt, fit_robustly
from .._fitting.stalls import solve_with_retry
from .._fitting.steps import Steps
from .._focusing import FocusingInversion
from .._geo.georeference import with_crs
from .._machine.resources import SMALLER_MESH, require_memory
from .._mesh import PrismMesh
from .._mesh.cells import Cells, find_ground
from .._mesh.logs import Logs
from .._mesh.prior import Prior
from .._mesh.rocks import check_rocks
from .._solving.problem import Problem, Watcher
from .._solving.setup import BLOCK_VALUES_A_CELL
from .._survey.survey import Survey
from .together import solve_for_rocks, solve_for_structure

if TYPE_CHECKING:
    from . import JointInversion

_MOST_ITERATIONS = 200


@dataclass(frozen=True)
class _Part:
    """One survey of several, on their mesh."""

    steps: Steps
    cells: Cells
    logs: Logs | None


class JointSteps:
    """What wraps a joint inversion may ask of it, under the names that ``Steps`` has."""

    def __init__(self, joint: JointInversion) -> None:
        self._joint, self.inversions = joint, _check_inversions(joint.inversions)
        self.rocks = check_rocks(joint.rocks, [_is_magnetic(item) for item in self.inversions])

    @property
    def _max_iter(self) -> int | None:
        return min((item.max_iter for item in self.inversions if item.max_iter), default=None)

    def points_of_grid(self, grid: Any, upward: Any, weights: Any) -> tuple[Any, ...]:
        """Turn the arguments of ``fit_grid`` into those of ``fit``."""
        given = for_each(len(self.inversions), grid=grid, upward=upward, weights=weights)
        pairs = zip(self.inversions, given, strict=True)
        points = [Steps(item).points_of_grid(*own) for item, own in pairs]
        return tuple(map(list, zip(*points, strict=True)))

    def fit(
        self, coordinates: Any, data: Any, weights: Any, *, watch: Watcher | None = None
    ) -> None:
        """Fit copies of the inversions together, keep the results, and warn of their faults."""
        copies, rocks = [clone(item) for item in self.inversions], self.rocks
        each = [Steps(item) for item in copies]
        given = for_each(len(each), coordinates=coordinates, data=data, weights=weights)
        readings = check_together([item.read(*own) for item, own in zip(each, given, strict=True)])
        mesh, terrain = settle_mesh(readings, _shared(copies, "mesh"))
        _require_joint_memory(mesh, len(rocks.names) if rocks else len(each), len(each))
        grounds = find_ground(mesh, [reading.survey.stations for reading in readings], terrain)
        parts = [
            _Part(steps, *steps.prepare(reading.survey, mesh, ground))
            for steps, reading, ground in zip(each, readings, grounds, strict=True)
        ]
        fractions = None

        def attempt(surveys: list[Survey]) -> list[Attempt]:
            nonlocal fractions
            problems = _build_problems(parts, surveys, mesh)
            fractions = solve_with_retry(
                self.solve,
                problems,
                self._max_iter,
                may_raise_noise=rocks is None,
                may_shorten=[item.correlation is None for item in copies],
            )
            if watch is not None:
                watch(problems, [part.logs for part in parts])
            return [
                part.steps.conclude(problem, part.logs, mesh, self._max_iter)
                for part, problem in zip(parts, problems, strict=True)
            ]

        results = fit_robustly(readings, attempt)
        for steps, result, reading in zip(each, results, readings, strict=True):
            steps.keep(result, reading, mesh)
        labelled: Any = None, None
        if rocks is not None:
            found = rocks.label(fractions, parts[0].cells, mesh)
            labelled = tuple(with_crs(item, readings[0].crs) for item in found)
        self._joint._keep(copies, labelled)
        if self._joint.converged_ or rocks is None:
            for part, result in zip(parts, results, strict=True):
                part.steps.review(result, part.cells, confined=rocks is not None)
        else:
            _warn_of_rocks(copies, ran_out=results[0].outcome.ran_out)

    def solve(self, problems: list[Problem]) -> NDArray[Any] | None:
        """Have each problem keep its change, and return the rocks' fractions."""
        inversions = self.inversions
        norm, iterations = _shared(inversions, "norm"), int(self._max_iter or _MOST_ITERATIONS)
        with contextlib.ExitStack() as bars:
            for inversion, problem in zip(inversions, problems, strict=True):
                bars.enter_context(problem.progress_bar(visible=inversion.progressbar))
            if self.rocks is None:
                kinds = dict.fromkeys(problem.survey.magnetic for problem in problems)
                priors = {kind: self._prior_of(problems, magnetic=kind) for kind in kinds}
                solve_for_structure(problems, priors, norm, iterations)
                return None
            stated = _shared(inversions, "depth_exponent"), _shared(inversions, "correlation")
            return solve_for_rocks(problems, self.rocks, *stated, norm, iterations)

    def _prior_of(self, problems: list[Problem], *, magnetic: bool) -> Prior:
        """Choose one property's prior, from what any of its surveys states or else by the first."""
        own = [index for index, item in enumerate(problems) if item.survey.magnetic == magnetic]
        exponent = self.inversions[self._first_to_state("depth_exponent", own)].depth_exponent
        leader = problems[self._first_to_state("correlation", own)]
        return choose_prior(leader, exponent, FOCUSING_EXPONENTS[leader.survey.decays_fast])

    def _first_to_state(self, name: str, indices: list[int]) -> int:
        values = {index: getattr(self.inversions[index], name) for index in indices}
        stated = {index: value for index, value in values.items() if value is not None}
        if len(set(stated.values())) > 1:
            warn(
                f"Surveys of one property share its model, but their inversions differ in {name}, "
                "and only the first is used. Give it once."
            )
        return next(iter(stated), indices[0])


def for_each(count: int, **arguments: Any) -> list[tuple[Any, ...]]:
    """Return the arguments of each of ``count`` inversions."""
    lists = []
    for name, value in arguments.items():
        if value is not None and not (isinstance(value, list | tuple) and len(value) == count):
            raise ValueError(
                f"{name} must be a list with an item for each of the {count} inversion(s), in "
                "their order, even where two are the same."
            )
        lists.append([None] * count if value is None else value)
    return list(zip(*lists, strict=True))


def _check_inversions(given: object) -> list[FocusingInversion]:
    if not isinstance(given, list | tuple) or not given:
        raise ValueError(f"inversions must be a list of FocusingInversion, not {given!r}.")
    for item in given:
        if not isinstance(item, FocusingInversion) or item.solver is not None:
            raise ValueError(
                f"inversions must each be a FocusingInversion with solver=None, not {item!r}."
            )
    return list(given)


def _is_magnetic(inversion: FocusingInversion) -> bool:
    return resolve_field(inversion.field)[0].magnetic


def _shared(inversions: Sequence[FocusingInversion], name: str) -> Any:
    """Return a parameter that is one for all the surveys, if any inversion gives it."""
    default = getattr(FocusingInversion, name)
    given = {getattr(item, name) for item in inversions} - {default}
    if len(given) > 1:
        raise ValueError(f"The inversions differ in {name}, which they must share. Give it once.")
    return given.pop() if given else default


def _require_joint_memory(mesh: PrismMesh, values: int, surveys: int) -> None:
    """Refuse a fit whose cells cannot each hold this many values."""
    # The block, the bounds and variances, and each operator's scratch and change.
    numbers = (BLOCK_VALUES_A_CELL + 4) * values + 2 * surveys
    require_memory(
        4 * numbers * mesh.size,
        f"Inverting {surveys} survey(s) for {values} value(s) in {mesh.size:,} cells",
        SMALLER_MESH,
    )


def _build_problems(parts: list[_Part], surveys: list[Survey], mesh: PrismMesh) -> list[Problem]:
    """Build the surveys' operators, all in the precision that the most demanding needs."""
    pairs = list(zip(parts, surveys, strict=True))
    drafts = [part.steps.draft(survey, part.cells) for part, survey in pairs]
    dtype = np.result_type(*(draft.setup.dtype for draft in drafts))
    problems = []
    for (part, survey), draft in zip(pairs, drafts, strict=True):
        precision = replace(draft.setup.precision, dtype=dtype)
        setup = replace(draft.setup, precision=precision, widens=False)
        part.steps.admit(survey, mesh)
        problems.append(part.steps.build(draft._replace(setup=setup)))
        problems[-1].add_logs(part.logs)
    return problems


def _warn_of_rocks(fits: list[FocusingInversion], *, ran_out: bool) -> None:
    misfits = " and ".join(
        f"{item.misfit_:.4g} ({resolve_field(item.field_)[0].name})" for item in fits
    )
    remedies = ["raise max_iter"] * ran_out
    remedies += [
        "check their contrasts and signs",
        advice("add {rocks!a:a rock}"),
        advice("raise {noise}"),
    ]
    warn(
        f"These rocks cannot explain the data: the fit stopped at a misfit of {misfits}, where "
        f"1 is the noise level. The models are the best found. To converge, "
        + joined(", or ", remedies)
        + "."
        + " Remanence can also cause this." * any(map(_is_magnetic, fits)),
        ConvergenceWarning,
    )
