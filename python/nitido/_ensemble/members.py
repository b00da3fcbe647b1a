"""Solve the problems of a first fit again, under the assumptions that a member draws."""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Floats
from .._machine.blas import serial_blas
from .._mesh import PrismMesh
from .._mesh.cells import Cells
from .._mesh.logs import Logs
from .._mesh.prior import Correlation, Prior
from .._solving.outcome import misfit_goal
from .._solving.problem import Problem
from .._solving.regional import Regional
from .._solving.setup import Setup
from .._survey.character import Character
from .._survey.condensing import Condensed
from .draws import Draw, Guide, Stated, stratified
from .store import Singles

# A member that does not fit is replaced by ones that are ever less perturbed.
_BOLDNESS = (1, 0.8, 0.5, 0)
# Where the first fit stalled above the noise, members may stop at this multiple of its misfit.
_LENIENCE = 1.1

# Has each problem keep its change, and returns any fractions of rocks.
Solve = Callable[[list[Problem]], NDArray[Any] | None]


@dataclass(frozen=True)
class Task:
    """One survey as the first fit had it, with errors that a model is known to be able to meet."""

    setup: Setup
    condensed: Condensed
    correlation: Correlation
    character: Character
    logs: Logs | None
    guide: Guide
    goal: float

    @classmethod
    def of(cls, problem: Problem, logs: Logs | None) -> Self:
        """Note all that members need of a solved problem, other than its sensitivity."""
        setup, condensed, survey = problem.setup, problem.condensed, problem.survey
        count, misfit = condensed.whole.data.size, problem.misfit
        goal = misfit_goal(count)
        if misfit > goal:
            goal *= _LENIENCE * misfit
            chi_squared = (_LENIENCE * misfit * count - condensed.scatter) / condensed.scale
            slack = math.sqrt(chi_squared / survey.data.size)
            levels = survey.line_levels
            levels = levels and replace(levels, deviations=slack * levels.deviations)
            survey = replace(survey, errors=slack * survey.errors, line_levels=levels)
            setup = replace(setup, survey=survey)
            condensed = replace(condensed, scale=slack**2 * condensed.scale)
        if logs is not None:
            reached = logs.misfit(problem.predict_logs(logs))
            if reached > misfit_goal(logs.values.size):
                logs = replace(logs, errors=math.sqrt(_LENIENCE * reached) * logs.errors)
        guide = Guide.of(problem, logs)
        return cls(setup, condensed, problem.correlation, problem.character, logs, guide, goal)


@dataclass(frozen=True)
class Found:
    """What a member gives one survey."""

    model: Singles  # the amplitude, if it has components
    misfit: float
    excess: float  # over 1 if the survey or its logs are not fitted
    regional: Regional
    # Only the means of these are kept.
    summed: dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Member:
    """A model for each survey, any fractions of rocks, and a row for the table of draws."""

    found: list[Found]
    fractions: NDArray[Any] | None
    row: dict[str, float]

    @property
    def excess(self) -> float:
        """The largest misfit over its goal."""
        return max(item.excess for item in self.found)


def _in_single_precision(model: Floats, cells: Cells) -> Singles:
    """Round a model, inward where it lies on a bound."""
    rounded = model.astype(np.float32)
    ground = rounded[: cells.mesh.shape[0]]
    for outside, inward in [(ground > cells.upper, -np.inf), (ground < cells.lower, np.inf)]:
        ground[outside] = np.nextafter(ground[outside], np.float32(inward))
    return rounded


class _MemberProblem(Problem):
    def __init__(
        self,
        task: Task,
        sensitivity: _core.Operator,
        draw: Draw,
        threads: int,
        stop: threading.Event,
    ) -> None:
        cells = draw.cells(task.setup.cells, task.guide)
        texture = draw.texture(cells, task.correlation, task.guide, threads)
        setup = replace(task.setup, cells=cells.with_variance_scale(texture))
        super().__init__(
            setup, sensitivity.twin(threads), threads, task.condensed, task.correlation
        )
        self.stated_cells, self.character = task.setup.cells, task.character
        self._task, self._draw, self._stop = task, draw, stop
        self.exponent = math.nan
        self.add_logs(task.logs)

    def vary_prior(self, prior: Prior) -> Prior:
        prior = self._draw.prior(prior, self._task.guide)
        self.exponent = prior.exponent
        return prior

    def vary_settings(self, settings: dict[str, Any]) -> dict[str, Any]:
        misfit = float(np.mean(self.data[: self.groups[0]] ** 2))
        return self._draw.settings(settings, self._task.guide, misfit)

    def progress_bar(self, title: str = "", *, visible: bool) -> Any:
        return contextlib.nullcontext()

    def record(self, alpha: float, chi_squared: list[float]) -> None:
        # Ctrl-C reaches only the main thread.
        if self._stop.is_set():
            raise CancelledError
        super().record(alpha, chi_squared)

    def conclude(self, mesh: PrismMesh) -> Found:
        (of_cells, regional), logs = self.predict(), self._task.logs
        excess = self.misfit / self._task.goal
        summed = {"of_cells": of_cells, "regional": regional.numbers()}
        if logs is not None:
            summed["logs"] = self.predict_logs(logs)
            # Total variation meets only the sum of the survey's goal and the logs'.
            allowed = misfit_goal(logs.values.size) ** 2
            excess = max(excess, logs.misfit(summed["logs"]) / allowed)
        model = self.model(mesh)
        if self.cells.values > 1:
            summed["components"], model = model.astype(np.float32), np.linalg.norm(model, axis=0)
        rounded = _in_single_precision(model, self.stated_cells)
        return Found(rounded, self.misfit, excess, regional, summed)


class Job:
    """All that the members share. A copy in another process builds its own kernels, once."""

    def __init__(
        self,
        solve: Solve,
        mesh: PrismMesh,
        tasks: list[Task],
        sensitivities: list[_core.Operator],
        stated: Stated,
        seed: int,
        size: int,
    ) -> None:
        self._solve, self.mesh, self.tasks, self._stated = solve, mesh, tasks, stated
        self._seed, self._numbers, self.size = seed, stratified(seed, size), size
        self._start(sensitivities)

    def _start(self, sensitivities: list[_core.Operator]) -> None:
        self._sensitivities = sensitivities
        self._lock, self.stop = threading.Lock(), threading.Event()

    def __getstate__(self) -> dict[str, Any]:
        local = ("_sensitivities", "_lock", "stop")
        return {name: value for name, value in vars(self).items() if name not in local}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start([])

    @serial_blas()
    def member(self, index: int, threads: int) -> Member:
        """Return the first of a member's draws that fits, or else the least perturbed."""
        with self._lock:
            if not self._sensitivities:
                self._sensitivities = [task.setup.plan(threads).build() for task in self.tasks]
        products = 0.0
        for replaced, boldness in enumerate(_BOLDNESS):
            draw = Draw(self._numbers[index], [self._seed, index, replaced], boldness, self._stated)
            member = self._attempt(draw, threads)
            products += member.row["products"]
            if member.excess <= 1:
                break
        return replace(member, row=member.row | {"replaced": replaced, "products": products})

    def _attempt(self, draw: Draw, threads: int) -> Member:
        problems = [
            _MemberProblem(task, sensitivity, draw, threads, self.stop)
            for task, sensitivity in zip(self.tasks, self._sensitivities, strict=True)
        ]
        fractions = self._solve([*problems])
        row = {
            "depth_exponent": float(np.nanmean([problem.exponent for problem in problems])),
            "contrast": draw.contrast(self.tasks[0].guide),
            "products": sum(problem.products for problem in problems),
        }
        found = [problem.conclude(self.mesh) for problem in problems]
        level = found[0].summed["regional"][0] + problems[0].survey.removed.coefficients[0, 0]
        return Member(found, fractions, row | {"base_level": float(level)})
