"""Whole pages of maps and cuts."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._display.contents import Contents, contents_of, fields_of
from .._display.maps import fit_maps
from .._display.quantity import Quantity
from ._axes import new_figure
from ._cuts import Cut
from ._fit import draw_maps

# In inches: the page, and what a panel's labels and colour bar take from its width and height.
_PAGE, _BESIDE, _BENEATH = 14.0, 1.7, 0.9
# A survey's height over its width, below which its maps go down the page and not across it.
_WIDE = 0.7
_MOST_QUANTITIES = 3


def _axes_at(place: Any) -> Any:
    return place.get_gridspec().figure.add_subplot(place)


def _draw_cuts(contents: Contents, quantity: Quantity, places: list[Any]) -> None:
    """Draw two sections, and then the slice on which they are marked."""
    cuts, exaggeration = contents.cuts, contents.exaggeration
    for dim, place in zip(("northing", "easting"), places[1:], strict=True):
        cut = Cut(quantity, dim, cuts[dim], contents.extent)
        ax = cut.draw(_axes_at(place), legend=False)
        ax.axhline(cuts["upward"], color="0.3", linewidth=0.7, linestyle=":")
        ax.set_aspect(exaggeration)
        if exaggeration > 1:
            ax.set_title(f"{ax.get_title()}, heights × {exaggeration:g}")
    ax = Cut(quantity, "upward", cuts["upward"], contents.extent).draw(_axes_at(places[0]))
    if len(contents.quantities) > 1:
        title = f"{quantity.name[:1].upper()}{quantity.name[1:]}, {ax.get_title().lower()}"
        ax.set_title(title, parse_math=False)
    ax.axhline(cuts["northing"], color="0.3", linewidth=0.7, linestyle="--")
    ax.axvline(cuts["easting"], color="0.3", linewidth=0.7, linestyle="--")


def _shapes(contents: Contents) -> tuple[float, float, float]:
    """Return the height over the width of a map, and of the two sections."""
    depth, length, width = (float(np.ptp(limits)) for limits in contents.extent.values())
    depth *= contents.exaggeration
    return float(np.clip(length / width, 0.15, 2)), min(depth / width, 1), min(depth / length, 1)


def _in_columns(contents: Contents, surveys: int) -> tuple[Any, list[list[Any]]]:
    """Give each survey and each quantity a column of three panels, two columns to the width."""
    plan, *sections = _shapes(contents)
    width, count = _PAGE / 2 - _BESIDE, surveys + len(contents.quantities)
    heights = [[plan] * 3] * surveys + [[plan, *np.minimum(sections, 0.6)]] * (count - surveys)
    columns = 3 if count == 3 else 2
    rows = [max(map(sum, heights[at : at + columns])) for at in range(0, count, columns)]
    inches = [row * width + 3 * _BENEATH for row in rows]
    figure = new_figure("constrained", figsize=(_PAGE / 2 * columns, sum(inches) + 0.3))
    grid = figure.add_gridspec(len(rows), columns, height_ratios=inches)
    return figure, [
        list(grid[index].subgridspec(3, 1, height_ratios=ratios))
        for index, ratios in enumerate(heights)
    ]


def _in_rows(contents: Contents, surveys: int) -> tuple[Any, list[list[Any]]]:
    """Give each survey a row of maps, and each quantity a slice as tall as its two sections."""
    plan, *sections = _shapes(contents)
    room, stacked = _PAGE - 1.5 * _BESIDE, sum(sections)
    share = float(np.clip((stacked + _BENEATH / room) / (plan + stacked), 0.3, 0.55))
    inches = [plan * (_PAGE / 3 - _BESIDE) + _BENEATH] * surveys
    inches += [plan * share * room + _BENEATH] * len(contents.quantities)
    figure = new_figure("constrained", figsize=(_PAGE, sum(inches) + 0.3))
    rows = list(figure.subfigures(len(inches), 1, height_ratios=inches, squeeze=False).flat)
    places = [list(row.add_gridspec(1, 3)) for row in rows[:surveys]]
    for row in rows[surveys:]:
        cells = row.add_gridspec(2, 2, width_ratios=[share, 1 - share], height_ratios=sections)
        places.append([cells[:, 0], cells[0, 1], cells[1, 1]])
    return figure, places


def draw_page(contents: Contents) -> Any:
    """Lay out the first field of each survey, and three cuts through each quantity."""
    if len(contents.quantities) > _MOST_QUANTITIES:
        # The grey on a mean tells of its spread too.
        kept = [own for own in contents.quantities if not own.name.startswith("spread")]
        contents = replace(contents, quantities=kept)
    surveys = [fit_maps(fit, field) for fit, field in fields_of(contents.fits) if field == 0]
    layout = _in_columns if _shapes(contents)[0] < _WIDE else _in_rows
    figure, places = layout(contents, len(surveys))
    for maps, own in zip(surveys, places, strict=False):
        draw_maps(maps, map(_axes_at, own))
    for quantity, own in zip(contents.quantities, places[len(surveys) :], strict=True):
        _draw_cuts(contents, quantity, own)
    return figure


def summary(inversion: Any) -> Any:
    """
    Draw the data, the fit, a slice and two sections on one page.

    The cuts go through the strongest bodies, and are marked on each other. A joint inversion gets
    these for each survey and for its rocks, and an ensemble for its probabilities too.

    Parameters
    ----------
    inversion
        A fitted inversion, joint inversion or ensemble.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return draw_page(contents_of(inversion, "summary", fetch=False))
