"""The flat figures: slices, maps and convergence. page.js fills a slice with its cells."""

from typing import Any

import numpy as np

from .._display.colours import (
    CURVES,
    DOUBT,
    DOUBT_OPACITY,
    HATCHING,
    VEIL_OPACITY,
    Scale,
    rock_colours,
)
from .._display.contents import Contents
from .._display.holes import reach_of_cut
from .._display.maps import Maps, Pixels
from .._display.profile import CURVE_PANELS, Profile
from .._display.quantity import Quantity
from .._display.thinning import Thinning
from .._fields import angles_of
from .._fitting.inversion import Inversion
from .._mesh import DIMS, cell_centres
from .._solving.outcome import misfit_goal
from .packing import plain
from .style import FONT, GRID, INK, PLACE, Figure, axis_in_metres, colouring

_FRAME = {"showgrid": False, "showline": True, "mirror": True, "linecolor": "#98a2ae"}
_FRAME |= {"ticks": "outside", "constrain": "domain"}
_VEIL = [[0, DOUBT + "00"], [1, DOUBT + f"{round(255 * DOUBT_OPACITY):02x}"]]


def _layout(normal: str, extent: Any) -> dict[str, Any]:
    """Frame the plane that lies across a dimension."""
    up, across = (dim for dim in DIMS if dim != normal)
    vertical = {"scaleanchor": "x", "scaleratio": 1, "constraintoward": "top"}
    return {
        "xaxis": axis_in_metres(across, extent[across], **_FRAME),
        "yaxis": axis_in_metres(up, extent[up], **_FRAME, **vertical),
        "margin": {"l": 76, "r": 12, "t": 6, "b": 44},
        "font": FONT | {"size": 11},
        "showlegend": False,
        "uirevision": "kept",
    }


def map_figure(maps: Maps, title: str, pixels: Pixels | None) -> Figure:
    """Draw one of the maps."""
    values, scale = maps.panels[title]
    units = f" {plain(maps.units)}<extra></extra>"
    if pixels is None:
        margin = 0.04 * max(np.ptp(maps.easting), np.ptp(maps.northing), 1)
        limits = [
            end for axis in (maps.easting, maps.northing) for end in (axis.min(), axis.max())
        ] + margin * np.array([-1, 1, -1, 1])
        marker = {"color": values, "size": np.clip(200 / values.size**0.5, 4, 9)}
        trace: dict[str, Any] = {
            "type": "scatter",
            "mode": "markers",
            "x": maps.easting,
            "y": maps.northing,
            "marker": marker | colouring(scale, "c") | {"line": {"width": 0.4, "color": "#0005"}},
            "hovertemplate": PLACE + "<br>%{marker.color:.7~r}" + units,
        }
    else:
        # Packing keeps five digits, which a total field needs for itself.
        precise = max(abs(scale.low), abs(scale.high)) > 3 * (scale.high - scale.low)
        limits = pixels.extent
        trace = colouring(scale, "z") | {
            "type": "heatmap",
            "x": pixels.easting,
            "y": pixels.northing,
            "z": pixels.image(values).astype(np.float32),
            "hoverongaps": False,
            "hovertemplate": PLACE + "<br>%{z:.4~r}" + units,
        }
        if precise:
            trace["level"] = level = float(np.round(np.median(values)))
            trace["z"] = pixels.image(values - level).astype(np.float32)
            trace["hovertemplate"] = PLACE + "<br>%{z:.2f}" + units
    extent = {"easting": limits[:2], "northing": limits[2:]}
    return {"data": [trace], "layout": _layout("upward", extent)}


def curves_figure(maps: Maps, profile: Profile, title: str) -> Figure:
    """Draw some of a profile's panels against distance: data as dots, and fields as lines."""
    traces = []
    for name in filter(maps.panels.__contains__, CURVE_PANELS[title]):
        distance, values = profile.curve(maps.easting, maps.northing, maps.panels[name][0])
        dash = {"Predicted": "solid", "Regional": "dash"}.get(name)
        traces.append(
            {
                "type": "scatter",
                "mode": "lines" if dash else "markers",
                "name": name.lower(),
                "x": distance,
                "y": values,
                "line": {"color": CURVES[name], "dash": dash or "solid"},
                "marker": {"color": CURVES[name], "size": 4},
                "hovertemplate": f"%{{x:.1f}} m<br>%{{y:.7~r}} {plain(maps.units)}",
            }
        )
    layout = {
        "xaxis": axis_in_metres(profile.label, (0, profile.length), **_FRAME),
        "yaxis": {"title": {"text": plain(maps.units)}, "tickformat": "~f"} | _FRAME,
        "margin": {"l": 76, "r": 12, "t": 6, "b": 44},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "font": FONT | {"size": 11},
    }
    return {"data": traces, "layout": layout}


def profile_sections(contents: Contents) -> list[Figure]:
    """Cut each quantity along the survey's line, if it is a profile."""
    if (profile := contents.profile) is None:
        return []
    layout = _layout("northing", contents.extent)
    layout["xaxis"] = axis_in_metres(profile.label, (0, profile.length), **_FRAME)
    layout["yaxis"]["scaleratio"] = contents.exaggeration
    figures = []
    for quantity in contents.quantities:
        mesh = quantity.mesh
        cells = {"type": "heatmap", "x": profile.edges(mesh), "y": mesh.upward}
        value = "" if quantity.fractions else f"<b>%{{z:.4~r}} {plain(quantity.units)}</b><br>"
        label = value + "distance %{x:.1f} m<br>upward %{y:.1f} m<extra></extra>"
        values = {"z": profile.section(mesh, quantity.values).astype(np.float32)}
        hover = {"hovertemplate": label, "hoverongaps": False}
        traces = [cells | values | _paint(quantity, "z") | hover]
        if quantity.doubt is not None:
            doubt = {"z": profile.section(mesh, quantity.doubt).astype(np.float32)}
            veil = {"colorscale": _VEIL, "zmin": 0, "zmax": 1, "showscale": False}
            traces.append(cells | doubt | veil | {"hoverinfo": "skip"})
        figures.append({"data": traces, "layout": layout})
    return figures


def convergence_figure(fits: list[Inversion]) -> Figure:
    """Plot each survey's misfit against the iterations."""
    traces = [
        {
            "type": "scatter",
            "mode": "lines+markers",
            "name": str(fit.model_.name),
            "x": fit.history_.index.to_numpy(float),
            "y": fit.history_["misfit"].to_numpy(float),
            "hovertemplate": "iteration %{x}<br>misfit %{y:.4~r}<extra></extra>",
        }
        for fit in fits
    ]
    goal = misfit_goal(len(fits[0].data_))
    line = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": goal, "y1": goal}
    line["label"] = {"text": "noise level", "textposition": "start", "yanchor": "bottom"}
    layout = {
        "xaxis": {"title": {"text": "iteration"}, "gridcolor": GRID, "zeroline": False},
        "yaxis": {"title": {"text": "χ² / data"}, "type": "log", "dtick": 1, "gridcolor": GRID},
        "shapes": [line | {"line": {"color": INK, "dash": "dash", "width": 1}}],
        "margin": {"l": 60, "r": 12, "t": 6, "b": 44},
        "legend": {"x": 1, "xanchor": "right"},
        "font": FONT,
    }
    return {"data": traces, "layout": layout}


def _paint(quantity: Quantity, prefix: str) -> dict[str, Any]:
    if quantity.fractions is None:
        return colouring(quantity.scale, prefix)
    colours = rock_colours(len(quantity.fractions))
    stops = [[index / (len(colours) - 1), colour] for index, colour in enumerate(colours)]
    return colouring(Scale("Reds", 0, len(colours) - 1), prefix) | {"colorscale": stops}


def layers_of(quantity: Quantity) -> int:
    """Count the arrays that a quantity's slices need."""
    return 1 + 2 * (quantity.vectors is not None) + (quantity.doubt is not None)


def _cells(contents: Contents, quantity: Quantity, thinning: Thinning) -> dict[str, Any]:
    cells = thinning.cells
    arrays = {"values": quantity.values[cells]}
    if quantity.doubt is not None:
        arrays["doubt"] = np.round(quantity.doubt[cells], 1)
    if quantity.vectors is not None:
        angles = np.round(angles_of([part[cells] for part in quantity.vectors]))
        arrays["inclination"], arrays["declination"] = angles
    described: dict[str, Any] = {name: array.astype(np.float32) for name, array in arrays.items()}
    if not quantity.surveyed.all():
        described["outside"] = (~quantity.surveyed[cells[1:]]).astype(np.uint16)
    if quantity.holes is not None:
        holes = quantity.holes
        described["holes"] = {
            "places": [holes[dim].to_numpy() for dim in DIMS],
            "values": holes["value"].to_numpy() if "value" in holes else None,
            "names": [plain(name) for name in holes["hole"]],
            "reach": [reach_of_cut(quantity.mesh, dim, contents.extent) for dim in DIMS],
            "paint": _paint(quantity, "c"),
        }
    return described | {
        "picks": thinning.picks.astype(np.uint16),
        "units": plain(quantity.units),
        "rocks": quantity.fractions and [plain(name) for name in ("host", *quantity.fractions)],
        "threshold": quantity.threshold,
        "paint": _paint(quantity, "z"),
    }


def slices(contents: Contents, thinnings: list[Thinning]) -> dict[str, Any]:
    """Describe the cells of every quantity, and the frame of the cuts along each axis."""
    return {
        "edges": thinnings[0].edges,
        "block": thinnings[0].block,
        "centres": list(cell_centres(contents.quantities[0].mesh).values()),
        "cuts": [contents.cuts[dim] for dim in DIMS],
        "exaggeration": contents.exaggeration,
        "layouts": [_layout(dim, contents.extent) for dim in DIMS],
        "veil": _VEIL,
        "hatching": {"fgcolor": HATCHING, "bgcolor": f"rgba(255,255,255,{VEIL_OPACITY})"},
        "quantities": [
            _cells(contents, *pair) for pair in zip(contents.quantities, thinnings, strict=True)
        ],
    }
