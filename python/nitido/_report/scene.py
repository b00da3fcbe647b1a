"""The 3-D view: the surfaces of the bodies, their labels and the sliders."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._bodies import Bodies, bodies_of
from .._display.colours import NEGATIVE, POSITIVE, UNSIGNED, rock_colours
from .._display.contents import EXAGGERATIONS, Contents, contents_of
from .._display.listing import without_specks
from .._display.quantity import Cells, Quantity, other_axes
from .._display.thinning import Thinning
from .._extras import require
from .._mesh import cell_edges
from .._survey.geometry.stations import AXES
from .camera import camera_for, stretched_box
from .overlays import Overlays
from .packing import plain
from .style import FONT, GRID, PLACE, Figure, axis_in_metres, one_colour

# Plotly finds the surfaces anew at each move of a slider, in about a second for this many cells.
_MOST_CELLS = 160_000
_MOST_LABELS = 10
_WEAKER_STEPS, _STRONGER_STEPS = 5, 12
_LIGHTING = {"ambient": 0.7, "diffuse": 0.5, "specular": 0.05, "facenormalsepsilon": 0}


@dataclass(frozen=True)
class _Solid:
    """The cells whose strength passes the threshold."""

    name: str
    colour: str
    strength: Cells
    opacity: float = 1


def _solids(quantity: Quantity) -> list[_Solid]:
    if quantity.fractions is not None:
        colours = rock_colours(len(quantity.fractions))[1:]
        rocks = zip(quantity.fractions.items(), colours, strict=True)
        return [_Solid(name, colour, share) for (name, share), colour in rocks]
    if quantity.scale.name in UNSIGNED:
        return [_Solid(quantity.name, UNSIGNED[quantity.scale.name], quantity.values)]
    solids = []
    for sign, word, colour in ((1, "positive", POSITIVE), (-1, "negative", NEGATIVE)):
        strength = sign * quantity.values
        if quantity.doubt is None:
            solids.append(_Solid(word, colour, strength, 1 if quantity.vectors is None else 0.35))
        else:
            solids.append(
                _Solid(f"{word}, agreed", colour, strength * np.minimum(2 - 2 * quantity.doubt, 1))
            )
            solids.append(_Solid(f"{word}, in doubt", colour, strength, 0.25))
    return solids


def _slider(name: str, steps: dict[str, list[Any]], method: str, active: int) -> dict[str, Any]:
    return {
        "name": name,
        "active": active,
        "steps": [
            {"label": label, "method": method, "args": args} for label, args in steps.items()
        ],
    }


@dataclass(frozen=True)
class Scene:
    """One quantity in 3-D."""

    contents: Contents
    quantity: Quantity
    bodies: Bodies

    @cached_property
    def thresholds(self) -> list[float]:
        """The stops of the slider: round numbers, from a weak halo to just under the peak."""
        first, peak = self.quantity.threshold or 1, self.quantity.peak or 1
        weaker = np.geomspace(0.3 * first, first, _WEAKER_STEPS + 1)
        stronger = np.geomspace(first, max(0.9 * peak, first), _STRONGER_STEPS + 1)
        return sorted({float(f"{value:.2g}") for value in (*weaker, *stronger)})

    @property
    def _first_stop(self) -> int:
        return int(np.abs(np.subtract(self.thresholds, self.quantity.threshold)).argmin())

    def _trimmed(self) -> Iterator[_Solid]:
        """Leave out what is outside the survey, and make the bodies on the mesh's floor faint."""
        quantity, solids = self.quantity, _solids(self.quantity)
        kept = quantity.surveyed & ~self.bodies.cells(quantity, "outside")
        on_floor = kept & self.bodies.cells(quantity, "on_floor")
        for solid in solids:
            yield replace(solid, strength=solid.strength * (kept & ~on_floor))
        for solid in solids * bool(on_floor.any()):
            yield _Solid(
                f"{solid.name}, on the floor", solid.colour, solid.strength * on_floor, 0.2
            )

    @cached_property
    def _surfaces(self) -> list[tuple[dict[str, Any], bool]]:
        """Each solid's trace, and whether its cells were thinned."""
        solids = [own for own in self._trimmed() if (own.strength > self.thresholds[0]).any()]
        most = _MOST_CELLS // max(len(solids), len(self.contents.quantities) // 2, 1)
        return [self._surface(solid, most) for solid in solids]

    @property
    def is_thinned(self) -> bool:
        """Whether any surface is of blocks rather than cells."""
        return any(thinned for _, thinned in self._surfaces)

    def _surface(self, solid: _Solid, most: int) -> tuple[dict[str, Any], bool]:
        strong = solid.strength > self.thresholds[0]
        spans = (np.flatnonzero(strong.any(axis=other_axes(axis))) for axis in range(3))
        box = [slice(max(span[0] - 1, 0), span[-1] + 2) for span in spans]
        edges = [
            axis[part.start : part.stop + 1]
            for axis, part in zip(cell_edges(self.quantity.mesh).values(), box, strict=True)
        ]
        strength = np.nan_to_num(solid.strength[*box]).clip(min=0)
        thinning = Thinning.of(strength, edges, most)
        # A shell of zeros closes the bodies that touch the mesh's sides.
        nodes = [np.r_[axis[0], (axis[1:] + axis[:-1]) / 2, axis[-1]] for axis in thinning.edges]
        upward, northing, easting = (axis.ravel() for axis in np.meshgrid(*nodes, indexing="ij"))
        threshold = self.thresholds[self._first_stop]
        trace = one_colour(solid.colour) | {
            "type": "isosurface",
            "name": plain(solid.name),
            "x": easting,
            "y": northing,
            "z": upward,
            "value": np.pad(strength[thinning.cells], 1).ravel().astype(np.float32),
            "isomin": threshold,
            "isomax": threshold,
            "surface": {"count": 1},
            "caps": {axis: {"show": False} for axis in "xyz"},
            "opacity": solid.opacity,
            "lighting": _LIGHTING,
            "lightposition": {"x": -4e4, "y": 6e4, "z": -1e5},
            "showlegend": True,
            "hovertemplate": PLACE + "<br>upward %{z:.1f} m",
        }
        return trace, thinning.is_thinned

    def _labels(self) -> list[dict[str, Any]]:
        """Mark the largest bodies with their numbers, and the holes with their names."""
        bodies, holes = without_specks(self.bodies.table), self.quantity.holes
        if "quantity" in bodies:
            bodies = bodies[bodies["quantity"] == self.quantity.name]
        elif self.quantity is not self.contents.quantities[0]:
            bodies = bodies[:0]
        is_drawn = (bodies["peak"].abs() > self.quantity.threshold) & (bodies["outside"] == 0)
        bodies = bodies[is_drawn][:_MOST_LABELS]
        labels = list(bodies[["easting", "northing", "top"]].itertuples())
        if holes is not None and holes["hole"].nunique() <= 2 * _MOST_LABELS:
            collars = holes[holes["hole"] != ""].groupby("hole")[list(AXES)].first()
            labels += collars.itertuples()
        style = {
            "ax": 0,
            "ay": -16,
            "arrowhead": 0,
            "arrowwidth": 1,
            "bgcolor": "rgba(255,255,255,0.75)",
        }
        return [style | {"text": plain(text), "x": x, "y": y, "z": z} for text, x, y, z in labels]

    def figure(self) -> Figure:
        """Return the traces and the layout; its sliders have names and steps, and no place yet."""
        quantity, extent = self.quantity, dict(self.contents.extent)
        traces = [trace for trace, _ in self._surfaces]
        surfaces = list(range(len(traces)))
        overlays = Overlays(self.contents, quantity)
        traces += overlays.traces()
        extent["upward"] = extent["upward"][0], extent["upward"][1] + 1.02 * overlays.lift
        sides = np.array([np.ptp(extent[dim]) for dim in AXES])
        first = self.contents.exaggeration
        boxes = {times: stretched_box(sides, times, first) for times in EXAGGERATIONS}
        walls = {"gridcolor": GRID, "showbackground": False, "showspikes": False}
        scene = {
            f"{letter}axis": axis_in_metres(dim, extent[dim], **walls)
            for letter, dim in zip("xyz", AXES, strict=True)
        } | {
            "aspectmode": "manual",
            "aspectratio": boxes[first],
            "camera": camera_for(*boxes[first].values()),
            "annotations": self._labels(),
        }
        thresholds = {
            f"{value:g} {quantity.units}".strip(): [{"isomin": value, "isomax": value}, surfaces]
            for value in self.thresholds
        }
        heights = {f"× {times:g}": [{"scene.aspectratio": box}] for times, box in boxes.items()}
        exaggeration = _slider(
            "Vertical exaggeration", heights, "relayout", EXAGGERATIONS.index(first)
        )
        sliders = [_slider("Threshold", thresholds, "restyle", self._first_stop)] * bool(surfaces)
        layout = {
            "scene": scene,
            "sliders": [*sliders, exaggeration],
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
            "margin": {"l": 0, "r": 0, "t": 30, "b": 0},
            "font": FONT,
            "uirevision": "kept",
        }
        return {"data": traces, "layout": layout}


def view_3d(inversion: Any, quantity: str | None = None) -> Any:
    """
    Show a model in 3-D, as :func:`nitido.write_report` does.

    Bodies are the surfaces at which the model under the survey passes a threshold. Sliders set that
    and the vertical exaggeration, and the legend hides the ground, the data, any arrows and any
    drill holes. A large model is thinned to the strongest cell of each block, and the title then
    says so.

    Parameters
    ----------
    inversion
        A fitted inversion, joint inversion or ensemble.
    quantity : str, optional
        As for :func:`depth_slice`.

    Returns
    -------
    plotly.graph_objects.Figure
        A notebook displays it; elsewhere, call its ``show``.
    """
    graphs = require("plotly.graph_objects", "report")
    contents = contents_of(inversion, "view_3d")
    scene = Scene(contents, contents.choose(quantity), bodies_of(contents))
    figure = scene.figure()
    for index, slider in enumerate(figure["layout"]["sliders"]):
        slider |= {"x": 0.04 + 0.5 * index, "len": 0.42, "ticklen": 0, "minorticklen": 0}
        slider["font"] = {"color": "rgba(0,0,0,0)"}
        slider["currentvalue"] = {"prefix": f"{slider['name']}: ", "font": FONT}
    title = scene.quantity.label + ", thinned to the strongest cells" * scene.is_thinned
    return graphs.Figure(figure).update_layout(
        title={"text": plain(title), "x": 0.01}, height=680, margin_t=70, template="none"
    )
