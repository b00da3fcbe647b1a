"""Maps of the data, and the course of a fit."""

from typing import Any

import numpy as np

from .._checks import check_number
from .._display.colours import CURVES
from .._display.contents import check_fitted, fields_of, fits_of
from .._display.maps import Maps, fit_maps, separation_maps
from .._display.profile import Profile
from .._display.wording import span
from .._separation import LowRankSeparation
from .._solving.outcome import misfit_goal
from ._axes import add_colour_bar, colours, given_or_new, label_axes, new_figure

_MOST_PIXELS, _MOST_OUTLINED = 700**2, 600


def _three_axes(axes: Any, maps: Maps) -> Any:
    """Check the axes for three maps, or lay out new ones to suit the maps' shape."""
    if axes is None:
        if maps.profile:
            return new_figure("constrained", figsize=(10, 8)).subplots(3, 1, sharex=True)
        shape = np.clip(np.ptp(maps.northing) / (np.ptp(maps.easting) or 1), 0.15, 2)
        if shape < 0.6:
            return new_figure(figsize=(10, 2.4 + 24 * shape)).subplots(3, 1)
        return new_figure(figsize=(15, 1 + 3.4 * shape)).subplots(1, 3)
    if np.size(axes) != 3:
        raise ValueError(f"axes must hold three Matplotlib axes, not {np.size(axes)}.")
    return np.ravel(axes)


def _title(maps: Maps, name: str) -> str:
    """Name a panel; the regional field of a fit also states its range."""
    is_stated = name == "Regional" and "Predicted" in maps.panels
    return f"{name}, {span(maps.panels[name][0], maps.units)}" if is_stated else name


def draw_curves(maps: Maps, profile: Profile, names: list[str], ax: Any) -> None:
    """Draw those of the named panels that exist against distance: data as dots, fields as lines."""
    names = [name for name in names if name in maps.panels]
    for name in names:
        curve = profile.curve(maps.easting, maps.northing, maps.panels[name][0])
        line = {"Predicted": "-", "Regional": "--"}.get(name, ".")
        ax.plot(*curve, line, color=CURVES[name], markersize=4, label=_title(maps, name))
    if "Residual" in names:
        ax.axhline(0, color="grey", linewidth=0.7)
    if len(names) > 1:
        ax.legend()
    ax.set(xlabel=f"{profile.label} (m)", ylabel=maps.units, xlim=(0, profile.length))
    ax.set_title(" and ".join([names[0], *map(str.lower, names[1:2])]))
    ax.ticklabel_format(style="plain", useOffset=False)


def draw_maps(maps: Maps, axes: Any) -> Any:
    """Draw a profile as curves, a few scattered stations as dots, and all others as an image."""
    if maps.profile:
        for ax, name in zip(axes, maps.panels, strict=False):
            names = ["Observed", name, "Regional"] if name == "Predicted" else [name]
            draw_curves(maps, maps.profile, names, ax)
        return axes
    pixels = maps.pixels(_MOST_PIXELS)
    for ax, (title, (values, scale)) in zip(axes, maps.panels.items(), strict=False):
        if pixels is None:
            outline = 0.3 if values.size <= _MOST_OUTLINED else 0
            style = {"edgecolors": "#00000040", "linewidths": outline, "rasterized": True}
            size = np.clip(30_000 / values.size, 3, 40)
            artist = ax.scatter(
                maps.easting, maps.northing, size, values, **style, **colours(scale)
            )
        else:
            image = pixels.image(values)
            artist = ax.imshow(image, extent=pixels.extent, origin="lower", **colours(scale))
        label_axes(ax, _title(maps, title), "easting", "northing")
        if np.ptp(maps.northing) > 1.5 * np.ptp(maps.easting):
            # Labels of six digits would run together under a narrow map.
            ax.locator_params("x", nbins=2)
        add_colour_bar(ax, artist, maps.units)
    return axes


def data_fit(inversion: Any, axes: Any = None, component: int = 0) -> Any:
    """
    Map the observed data, the predicted data and their difference.

    A single profile is drawn as curves against distance, with any regional field.

    Parameters
    ----------
    inversion
        A fitted inversion, joint inversion or ensemble.
    axes : three matplotlib.axes.Axes, optional
    component : int
        Which of several fields to show, counted on through a joint inversion's surveys. Of several
        levels, the lowest is shown.

    Returns
    -------
    array of three matplotlib.axes.Axes
    """
    fields = fields_of(fits_of(inversion, "data_fit"))
    maps = fit_maps(*fields[int(check_number(component, "component", 0, len(fields) - 1))])
    return draw_maps(maps, _three_axes(axes, maps))


def separation(separation: LowRankSeparation, axes: Any = None) -> Any:
    """
    Map the data, the regional field and the residual.

    Parameters
    ----------
    separation : LowRankSeparation
        A fitted separation.
    axes : three matplotlib.axes.Axes, optional

    Returns
    -------
    array of three matplotlib.axes.Axes
    """
    check_fitted(separation, "separation")
    maps = separation_maps(separation)
    return draw_maps(maps, _three_axes(axes, maps))


def convergence(inversion: Any, ax: Any = None) -> Any:
    """
    Plot the misfit after each iteration against the work done.

    Parameters
    ----------
    inversion
        A fitted inversion, joint inversion or ensemble.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    fits = fits_of(inversion, "convergence")
    ax = given_or_new(ax)
    for fit in fits:
        label = fit.model_.name if len(fits) > 1 else None
        ax.semilogy(fit.history_["products"], fit.history_["misfit"], ".-", label=label)
    ax.axhline(misfit_goal(len(fits[0].data_)), color="grey", linestyle="--", label="noise level")
    ax.set(title="Convergence", xlabel="products with the sensitivity", ylabel="χ² / data")
    ax.legend()
    return ax
