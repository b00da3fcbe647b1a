"""Slices and sections of a model, with its vectors, rocks, drill holes and doubts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Floats
from .._display.colours import DOUBT, DOUBT_OPACITY, HATCHING, VEIL_OPACITY, rock_colours
from .._display.contents import contents_of
from .._display.holes import reach_of_cut
from .._display.placing import Placing
from .._display.profile import Profile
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

    @property
    def index(self) -> int:
        """Which plane holds the position."""
        edges = cell_edges(self.quantity.mesh)[self.dim]
        return min(int(np.searchsorted(edges, self.position, side="right")), edges.size - 1) - 1

    @property
    def dims(self) -> list[str]:
        """What runs across the picture, and what runs up it."""
        return [DIMS[axis] for axis in other_axes(DIMS.index(self.dim))[::-1]]

    @property
    def corners(self) -> list[Floats]:
        """The edges of the cells, across the picture and up it."""
        return [cell_edges(self.quantity.mesh)[dim] for dim in self.dims]

    def plane(self, cells: Any) -> Any:
        """Cut an array whose last three axes are the mesh's."""
        return np.asarray(cells[..., self.index, *[slice(None)] * (2 - DIMS.index(self.dim))])

    def _in_plane(self, vectors: Floats) -> list[Floats]:
        """Return the parts of vectors, east, north and up, that run across the picture and up."""
        return [vectors[2 - DIMS.index(dim)] for dim in self.dims]

    def _beside(self, holes: pd.DataFrame) -> pd.DataFrame:
        """Give samples their places in the picture, and say which are ``near`` the plane."""
        reach = reach_of_cut(self.quantity.mesh, self.dim, self.extent)
        return holes.assign(near=(holes[self.dim] - self.position).abs() <= reach)

    def _label(self, ax: Any) -> None:
        position = cell_centres(self.quantity.mesh)[self.dim][self.index]
        label_axes(ax, f"{self.dim.capitalize()} {position:.0f} m", *self.dims)
        ax.set(xlim=self.extent[self.dims[0]], ylim=self.extent[self.dims[1]])

    def draw(self, ax: Any, *, legend: bool = True) -> Any:
        """Draw the plane and all that lies on it."""
        quantity, corners = self.quantity, self.corners
        plane = self.plane(quantity.values)
        artist = ax.pcolormesh(*corners, plane, rasterized=True, **self._colours())
        if quantity.doubt is not None:
            veil = require("matplotlib.colors", "plot").LinearSegmentedColormap.from_list(
                "doubt", [(DOUBT, 0), (DOUBT, DOUBT_OPACITY)]
            )
            doubt = self.plane(quantity.doubt)
            ax.pcolormesh(*corners, doubt, cmap=veil, vmin=0, vmax=1, rasterized=True)
        if self.dim != "upward" and np.isnan(plane).any():
            ground = corners[1][np.isfinite(plane).sum(axis=0)]
            ax.stairs(ground, corners[0], baseline=None, color="black", linewidth=0.8)
        if quantity.vectors is not None:
            self._draw_arrows(ax)
        outside = ~self.plane(np.broadcast_to(quantity.surveyed, quantity.mesh.shape))
        if outside.any():
            self._hatch(ax, outside if self.dim == "upward" else outside & np.isfinite(plane))
        if quantity.holes is not None:
            self._draw_holes(ax, self._beside(quantity.holes))
        self._label(ax)
        if legend:
            self._add_legend(ax, artist)
        return ax

    def _hatch(self, ax: Any, outside: Any) -> None:
        """Fade and hatch the cells that are not under the survey."""
        nodes = [np.r_[axis[0], (axis[1:] + axis[:-1]) / 2, axis[-1]] for axis in self.corners]
        mask = np.pad(outside, 1, mode="edge").astype(float)
        veil = ax.contourf(*nodes, mask, [0.5, 2], colors=[(1, 1, 1, VEIL_OPACITY)], hatches=["//"])
        veil.set(edgecolor=HATCHING, linewidth=0.5, label="outside the survey")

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
        quantity, centres = self.quantity, [(axis[1:] + axis[:-1]) / 2 for axis in self.corners]
        cells = np.nonzero(self.plane(quantity.strength) > quantity.threshold / 2)
        places = np.array([axis[index] for axis, index in zip(centres, cells[::-1], strict=True)])
        width = np.ptp(self.extent[self.dims[0]]) / _ARROWS_ACROSS
        kept = evenly_spaced(places, width)
        vectors = self.plane(quantity.vectors)[:, *cells][:, kept]
        vectors = vectors / np.linalg.norm(vectors, axis=0)
        along = [part * width for part in self._in_plane(vectors)]
        if kept.size:
            style = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle"}
            ax.quiver(
                *places[:, kept], *along, width=0.004, edgecolor="white", linewidth=0.3, **style
            )

    def _draw_holes(self, ax: Any, holes: Any) -> None:
        """Show every hole in plan, and the samples that lie near the plane in their colours."""
        near = holes["near"]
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


@dataclass(frozen=True)
class ProfileCut(Cut):
    """The section under a profile; ``dim`` is "distance", which ``extent`` must hold too."""

    profile: Profile

    @property
    def dims(self) -> list[str]:
        """What runs across the picture, and what runs up it."""
        return ["distance", "upward"]

    @property
    def corners(self) -> list[Floats]:
        """The edges of the cells, across the picture and up it."""
        return [self.profile.edges(self.quantity.mesh), self.quantity.mesh.upward]

    def plane(self, cells: Any) -> Any:
        """Cut an array whose last three axes are the mesh's."""
        return self.profile.section(self.quantity.mesh, cells)

    def _in_plane(self, vectors: Floats) -> list[Floats]:
        return [np.real((vectors[0] + 1j * vectors[1]) / self.profile.direction), vectors[2]]

    def _beside(self, holes: pd.DataFrame) -> pd.DataFrame:
        distance = self.profile.distance(holes["easting"], holes["northing"])
        apart = abs(holes["easting"] + 1j * holes["northing"] - self.profile.place(distance))
        reach = reach_of_cut(self.quantity.mesh, self.dim, self.extent)
        return holes.assign(distance=distance, near=apart <= reach)

    def _label(self, ax: Any) -> None:
        label_axes(ax, "Along the profile", self.profile.label, "upward")
        ax.set(xlim=self.extent["distance"], ylim=self.extent["upward"])


def along_profile(quantity: Quantity, profile: Profile, extent: Extent) -> Cut:
    """Return the section that follows a profile from end to end."""
    return ProfileCut(quantity, "distance", 0, extent | {"distance": (0, profile.length)}, profile)


def _cut(inversion: Any, name: str | None, dim: str, position: float | None, ax: Any) -> Any:
    contents = contents_of(inversion, "depth_slice" if dim == "upward" else "section", fetch=False)
    contents, quantity = contents.cut_at(Placing(**{dim: position})), contents.choose(name)
    if position is None and dim != "upward" and contents.profile:
        cut = along_profile(quantity, contents.profile, contents.extent)
    else:
        position = contents.cuts[dim] if position is None else contents.placed[dim]
        cut = Cut(quantity, dim, position, contents.extent)
    return cut.draw(given_or_new(ax))


def depth_slice(
    inversion: Any, upward: float | None = None, ax: Any = None, *, quantity: str | None = None
) -> Any:
    """
    Map one layer of a model.

    Magnetization vectors are drawn as arrows, and rocks get a legend. Drill holes are marked. An
    ensemble's mean fades to grey where its members disagree. Ground outside the survey is hatched.

    Parameters
    ----------
    inversion
        A fitted inversion, joint inversion or ensemble.
    upward : float, optional
        The height of the slice in metres. By default, the layer with the most detail.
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
        Where to cut, in metres; give one. By default, the northing of the strongest bodies under
        the survey; or, if the survey is a single profile, along it.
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
