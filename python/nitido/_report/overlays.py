"""What the 3-D view shows beside the bodies: the ground, the data, arrows and drill holes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from .._checks import Floats
from .._display.contents import Contents
from .._display.quantity import Cells, Quantity
from .._display.thinning import evenly_spaced
from .._mesh import DIMS, cell_centres, cell_edges
from .._survey.geometry.stations import AXES
from .packing import plain
from .style import INK, PLACE, colouring, one_colour

_MOST_NODES, _MOST_ARROWS = 150**2, 250


@dataclass(frozen=True)
class Overlays:
    """Those of one quantity."""

    contents: Contents
    quantity: Quantity

    def traces(self) -> list[dict[str, Any]]:
        """Return each as Plotly takes it."""
        quantity, traces = self.quantity, [self._terrain(), self._data()]
        if quantity.vectors is not None and quantity.peak > 0:
            traces.append(self._arrows(quantity.vectors))
        if quantity.holes is not None:
            traces += self._holes(quantity.holes)
        return traces

    @cached_property
    def _ground(self) -> Floats:
        # Cells follow the terrain in steps.
        return gaussian_filter(self.quantity.ground, 1.5)

    def _ground_at(self, easting: Floats, northing: Floats) -> Floats:
        edges = cell_edges(self.quantity.mesh)
        rows = np.searchsorted(edges["northing"][1:-1], northing)
        return self._ground[rows, np.searchsorted(edges["easting"][1:-1], easting)]

    def _terrain(self) -> dict[str, Any]:
        extent, relief = self.contents.extent, float(np.ptp(self._ground))
        count = math.isqrt(_MOST_NODES) // 2 if relief else 2
        easting, northing = (np.linspace(*extent[dim], count) for dim in AXES[:2])
        return one_colour("#a89878") | {
            "type": "surface",
            "name": "ground",
            "x": easting,
            "y": northing,
            "z": self._ground_at(easting, northing[:, None]).astype(np.float32),
            "opacity": 0.25,
            "lighting": {"ambient": 0.6, "diffuse": 0.8},
            "showlegend": True,
            "hoverinfo": "skip",
        }

    @property
    def lift(self) -> float:
        """How far above the ground the data are drawn, so that they hide little of the model."""
        width = max(float(np.ptp(self.contents.extent[dim])) for dim in AXES[:2])
        return 0.17 * width / self.contents.exaggeration

    def _data(self) -> dict[str, Any]:
        surveys = zip(self.contents.fits, self.contents.maps, strict=True)
        own = (maps for fit, maps in surveys if str(fit.model_.name) in self.quantity.name)
        maps = next(own, self.contents.maps[0])
        observed, scale = maps.panels["Observed"]
        pixels = maps.pixels(_MOST_NODES)
        trace = {"name": f"data ({maps.units}), lifted", "showlegend": True, "hoverinfo": "skip"}
        if pixels is None:
            marker = colouring(scale, "c") | {"color": observed, "size": 3.5}
            heights = self._ground_at(maps.easting, maps.northing) + self.lift
            places = {"x": maps.easting, "y": maps.northing, "z": heights}
            return trace | places | {"type": "scatter3d", "mode": "markers", "marker": marker}
        # Packing keeps too few digits for the values of a total field.
        image = pixels.image(scale.shade(observed)).astype(np.float32)
        heights = self._ground_at(pixels.easting, pixels.northing[:, None]) + self.lift
        return (trace | colouring(replace(scale, low=0, high=1), "c")) | {
            "type": "surface",
            "x": pixels.easting,
            "y": pixels.northing,
            "z": np.where(np.isnan(image), np.nan, heights).astype(np.float32),
            "surfacecolor": np.nan_to_num(image, nan=0.5),
            "opacity": 0.8,
            "lighting": {"ambient": 1, "diffuse": 0, "specular": 0},
        }

    def _arrows(self, vectors: Cells) -> dict[str, Any]:
        quantity, centres = self.quantity, cell_centres(self.quantity.mesh)
        cells = np.nonzero(quantity.strength > quantity.threshold)
        places = np.array([centres[dim][index] for dim, index in zip(DIMS, cells, strict=True)])
        width = max(np.ptp(limits) for limits in self.contents.extent.values()) / 18
        kept = evenly_spaced(places, width)
        kept = kept[np.argsort(-quantity.strength[cells][kept])[:_MOST_ARROWS]]
        arrows = np.array([part[cells][kept] for part in vectors], dtype=float)
        arrows *= 0.9 * width / np.linalg.norm(arrows, axis=0)
        return (dict(zip("zyxuvw", (*places[:, kept], *arrows), strict=True)) | one_colour(INK)) | {
            "type": "cone",
            "name": "magnetization",
            "sizemode": "raw",
            "sizeref": 1,
            "showlegend": True,
            "hoverinfo": "skip",
        }

    def _holes(self, holes: pd.DataFrame) -> list[dict[str, Any]]:
        shared = {"type": "scatter3d", "name": "drill holes", "legendgroup": "holes"}
        marker: dict[str, Any] = {"size": 3, "color": INK}
        text = [plain(name) for name in holes["hole"]]
        if "value" in holes:
            marker |= colouring(self.quantity.scale, "c") | {"color": holes["value"].to_numpy()}
            values = zip(text, holes["value"], strict=True)
            text = [f"{name} {value:.4g} {self.quantity.units}" for name, value in values]
        samples = {"mode": "markers", "marker": marker, "text": text}
        samples["hovertemplate"] = "%{text}<br>" + PLACE + "<br>upward %{z:.1f} m<extra></extra>"
        # A blank row lifts the pen between holes.
        named = holes[holes["hole"] != ""].groupby("hole")[list(AXES)]
        paths = [np.empty((0, 3)), *(np.vstack([hole, [np.nan] * 3]) for _, hole in named)]
        lines = {"mode": "lines", "line": {"color": INK, "width": 4}, "hoverinfo": "skip"}
        return [
            shared | samples | dict(zip("xyz", holes[list(AXES)].to_numpy().T, strict=True)),
            shared | lines | dict(zip("xyz", np.vstack(paths).T, strict=True), showlegend=False),
        ]
