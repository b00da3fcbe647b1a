"""Choose the tiles for a survey, and give each its part of the data, cells and logs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._advice import about
from .._checks import Floats
from .._fields import TotalField
from .._fitting.steps import Steps
from .._geo.crs import is_on_earth, to_degrees
from .._machine.resources import SMALLER_MESH, require_memory
from .._mesh import PrismMesh, layer_centres
from .._mesh.cells import Cells
from .._mesh.logs import Logs
from .._survey.geometry.spacing import Spacing
from .._survey.planes import Planes
from .._survey.survey import Survey
from .layout import BLENDED, MEASURED, MODELLED, Tile, cut_into_tiles, smooth_step
from .model import cells_in
from .solving import Part

# Larger tiles save little overlap, and are slower for each cell.
_MOST_BYTES = 1e9
# For the coarse fit. A process with less to spare could hardly run a tile either.
_LEAST_BYTES = 2e7
_LEAST_FACTOR = 4
# In coarse cells. A narrower tile would be nearly all overlap.
_NARROWEST = 4
# Over the width of a tile's data: the depths at which the coarse model begins to replace the tile's
# and has done so, and that of its lowest cells. A tile cannot tell deeper sources from its edges.
_DEPTHS = 1 / 8, 1 / 4, 1 / 3


def _subset(survey: Survey, rows: NDArray[np.int64], tile: Tile) -> Survey:
    """Return some data, with no regional field, and none of the components that they lack."""
    present, index = np.unique(survey.component_index[rows], return_inverse=True)
    levels, components = survey.line_levels, tile.localize(survey.components)
    return replace(
        survey,
        components=tuple(components[number] for number in present),
        noises=tuple(survey.noises[number] for number in present),
        component_index=index,
        stations=survey.stations.select(rows),
        data=survey.data[rows],
        errors=survey.errors[rows],
        removed=Planes(survey.removed.region, np.zeros((present.size, 3)), terms=0),
        line_levels=levels and replace(levels, line=levels.line[rows]),
        terms=None,
    )


def choose_tiles(
    steps: Steps, survey: Survey, mesh: PrismMesh, length: float, size: float | None, room: float
) -> list[Tile]:
    """Return tiles of a size, or the widest that fit in half of ``room`` bytes."""
    allowed = min(_MOST_BYTES, room / 2)
    # The overlap must span a few lengths that the data resolve, and the coarse cells must fit.
    resolved = length / min(mesh.spacing)
    affordable = math.sqrt(steps.memory(survey, mesh) / max(allowed, _LEAST_BYTES))
    factor = math.ceil(max(_LEAST_FACTOR, resolved, affordable))
    narrowest = _NARROWEST * factor * max(mesh.spacing)
    if size is not None:
        if size < narrowest:
            raise ValueError(
                about("size")
                + f" is a tile's width in metres, and must be at least {narrowest:,.0f} for "
                f"these cells and stations, not {size:g}. Raise it, or leave it out."
            )
        return cut_into_tiles(mesh, size, factor)
    width = float(np.diff(mesh.region)[::2].max())
    while True:
        tiles = cut_into_tiles(mesh, width, factor)
        parts = ((tile, tile.stations_within(survey.stations, MEASURED)) for tile in tiles)
        fullest, rows = max(parts, key=lambda part: part[1].size)
        largest = max((tile.window(MODELLED) for tile in tiles), key=lambda window: window.size)
        needed = steps.memory(_subset(survey, rows, fullest), largest)
        if needed <= allowed or width == narrowest:
            task = f"Inverting even the narrowest tile, of {largest.size:,} cells,"
            require_memory(needed, task, SMALLER_MESH, (max(room, _LEAST_BYTES), "for a tile"))
            return tiles
        width = max(0.85 * width, narrowest)


def with_main_fields(
    tiles: list[Tile], survey: Survey, date: Any, crs: str | None, names: list[str]
) -> list[Tile]:
    """Give each tile some of the main field's elements at its centre."""
    if not survey.magnetic:
        raise ValueError("date gives the main field, which gravity data lack. Leave it out.")
    if not is_on_earth(crs):
        raise ValueError(
            "date needs to know where the survey is. Give the coordinates as a table or grid whose "
            'attrs["crs"] names their projection, or leave it out.'
        )
    height = float(np.median(survey.stations.upward))

    def main_field(tile: Tile) -> dict[str, float]:
        centre = np.reshape(tile.window().region, (2, 2)).mean(axis=1)
        longitude, latitude = map(float, to_degrees(str(crs), *centre))
        field = TotalField.at(longitude, latitude, date, height, crs)
        return {name: getattr(field, name) for name in names}

    return [replace(tile, main_field=main_field(tile)) for tile in tiles]


@dataclass(frozen=True)
class Division:
    """The tiles that have data to fit, and how deep they reach."""

    tiles: list[Tile]
    rows: list[NDArray[np.int64]]  # of each one's data
    cells: Cells
    logs: Logs | None
    spacing: Spacing  # of the whole survey
    width: float  # of a tile's data

    @classmethod
    def of(
        cls, tiles: list[Tile], survey: Survey, cells: Cells, logs: Logs | None, spacing: Spacing
    ) -> "Division":
        """Share out a survey."""
        parts = [(tile, tile.stations_within(survey.stations, MEASURED)) for tile in tiles]
        kept = [
            part for part in parts if part[1].size and cells_in(cells, part[0].box(MODELLED)).count
        ]
        widths = [np.diff(tile.window(MEASURED).region)[::2].max() for tile in tiles]
        width = float(max(widths)) if len(tiles) > 1 else math.inf
        return cls(
            [tile for tile, _ in kept], [rows for _, rows in kept], cells, logs, spacing, width
        )

    @cached_property
    def _depths(self) -> Floats:
        """Of each layer below the lowest ground, or any lower log, over the width."""
        mesh, lowest = self.tiles[0].mesh, int(self.cells.layers.min())
        if self.logs is not None:
            lowest = min(lowest, int(self.logs.cells[0].min()))
        return (mesh.upward[lowest] - layer_centres(mesh)) / self.width

    @property
    def floor(self) -> int:
        """The lowest layer that tiles model."""
        below = int(np.count_nonzero(self._depths > _DEPTHS[2]))
        return min(below, max(int(self.cells.layers.min()) - 1, 0))

    @property
    def in_depth(self) -> Floats:
        """The tiles' share in each layer, of which the coarse model has the rest."""
        start, end, _ = _DEPTHS
        return smooth_step((start + end - 2 * self._depths) / (end - start))[:, None, None]

    def part(self, index: int, survey: Survey, variance: float = 1) -> Part:
        """Return a tile's part of a survey, with a factor on the variance of its errors."""
        tile = self.tiles[index]
        own, box = _subset(survey, self.rows[index], tile), tile.box(MODELLED)
        # A tile's own stations may be too few to tell it, or may stand for closer samples.
        vars(own.stations)["spacing"] = self.spacing
        own = replace(own, errors=math.sqrt(variance) * own.errors)
        # Logs beyond the tile's data would seem to contradict them.
        cuts = slice(0, tile.mesh.shape[0]), *tile.box(BLENDED)
        logs = self.logs and self.logs.within(cuts, (self.floor, box[0].start, box[1].start))
        return Part(tile, own, cells_in(self.cells, box, self.floor), logs, self.floor)
