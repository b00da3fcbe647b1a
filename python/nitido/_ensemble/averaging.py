"""Gather an ensemble's members as they come, and give the first fit their mean."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import Floats
from .._fitting.steps import Steps
from .._mesh.rocks import Rocks
from .._solving.outcome import explain
from .._solving.regional import Regional
from .members import Job, Member
from .store import Store, require_room, summarize


class Gathering:
    """A store for each survey's models and for any rocks, and sums of the other results."""

    def __init__(self, job: Job, rocks: Rocks | None) -> None:
        self._job, self._rocks = job, rocks
        count = len(job.tasks) + (rocks is not None)
        require_room(count * job.size * job.mesh.size)
        self.stores = [Store(job.size, job.mesh.shape) for _ in range(count)]
        self._sums: list[dict[str, Any]] = [{} for _ in job.tasks]
        self._regionals: list[Regional] = []  # of any member, since only their numbers differ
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
        self._regionals = [found.regional for found in member.found]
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
        for fit, task, store, sums, regional in zip(
            fits, self._job.tasks, self.stores, self._sums, self._regionals, strict=False
        ):
            mean, spread = summarize(_mean_and_spread, store)
            means = {name: total / size for name, total in sums.items()}
            regional_mean = regional.with_numbers(means["regional"])
            explained = explain(task.condensed, means["of_cells"], regional_mean)
            Steps(fit).replace_model(
                mean, task.condensed.whole, explained, means.get("logs"), means.get("components")
            )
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
