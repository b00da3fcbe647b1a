"""One HTML file that shows a fit, and needs no server or network."""

import base64
import datetime
import hashlib
from dataclasses import dataclass, field
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import numpy as np

from .._bodies import Bodies, bodies_of
from .._display.colours import Scale, rock_colours
from .._display.contents import Contents, check_fitted, contents_of, fields_of
from .._display.maps import Maps, fit_maps, separation_maps
from .._display.placing import Placing
from .._display.profile import CURVE_PANELS
from .._display.quantity import Quantity
from .._display.thinning import Thinning
from .._display.wording import digits_for, number, span
from .._extras import require
from .._io.files import FilePath, replacing
from .._mesh import cell_edges
from .._recording import warnings_of
from .._separation import LowRankSeparation
from . import charts
from .packing import to_json
from .scene import Scene
from .script import python_for
from .style import colour_stops
from .words import Facts, inversion_facts, separation_facts, table_of

# A value takes up to 4 bytes and Plotly 5 MB, so these keep a page near 10 MB.
_MOST_CELLS, _MOST_PIXELS = 1_400_000, 450_000


@dataclass(frozen=True)
class Origin:
    """Where a fit came from, as far as the estimator cannot tell."""

    title: str
    python: str
    facts: list[Facts] = field(default_factory=list)  # for each survey, in place of its fit's
    warnings: list[str] | None = None
    command: str = ""
    to_save: str = ""  # a file that the script needs, and that nothing has written


def _legend(scale: Scale, label: str) -> dict[str, Any]:
    stops = ", ".join(f"{colour} {100 * place:.2f}%" for place, colour in colour_stops(scale))
    digits = digits_for(scale.low, scale.high)
    ticks = [number(value, digits) for value in np.linspace(scale.low, scale.high, 3)]
    return {"gradient": stops, "ticks": ticks, "label": label}


def _key(quantity: Quantity) -> dict[str, Any]:
    if quantity.fractions is None:
        return _legend(quantity.scale, quantity.units)
    names = ["host", *quantity.fractions]
    return {"swatches": list(zip(names, rock_colours(len(quantity.fractions)), strict=True))}


def _map_rows(rows: list[Maps], most: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return what the template shows around the maps, and their figures."""
    text, figures = [], []
    for maps in rows:
        keys: dict[str, Any] = dict.fromkeys(CURVE_PANELS)
        if maps.profile:
            pixels = None
            figures += [charts.curves_figure(maps, maps.profile, title) for title in keys]
        else:
            pixels = maps.pixels(most // (len(maps.panels) * len(rows)))
            keys = {title: _legend(own[1], maps.units) for title, own in maps.panels.items()}
            figures += [charts.map_figure(maps, title, pixels) for title in keys]
        regional = maps.panels.get("Regional")
        residual = maps.panels["Residual"][0]
        text.append(
            {
                "name": maps.name,
                "rms": f"{number(float(np.sqrt(np.mean(residual**2))))} {maps.units}",
                "pixel": pixels and not pixels.is_exact and number(np.diff(pixels.easting)[0]),
                "regional": regional and span(regional[0], maps.units),
                "is_profile": maps.profile is not None,
                "is_wide": len(keys) > 3 or np.ptp(maps.northing) < 0.6 * np.ptp(maps.easting),
                "keys": keys,
            }
        )
    return {"maps": text}, {"maps": figures}


def _model_parts(contents: Contents, bodies: Bodies) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return what the template shows around a model, and its figures."""
    quantities, mesh = contents.quantities, contents.quantities[0].mesh
    scenes = [Scene(contents, quantity, bodies) for quantity in quantities]
    most = _MOST_CELLS // sum(map(charts.layers_of, quantities))
    edges = list(cell_edges(mesh).values())
    thinnings = [Thinning.of(np.abs(quantity.values), edges, most) for quantity in quantities]
    side = round(mesh.spacing[0] / contents.fits[0].mesh_.spacing[0])  # of any overview's cells
    block = np.multiply(thinnings[0].block, (1, side, side)).tolist()
    text, figures = _map_rows([fit_maps(*pair) for pair in fields_of(contents.fits)], _MOST_PIXELS)
    text |= {
        "quantities": [(quantity, _key(quantity)) for quantity in quantities],
        "cells": contents.fits[0].mesh_.size,
        "block": max(block) > 1 and block,
        "scene_is_thinned": side > 1 or any(scene.is_thinned for scene in scenes),
        "exaggeration": contents.exaggeration,
        "bodies": table_of(
            bodies.table, "" if "quantity" in bodies.table else quantities[0].units, mesh
        ),
        "fits": contents.fits,
        "is_profile": contents.profile is not None,
        "has_outside": not all(quantity.surveyed.all() for quantity in quantities),
        "members": len(contents.ensemble.draws_) if contents.ensemble else 0,
    }
    figures |= {
        "scenes": [scene.figure() for scene in scenes],
        "slices": charts.slices(contents, thinnings),
        "sections": charts.profile_sections(contents),
        "convergence": charts.convergence_figure(contents.fits),
    }
    return text, figures


def _facts(own: list[Facts], stated: list[Facts]) -> list[Facts]:
    """For each survey, put what the caller stated first, and leave those topics out of the rest."""
    return [
        [*first, *(fact for fact in rest if fact[0] not in dict(first))]
        for first, rest in zip(stated or [[] for _ in own], own, strict=True)
    ]


def _digest(script: str) -> str:
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


def subject_of(estimator: Any, placing: Placing) -> Contents | LowRankSeparation:
    """Check an estimator, and return what a page shows of it."""
    check_fitted(estimator, "write_report")
    if isinstance(estimator, LowRankSeparation):
        if placing != Placing():
            raise ValueError("A separation has no model to cut. Leave out the cuts' positions.")
        return estimator
    return contents_of(estimator, "write_report").cut_at(placing)


def write_page(
    subject: Contents | LowRankSeparation,
    origin: Origin,
    path: FilePath,
    bodies: Bodies | None = None,
) -> None:
    """Fill the template; ``bodies`` saves finding them again."""
    plotly = require("plotly.offline", "report").get_plotlyjs()
    jinja = require("jinja2", "report")
    if isinstance(subject, Contents):
        estimator = subject.estimator
        facts = [inversion_facts(fit, subject) for fit in subject.fits]
        text, figures = _model_parts(subject, bodies or bodies_of(subject))
    else:
        estimator, facts = subject, [separation_facts(subject)]
        text, figures = _map_rows([separation_maps(subject)], _MOST_CELLS)
    template, style, script = (
        resources.files(__name__).joinpath(f"page.{kind}").read_text(encoding="utf-8")
        for kind in ("html", "css", "js")
    )
    page = jinja.Template(template, autoescape=True, trim_blocks=True, lstrip_blocks=True).render(
        text,
        origin=origin,
        estimator=estimator,
        kind=type(estimator).__name__,
        facts=_facts(facts, origin.facts),
        warnings=warnings_of(estimator) if origin.warnings is None else origin.warnings,
        version=metadata.version("nitido"),
        date=datetime.date.today(),
        style=style,
        figures=to_json(figures),
        scripts=[(code, _digest(code)) for code in (plotly, script)],
    )
    with replacing(path) as temporary:
        # A file's name may hold bytes that are not text.
        temporary.write_bytes(page.encode(errors="replace"))


def write_report(
    estimator: Any,
    path: FilePath,
    *,
    title: str | None = None,
    easting: float | None = None,
    northing: float | None = None,
    upward: float | None = None,
    depth: float | None = None,
) -> None:
    """
    Write one HTML file that shows a fit, and that opens with no server or network.

    It holds the model in 3-D, slices, the table of :func:`find_bodies`, maps of the fit, what was
    assumed, the fit's warnings, and the Python that repeats it. A separation gets its maps. A large
    model is thinned to the strongest cell of each block, to keep the file near 10 MB, and the page
    then says so. This needs the extra ``report``.

    Parameters
    ----------
    estimator
        Any of nitido's estimators, fitted.
    path : str or pathlib.Path
    title : str, optional
        The heading of the page; by default, the name of the file.
    easting, northing, upward, depth : float, optional
        Where the slices first cut the model, in metres, as for :func:`nitido.plot.summary`.
    """
    subject = subject_of(estimator, Placing(easting, northing, upward, depth))
    saved = f"{Path(path).stem}.nc"
    heading = Path(path).stem if title is None else str(title)
    write_page(subject, Origin(heading, python_for(estimator, saved), to_save=saved), path)
