"""What a worker of a cluster does with its layers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from .. import _core
from .._checks import Floats
from .._extras import require
from .._machine.blas import serial_blas
from .._machine.limits import available_cores
from .._machine.resources import choose_threads, require_memory
from .._mesh.cells import Cells
from .._mesh.logs import Logs
from .._mesh.prior import Prior
from .._solving.layers import Judge, LocalLayers, Settings, Setup
from .._solving.regional import BaseLevel
from .._survey.survey import Survey
from .allocator import reuse_memory
from .peers import Peer, Seat, peer_at

# A correlation that no precision would show in a model.
_NEGLIGIBLE = 1e-12
_BOTTOM, _TOP = 0, 1

# A method of `Share`, and its arguments.
Call = tuple[Any, ...]
# What flows through a share's bottom and top. A face through which nothing flows may be empty.
Faces = Sequence[Floats]
# An iteration's alpha and chi-squared, and the products so far.
Progress = tuple[float, list[float], int]


@dataclass(frozen=True)
class Answer:
    """What some layers give to a sum over all cells, and to the largest of something."""

    total: Any = 0
    largest: float = 0
    products: int = 0

    def __add__(self, other: Answer) -> Answer:
        return Answer(
            self.total + other.total,
            max(self.largest, other.largest),
            max(self.products, other.products),
        )


@dataclass(frozen=True)
class Allotment:
    """What a worker is told of its own part."""

    slab: range
    cells: Cells
    threads: int
    memory: float  # bytes, other than for the kernels and cells


class Share(Peer):
    """A run of layers. The ranks go from the top of the mesh down."""

    def __init__(self, worker: Any, seat: Seat, addresses: list[str], own: Allotment) -> None:
        super().__init__(worker, seat, addresses)
        self._own = own
        self._block: Any = None
        self._give_back_memory = reuse_memory(self)
        self.progress: list[Progress] = []

    def release(self) -> None:
        """Free the layers too."""
        super().release()
        for name in ("_own", "_layers", "_block"):
            vars(self).pop(name, None)
        self._give_back_memory()

    def build(self, without_cells: Setup) -> Answer:
        """Build the kernels, and compute the data of the reference model."""
        cells = self._own.cells
        setup = replace(without_cells, cells=cells)
        threads = choose_threads(self._own.threads, cells.mesh.size + setup.survey.data.size)
        plan = setup.plan(threads)
        require_memory(
            setup.memory(plan) + self._own.memory,
            f"A worker's share of {cells.mesh.size:,} cells",
            "Use more workers, or larger cells.",
            self.worker.memory_manager.memory_limit,
        )
        self._layers = LocalLayers(setup, plan, threads)
        self._block_class = _core.Block32 if setup.dtype == np.float32 else _core.Block64
        return Answer(self._layers.reference_field())

    def reweigh(self, survey: Survey, base_level: BaseLevel, bounded: bool) -> Answer:
        """Take other errors."""
        self._layers.reweigh(survey, base_level, bounded=bounded)
        return Answer()

    def _part_of(self, logs: Logs) -> Logs:
        return logs.in_layers(self._own.slab.start, self._own.slab.stop)

    def add_logs(self, logs: Logs) -> Answer:
        """Take the rows of the logs in these layers."""
        self._layers.add_logs(self._part_of(logs))
        return Answer()

    def change_in(self, logs: Logs) -> Answer:
        """Give the change in the cells of some logs, and zero for those in other layers."""
        return Answer(self._layers.change_in(self._part_of(logs)))

    def sizes_of_change(self) -> Answer:
        """Measure the change."""
        *sums, largest = self._layers.sizes_of_change()
        return Answer(np.array(sums), largest)

    def favour_change(self, largest: float) -> Answer:
        """Have the next block favour the cells of the change."""
        self._layers.favour_change(largest)
        return Answer()

    def change_field(self) -> Answer:
        """Compute the data of the change."""
        return Answer(self._layers.change_field())

    def model(self) -> Floats:
        """Give up the kernels, and return the model in these layers."""
        self._give_back_memory()  # The model needs the room.
        return self._layers.model(self._own.cells.mesh)

    @serial_blas()
    def lead(
        self, start: Call, data: Floats, settings: Settings, judge: Judge | None, threads: int
    ) -> Judge | None:
        """Run the default focusing loop on the blocks of all the workers, and return the judge."""
        blocks = _AllBlocks(self, start)

        def monitor(alpha: float, chi_squared: list[float]) -> None:
            self.progress.append((alpha, chi_squared, blocks.products))

        threads = choose_threads(min(threads, available_cores()), data.size)
        settings = Settings(settings.values | {"threads": threads}, settings.sites)
        self._block_class.solve_remotely(blocks, data, settings, monitor, judge)
        blocks.ask(Share.finish)
        return judge

    def in_turn(self, calls: list[Call]) -> Answer:
        """Make some calls, and answer for the last."""
        answers = [method(self, *arguments) for method, *arguments in calls]
        return replace(answers[-1] or Answer(), products=self._layers.products)

    def start(self, prior: Prior, largest_variance: float, face_heights: Floats) -> None:
        """Make the block, given the heights of the bottom and top layers of every share."""
        self._prior, self._face_heights = prior, face_heights
        contents = self._layers.contents(prior, largest_variance)
        self._block = self._block_class(self._layers.operator, contents)

    def pull(self, dual: Floats) -> None:
        """Note the pull of some data on each cell."""
        self._block.pull(dual)

    def reweight(self, *rule: float) -> Answer:
        """Begin a step."""
        return Answer(self._block.reweight(*rule))

    def direct(self, dual: Floats) -> None:
        """Pull, and turn that into a step."""
        self._block.pull(dual)
        self._correlate()

    def gram(self, data: Floats) -> Answer:
        """Apply the transpose, the covariance and the sensitivity."""
        self._block.adjoint(data)
        self._correlate()
        return Answer(self._block.step_field())

    def _correlate(self) -> None:
        outflow = self._block.outflow(self.rank < len(self._face_heights) - 1, self.rank > 0)
        self._block.correlate(*exchange(self, outflow, self._face_heights, self._prior))

    def try_step(self, length: float, predicts: bool) -> Answer:
        """Give the field of a trial, unless that is known, and its largest magnitude."""
        return Answer(*self._block.try_step(length, predicts))

    def accept(self) -> None:
        """Keep the last trial."""
        self._block.accept()

    def finish(self) -> None:
        """Keep the block's change in its place."""
        self._layers.change, self._block = self._block.change(), None


def exchange(peer: Peer, outflow: Faces, face_heights: Floats, prior: Prior) -> Faces:
    """
    Return what the outflows of all other shares have fallen to at this one's bottom and top.

    Neighbours first trade outflows. Inflows are then passed on over 1, 2, 4, ... shares, so that
    each round doubles the reach.
    """
    count, inflow = len(face_heights), [outflow[_TOP][:0]] * 2

    def falls_to(source: int, leave: int, target: int, enter: int) -> float:
        if not (0 <= source < count and 0 <= target < count):
            return 0
        factor = prior.between(np.abs(face_heights[target, enter] - face_heights[source, leave]))
        return float(factor) if factor > _NEGLIGIBLE else 0

    def carry(step: int, faces: Faces, leaves: tuple[int, int]) -> None:
        # What rises, towards rank 0, enters by the bottom.
        routes = [(-step, leaves[0], _BOTTOM), (step, leaves[1], _TOP)]
        for shift, leave, enter in routes:
            if factor := falls_to(peer.rank, leave, peer.rank + shift, enter):
                peer.send(peer.rank + shift, factor * faces[leave])
        for shift, leave, enter in routes:
            if falls_to(peer.rank - shift, leave, peer.rank, enter):
                face = peer.receive(peer.rank - shift)
                if face.size:
                    inflow[enter] = inflow[enter] + face if inflow[enter].size else face

    carry(1, outflow, (_TOP, _BOTTOM))
    for power in range(max(count - 2, 0).bit_length()):
        carry(2**power, inflow, (_BOTTOM, _TOP))
    return inflow


class _AllBlocks:
    """Stands in for the core's ``Block``. Calls that give no answer travel with the next."""

    def __init__(self, leader: Share, start: Call) -> None:
        self._leader, self._calls = leader, [start]
        self.products = 0

    def ask(self, *call: Any) -> Answer:
        calls, self._calls = [*self._calls, call], []
        answer: Answer = self._leader.everywhere(Share.in_turn, calls)
        self.products = answer.products
        return answer

    def pull(self, dual: Floats) -> None:
        self._calls.append((Share.pull, dual))

    def reweight(self, *rule: float) -> Any:
        return self.ask(Share.reweight, *rule).total

    def direct(self, dual: Floats) -> None:
        self._calls.append((Share.direct, dual))

    def gram(self, data: Floats) -> Any:
        return self.ask(Share.gram, data).total

    def try_step(self, length: float, predicts: bool) -> tuple[Any, float]:
        answer = self.ask(Share.try_step, length, predicts)
        return answer.total, answer.largest

    def accept(self) -> None:
        self._calls.append((Share.accept,))


def take_progress(seat: Seat) -> list[Progress]:
    """Return the leader's iterations since the last call."""
    rows = cast(Share, peer_at(seat)).progress
    return [rows.pop(0) for _ in range(len(rows))]


def take_model(seat: Seat, owner: str) -> Floats:
    """Return the model in one share, as the result of a task."""
    dask = require("distributed", "dask")
    worker = dask.get_worker()
    if (
        worker.contact_address or worker.address
    ) != owner and owner in dask.get_client().nthreads():
        raise dask.Reschedule  # An idle worker stole this task.
    return cast(Share, peer_at(seat)).model()
