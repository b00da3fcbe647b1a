"""Take the inversions of several surveys to their problems, on one mesh."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._fitting.inversion import Inversion
from .._fitting.reading import Reading
from .._machine.resources import require_memory
from .._mesh import PrismMesh
from .._mesh.cells import Cells, find_ground
from .._mesh.logs import Logs, prepare_logs
from .._mesh.terrain import Surface
from .._solving.layers import BLOCK_VALUES_A_CELL
from .._solving.problem import Problem
from .._survey.survey import Survey


@dataclass(frozen=True)
class Part:
    """One survey of several, on their mesh."""

    inversion: Inversion
    reading: Reading
    cells: Cells
    logs: Logs | None


def prepare_parts(
    inversions: Sequence[Inversion],
    readings: list[Reading],
    mesh: PrismMesh,
    terrain: Surface | None,
) -> list[Part]:
    """Give each survey the cells that lie below all of them, and its logs."""
    grounds = find_ground(mesh, [reading.survey.stations for reading in readings], terrain)
    parts = []
    for inversion, reading, ground in zip(inversions, readings, grounds, strict=True):
        cells = inversion._prepare_cells(reading.survey, mesh, ground)
        logs = prepare_logs(inversion.drillholes, cells, magnetic=reading.survey.magnetic)
        parts.append(Part(inversion, reading, cells, logs))
    return parts


def require_joint_memory(mesh: PrismMesh, values: int, surveys: int) -> None:
    """Refuse a fit whose cells cannot each hold this many values."""
    # The block, the bounds and variances, and each operator's scratch and change.
    numbers = (BLOCK_VALUES_A_CELL + 4) * values + 2 * surveys
    require_memory(
        4 * numbers * mesh.size,
        f"Inverting {surveys} survey(s) for {values} value(s) in {mesh.size:,} cells",
        "Use larger cells, fewer layers or a smaller region.",
    )


def open_problems(parts: list[Part], surveys: list[Survey], mesh: PrismMesh) -> list[Problem]:
    """Build the surveys' operators, all in the precision that the most demanding needs."""
    setups = [
        part.inversion._setup(survey, part.cells)
        for part, survey in zip(parts, surveys, strict=True)
    ]
    dtype = np.result_type(*(setup.dtype for setup, *_ in setups))
    problems = []
    for part, survey, (own, condensed, correlation) in zip(parts, surveys, setups, strict=True):
        setup = replace(own, precision=replace(own.precision, dtype=dtype), widens=False)
        layers = part.inversion._place(survey, mesh, None)(setup)
        problems.append(Problem(setup, layers, condensed, correlation))
        part.inversion._settle(problems[-1])
    return problems
