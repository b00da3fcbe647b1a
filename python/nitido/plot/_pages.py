"""Whole pages of maps and cuts."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._display.contents import Contents, contents_of
from .._display.placing import Placing
from .._display.profile import CURVE_PANELS, Profile
from .._display.quantity import Quantity
from ._axes import new_figure
from ._cuts import Cut, along_profile
from ._fit import draw_curves, draw_maps

# In inches: the page, and what a panel's labels and colour bar take from its width and height.
_PAGE, _BESIDE, _BENEATH = 14.0, 1.7, 0.9
# A survey's height over its width, below which its maps go down the page and not across it.
_WIDE = 0.7
_MOST_QUANTITIES = 3


def _axes_at(place: Any) -> Any:
    return place.get_gridspec().figure.add_subplot(place)


def _draw_section(contents: Contents, cut: Cut, ax: Any) -> None:
    cut.draw(ax, legend=False)
    ax.axhline(contents.cuts["upward"], color="0.3", linewidth=0.7, linestyle=":")
    ax.set_aspect(contents.exaggeration)
    if contents.exaggeration > 1:
        ax.set_title(f"{ax.get_title()}, heights × {contents.exaggeration:g}")


def _draw_slice(contents: Contents, quantity: Quantity, ax: Any, *, is_named: bool) -> None:
    Cut(quantity, "upward", contents.cuts["upward"], contents.extent).draw(ax)
    title = ax.get_title()
    if is_named:
        title = f"{quantity.name[:1].upper()}{quantity.name[1:]}, {title.lower()}"
    note = "" if quantity.surveyed.all() else "\n(hatched: outside the survey)"
    ax.set_title(title + note, parse_math=False)


def _draw_cuts(contents: Contents, quantity: Quantity, places: list[Any]) -> None:
    """Draw two sections, and then the slice on which they are marked."""
    cuts = contents.cuts
    for dim, place in zip(("northing", "easting"), places[1:], strict=True):
        _draw_section(contents, Cut(quantity, dim, cuts[dim], contents.extent), _axes_at(place))
    _draw_slice(
        contents, quantity, ax := _axes_at(places[0]), is_named=len(contents.quantities) > 1
    )
    ax.axhline(cuts["northing"], color="0.3", linewidth=0.7, linestyle="--")
    ax.axvline(cuts["easting"], color="0.3", linewidth=0.7, linestyle="--")


def _shapes(contents: Contents) -> tuple[float, float, float]:
    """Return the height over the width of a map, and of the two sections."""
    depth, length, width = (float(np.ptp(limits)) for limits in contents.extent.values())
    depth *= contents.exaggeration
    return float(np.clip(length / width, 0.15, 2)), min(depth / width, 1), min(depth / length, 1)


def _in_columns(contents: Contents) -> tuple[Any, list[list[Any]]]:
    """Give each survey and each quantity a column of panels, two columns to the width."""
    plan, *sections = _shapes(contents)
    heights = [[plan] * len(maps.panels) for maps in contents.maps]
    heights += [[plan, *np.minimum(sections, 0.6)]] * len(contents.quantities)
    width, count = _PAGE / 2 - _BESIDE, len(heights)
    columns = 3 if count == 3 else 2
    needs = [sum(own) * width + len(own) * _BENEATH for own in heights]
    inches = [max(needs[at : at + columns]) for at in range(0, count, columns)]
    figure = new_figure("constrained", figsize=(_PAGE / 2 * columns, sum(inches) + 0.3))
    grid = figure.add_gridspec(len(inches), columns, height_ratios=inches)
    return figure, [
        list(grid[index].subgridspec(len(ratios), 1, height_ratios=ratios))
        for index, ratios in enumerate(heights)
    ]


def _in_rows(contents: Contents) -> tuple[Any, list[list[Any]]]:
    """Give each survey a row of maps, and each quantity a slice as tall as its two sections."""
    plan, *sections = _shapes(contents)
    room, stacked = _PAGE - 1.5 * _BESIDE, sum(sections)
    share = float(np.clip((stacked + _BENEATH / room) / (plan + stacked), 0.3, 0.55))
    counts = [len(maps.panels) for maps in contents.maps]
    inches = [plan * (_PAGE / count - _BESIDE) + _BENEATH for count in counts]
    inches += [plan * share * room + _BENEATH] * len(contents.quantities)
    figure = new_figure("constrained", figsize=(_PAGE, sum(inches) + 0.3))
    rows = list(figure.subfigures(len(inches), 1, height_ratios=inches, squeeze=False).flat)
    places = [list(row.add_gridspec(1, count)) for row, count in zip(rows, counts, strict=False)]
    for row in rows[len(counts) :]:
        cells = row.add_gridspec(2, 2, width_ratios=[share, 1 - share], height_ratios=sections)
        places.append([cells[:, 0], cells[0, 1], cells[1, 1]])
    return figure, places


def _profile_page(contents: Contents, profile: Profile) -> Any:
    """Stack the curves over the sections along a profile, with each slice beside its section."""
    shape = contents.exaggeration * np.ptp(contents.extent["upward"]) / profile.length
    inches = [2.8, 1.7] * len(contents.maps)
    inches += [float(np.clip(0.6 * _PAGE * shape, 2, 6)) + _BENEATH] * len(contents.quantities)
    figure = new_figure("constrained", figsize=(_PAGE, sum(inches) + 0.3))
    grid = figure.add_gridspec(len(inches), 2, height_ratios=inches, width_ratios=[5, 2])
    rows = iter(range(len(inches)))
    for maps in contents.maps:
        for names in CURVE_PANELS.values():
            draw_curves(maps, profile, names, _axes_at(grid[next(rows), 0]))
    for quantity, row in zip(contents.quantities, rows, strict=True):
        cut = along_profile(quantity, profile, contents.extent)
        _draw_section(contents, cut, _axes_at(grid[row, 0]))
        _draw_slice(contents, quantity, ax := _axes_at(grid[row, 1]), is_named=False)
        # A line along an axis would leave a sliver of a map.
        for set_limits, dim in ((ax.set_xlim, "easting"), (ax.set_ylim, "northing")):
            half = max(np.ptp(contents.extent[dim]), 0.6 * profile.length) / 2
            set_limits(np.mean(contents.extent[dim]) + np.array([-half, half]))
        track = profile.place(cut.corners[0])
        ax.plot(track.real, track.imag, color="0.3", linewidth=0.7, linestyle="--")
    return figure


def draw_page(contents: Contents) -> Any:
    """Lay out the first field of each survey, and three cuts through each quantity."""
    if len(contents.quantities) > _MOST_QUANTITIES:
        # The grey on a mean tells of its spread too.
        kept = [own for own in contents.quantities if not own.name.startswith("spread")]
        contents = replace(contents, quantities=kept)
    if contents.profile and contents.placed.keys() <= {"upward"}:
        return _profile_page(contents, contents.profile)
    surveys = contents.maps
    figure, places = (_in_columns if _shapes(contents)[0] < _WIDE else _in_rows)(contents)
    for maps, own in zip(surveys, places, strict=False):
        for ax in draw_maps(maps, list(map(_axes_at, own))):
            # Four maps side by side have no room for an axis each.
            if ax.get_gridspec().ncols > 3 and not maps.profile:
                ax.label_outer()
    for quantity, own in zip(contents.quantities, places[len(surveys) :], strict=True):
        _draw_cuts(contents, quantity, own)
    return figure


def summary(
    inversion: Any,
    *,
    easting: float | None = None,
    northing: float | None = None,
    upward: float | None = None,
    depth: float | None = None,
) -> Any:
    """
    Draw the data, the fit, any regional field, a slice and two sections on one page.

    The cuts are marked on each other, and ground outside the survey is hatched. A single profile
    gets curves, and one section along it. A joint inversion gets these for each survey and for its
    rocks, and an ensemble for its probabilities too.

    Parameters
    ----------
    inversion
        A fitted inversion, joint inversion or ensemble.
    easting, northing : float, optional
        Where the two sections lie, in metres. By default, through the strongest bodies under the
        survey.
    upward, depth : float, optional
        The height of the slice, or else its depth below the median ground, in metres. By default,
        the layer with the most detail.

    Returns
    -------
    matplotlib.figure.Figure
    """
    placing = Placing(easting, northing, upward, depth)
    return draw_page(contents_of(inversion, "summary", fetch=False).cut_at(placing))
