"""Figures, labels and colour bars."""

from typing import Any

import numpy as np

from .._display.colours import Scale
from .._extras import require

# Enough for a scale whose colours change quickly near zero.
_COLOURS = 2047


def new_figure(layout: str = "compressed", **options: Any) -> Any:
    """Start a figure that lays itself out."""
    return require("matplotlib.pyplot", "plot").figure(layout=layout, **options)


def given_or_new(ax: Any) -> Any:
    """Return the user's axes, or those of a new figure."""
    return new_figure().subplots() if ax is None else ax


def colours(scale: Scale) -> dict[str, Any]:
    """Spell a scale as Matplotlib's arguments."""
    shades = scale.shade(np.linspace(scale.low, scale.high, _COLOURS))
    listed = require("matplotlib", "plot").colormaps[scale.name](shades)
    cmap = require("matplotlib.colors", "plot").ListedColormap(listed, scale.name)
    return {"cmap": cmap, "vmin": scale.low, "vmax": scale.high}


def label_axes(ax: Any, title: str, across: str, up: str) -> None:
    """Label a map or a section, and draw it to scale."""
    # Names may come from a user's file, where a dollar sign is not mathematics.
    ax.set_title(title, parse_math=False)
    ax.set(xlabel=f"{across} (m)", ylabel=f"{up} (m)", aspect="equal")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=4)


def add_colour_bar(ax: Any, artist: Any, label: str) -> Any:
    """Put a bar beside the axes, as tall as they are."""
    transforms = require("matplotlib.transforms", "plot")
    inches = ax.figure.dpi_scale_trans + transforms.ScaledTranslation(1, 0, ax.transAxes)
    beside = transforms.blended_transform_factory(inches, ax.transAxes)
    bar = ax.figure.colorbar(artist, cax=ax.inset_axes([0.08, 0, 0.14, 1], transform=beside))
    bar.formatter.set_useOffset(False)
    bar.set_label(label, parse_math=False)
    return bar
