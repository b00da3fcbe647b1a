"""Gather an ensemble's members as they come, and give the first fit their mean."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import Floats
from .._mesh.rocks import Rocks
from .members import Job, Member, Task
from .store import Store, require_room, summarize


class Gathering:
    """A store for each survey's models and for any rocks, and sums of the other results."""

    def __init__(self, job: Job, rocks: Rocks | None) -> None:
        self._job, self._rocks = job, rocks
        count = len(job.tasks) + (rocks is not None)
        require_room(count * job.size * job.mesh.size)
        self.stores = [Store(job.size, job.mesh.shape) for _ in range(count)]
        self._sums: list[dict[str, Any]] = [{} for _ in job.tasks]
        self._fractions: Any = 0.0
        self._rows: list[dict[str, float]] = []
        self._misfits: list[list[float]] = []
        self.unfitted = 0

    def add(self, member: Member) -> None:
        """Take the next member."""
        index = len(self._rows)
        for found, store, sums in zip(member.found, self.stores, self._sums, strict=False):
            store[index] = found.model
            for name, values in found.summed.items():
                total = sums.setdefault(name, np.zeros(values.shape))
                total += values
        if self._rocks is not None:
            self.stores[-1][index] = self._label(member.fractions)[1]
            self._fractions += np.asarray(member.fractions, float)
        self._rows.append(member.row)
        self._misfits.append([found.misfit for found in member.found])
        self.unfitted += member.excess > 1

    def _label(self, fractions: Any) -> list[Floats]:
        assert self._rocks is not None
        labelled = self._rocks.label(fractions, self._job.tasks[0].setup.cells, self._job.mesh)
        return [item.data for item in labelled]

    def conclude(self, estimator: Any, fits: list[Any]) -> tuple[list[Any], pd.DataFrame]:
        """Put the mean in the place of the first models. Return the spreads, and the draws."""
        size, spreads = self._job.size, []
        for fit, task, store, sums in zip(
            fits, self._job.tasks, self.stores, self._sums, strict=False
        ):
            mean, spread = summarize(_mean_and_spread, store)
            _keep_mean(fit, task, mean, {name: total / size for name, total in sums.items()})
            spreads.append(fit.model_.copy(data=spread))
        if estimator is not fits[0]:
            estimator.misfit_ = tuple(fit.misfit_ for fit in fits)
        if self._rocks is not None:
            fractions, numbers = self._label(self._fractions / size)
            estimator.fractions_.data, estimator.rocks_.data = fractions, numbers
        draws = pd.DataFrame(self._rows, pd.RangeIndex(size, name="member"))
        draws.insert(0, "misfit", np.max(self._misfits, axis=1))
        return spreads, draws.astype({"products": np.int64})


def _mean_and_spread(slab: Any) -> Floats:
    return np.array([slab.mean(axis=0, dtype=float), slab.std(axis=0, dtype=float)])


def _keep_mean(fit: Any, task: Task, model: Floats, means: dict[str, Floats]) -> None:
    survey = task.condensed.whole
    fit.model_ = fit.model_.copy(data=model)
    regional = fit._regional().with_numbers(means["regional"])
    outside = task.condensed.expand(regional.under(task.condensed.survey))
    fit.misfit_ = float(np.mean(survey.whiten(survey.data - means["of_cells"] - outside) ** 2))
    fit.data_["regional"] = outside + survey.removed.at(survey.stations, survey.component_index)
    fit.data_["predicted"] = means["of_cells"] + fit.data_["regional"]
    fit._keep_regional(regional.plus(survey.removed), is_outside=fit._outside is not None)
    if "logs" in means:
        fit.drillholes_["predicted"] = means["logs"]
    if "components" in means:
        fit.magnetization_.data = survey.components[0].inducing * means["components"]
