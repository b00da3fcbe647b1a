"""Slices and sections of a model, with its vectors, rocks, drill holes and doubts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import check_number
from .._display.colours import DOUBT, DOUBT_OPACITY, rock_colours
from .._display.contents import contents_of
from .._display.holes import reach_of_cut
from .._display.quantity import Extent, Quantity, other_axes
from .._display.thinning import evenly_spaced
from .._extras import require
from .._mesh import DIMS, cell_centres, cell_edges
from ._axes import add_colour_bar, colours, given_or_new, label_axes

_ARROWS_ACROSS = 22


@dataclass(frozen=True)
class Cut:
    """One plane of a quantity's cells."""

    quantity: Quantity
    dim: str
    position: float
    extent: Extent

    def __post_init__(self) -> None:
        edges = cell_edges(self.quantity.mesh)[self.dim]
        check_number(self.position, f"{self.dim}, to lie in the mesh,", edges[0], edges[-1])

    @property
    def index(self) -> int:
        """Which plane holds the position."""
        edges = cell_edges(self.quantity.mesh)[self.dim]
        return min(int(np.searchsorted(edges, self.position, side="right")), edges.size - 1) - 1

    @property
    def dims(self) -> list[str]:
        """What runs across the picture, and what runs up it."""
        return [DIMS[axis] for axis in other_axes(DIMS.index(self.dim))[::-1]]

    def plane(self, cells: Any) -> Any:
        """Cut an array whose last three axes are the mesh's."""
        return np.asarray(cells[..., self.index, *[slice(None)] * (2 - DIMS.index(self.dim))])

    def draw(self, ax: Any, *, legend: bool = True) -> Any:
        """Draw the plane and all that lies on it."""
        quantity, edges = self.quantity, cell_edges(self.quantity.mesh)
        corners = [edges[dim] for dim in self.dims]
        plane = self.plane(quantity.values)
        artist = ax.pcolormesh(*corners, plane, rasterized=True, **self._colours())
        if quantity.doubt is not None:
            veil = require("matplotlib.colors", "plot").LinearSegmentedColormap.from_list(
                "doubt", [(DOUBT, 0), (DOUBT, DOUBT_OPACITY)]
            )
            doubt = self.plane(quantity.doubt)
            ax.pcolormesh(*corners, doubt, cmap=veil, vmin=0, vmax=1, rasterized=True)
        if self.dim != "upward" and np.isnan(plane).any():
            ground = edges["upward"][np.isfinite(plane).sum(axis=0)]
            ax.stairs(ground, corners[0], baseline=None, color="black", linewidth=0.8)
        if quantity.vectors is not None:
            self._draw_arrows(ax)
        if quantity.holes is not None:
            self._draw_holes(ax, quantity.holes)
        position = cell_centres(quantity.mesh)[self.dim][self.index]
        label_axes(ax, f"{self.dim.capitalize()} {position:.0f} m", *self.dims)
        ax.set(xlim=self.extent[self.dims[0]], ylim=self.extent[self.dims[1]])
        if legend:
            self._add_legend(ax, artist)
        return ax

    def _colours(self) -> dict[str, Any]:
        if self.quantity.fractions is None:
            return colours(self.quantity.scale)
        count = len(self.quantity.fractions)
        listed = require("matplotlib.colors", "plot").ListedColormap(rock_colours(count))
        return {"cmap": listed, "vmin": -0.5, "vmax": count + 0.5}

    def _add_legend(self, ax: Any, artist: Any) -> None:
        quantity = self.quantity
        note = "" if quantity.doubt is None else "grey where members disagree"
        if quantity.fractions is None:
            add_colour_bar(ax, artist, f"{quantity.label}\n{note}".strip())
        else:
            names = ["host", *quantity.fractions]
            add_colour_bar(ax, artist, note).set_ticks(
                range(len(names)), labels=names, parse_math=False
            )

    def _draw_arrows(self, ax: Any) -> None:
        """Show the directions of strong cells, shortened as they point out of the plane."""
        quantity, centres = self.quantity, cell_centres(self.quantity.mesh)
        cells = np.nonzero(self.plane(quantity.strength) > quantity.threshold / 2)
        places = np.array(
            [centres[dim][index] for dim, index in zip(self.dims, cells[::-1], strict=True)]
        )
        width = np.ptp(self.extent[self.dims[0]]) / _ARROWS_ACROSS
        kept = evenly_spaced(places, width)
        vectors = self.plane(quantity.vectors)[:, *cells][:, kept]
        vectors = vectors / np.linalg.norm(vectors, axis=0)
        along = [vectors[2 - DIMS.index(dim)] * width for dim in self.dims]
        if kept.size:
            style = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle"}
            ax.quiver(
                *places[:, kept], *along, width=0.004, edgecolor="white", linewidth=0.3, **style
            )

    def _draw_holes(self, ax: Any, holes: Any) -> None:
        """Show every hole in plan, and the samples that lie near the plane in their colours."""
        distance = (holes[self.dim] - self.position).abs()
        near = distance <= reach_of_cut(self.quantity.mesh, self.dim, self.extent)
        for name, hole in (holes if self.dim == "upward" else holes[near]).groupby("hole"):
            path = hole[self.dims].to_numpy()
            if name:
                ax.plot(*path.T, color="black", linewidth=0.8, zorder=2)
                style = {"fontsize": 8, "ha": "center", "parse_math": False}
                ax.annotate(name, path[0], (0, 4), textcoords="offset points", **style)
        places = holes[near][self.dims].to_numpy().T
        ax.scatter(*places, 22, "black", zorder=3)
        if "value" in holes:
            values = holes["value"][near]
            ax.scatter(*places, 12, values, linewidths=0, zorder=4, **self._colours())


def _cut(inversion: Any, name: str | None, dim: str, position: float | None, ax: Any) -> Any:
    contents = contents_of(inversion, "depth_slice" if dim == "upward" else "section", fetch=False)
    position = contents.cuts[dim] if position is None else position
    cut = Cut(contents.choose(name), dim, position, contents.extent)
    return cut.draw(given_or_new(ax))


def depth_slice(
    inversion: Any, upward: float | None = None, ax: Any = None, *, quantity: str | None = None
) -> Any:
    """
    Map one layer of a model.

    Magnetization vectors are drawn as arrows, and rocks get a legend. Drill holes are marked. An
    ensemble's mean fades to grey where its members disagree.

    Parameters
    ----------
    inversion
        A fitted inversion, joint inversion or ensemble.
    upward : float, optional
        The height of the slice in metres. By default, through the strongest bodies.
    ax : matplotlib.axes.Axes, optional
    quantity : str, optional
        Where there are several: ``"rocks"``, ``"density"`` or ``"susceptibility"`` of a joint
        inversion, or ``"probability"`` or ``"spread"`` of an ensemble.

    Returns
    -------
    matplotlib.axes.Axes
    """
    return _cut(inversion, quantity, "upward", upward, ax)


def section(
    inversion: Any,
    *,
    northing: float | None = None,
    easting: float | None = None,
    ax: Any = None,
    quantity: str | None = None,
) -> Any:
    """
    Draw a vertical section through a model, with the ground surface.

    It shows what :func:`depth_slice` does, and stops where the model has faded out.

    Parameters
    ----------
    inversion
        A fitted inversion, joint inversion or ensemble.
    northing, easting : float, optional
        Where to cut, in metres; give one. By default, the northing of the strongest bodies.
    ax : matplotlib.axes.Axes, optional
    quantity : str, optional
        As for :func:`depth_slice`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if easting is None:
        return _cut(inversion, quantity, "northing", northing, ax)
    if northing is not None:
        raise ValueError("A section lies at one northing or one easting: give only one.")
    return _cut(inversion, quantity, "easting", easting, ax)
