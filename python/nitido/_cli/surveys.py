"""A survey as the options describe it, ready to be fitted; and the mesh below any surveys."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._fields import MAGNETIC_COMPONENTS
from .._mesh import PrismMesh, design_below
from .._mesh.design import DEFAULT_MEMORY
from .heights import settle_heights, stations_of
from .inputs import say_columns
from .knowledge import settle_correlation, settle_drillholes
from .measurements import settle_field, settle_noise, settle_units
from .region import Crop, check_region, crop_table


@dataclass(frozen=True)
class Described:
    """A survey's table and weights, and the arguments of its inversion but for the mesh."""

    table: pd.DataFrame
    weights: Any
    arguments: dict[str, Any]
    noise_source: str
    crop: Crop | None

    @property
    def coordinates(self) -> pd.DataFrame:
        """The stations, with their CRS."""
        return self.table[["easting", "northing", "upward"]]

    @property
    def data(self) -> Any:
        """The anomaly, in the units of the field."""
        return self.table["data"].to_numpy()

    @property
    def magnetic(self) -> bool:
        """Whether it sees susceptibility rather than density."""
        return not isinstance(self.arguments["field"], str)


def describe(options: Namespace, *, has_ground: bool = False) -> Described:
    """Read a survey and say what was understood; another survey may give the ground."""
    correlation = settle_correlation(options)
    check_region(options)
    table, crop = crop_table(options, stations_of(options))
    say_columns(options, table)
    if crop:
        crop.say()
    topography = settle_heights(options, table, has_ground=has_ground)
    field = settle_field(options, table)
    settle_units(options, table, field)
    noise, weights, noise_source = settle_noise(options, table)
    arguments = noise | {
        "field": field,
        "robust": options.robust,
        "bounds": tuple(options.bounds),
        "topography": topography,
        "correlation": correlation,
        "drillholes": settle_drillholes(options, magnetic=not isinstance(field, str)),
        "base_level": None if options.base_level == "none" else options.base_level,
    }
    return Described(table, weights, arguments, noise_source, crop)


def _own_options(options: Namespace, survey: Namespace) -> Namespace:
    """Lay the options that follow a file of ``nitido joint`` over those for all its files."""
    own = Namespace(**vars(options) | vars(survey))
    if own.field and (own.field in MAGNETIC_COMPONENTS) != survey.is_magnetic:
        raise ValueError(
            f"--field {own.field} does not suit {survey.file}. Put it after the file that holds it."
        )
    if not survey.is_magnetic:
        own.main_field = own.date = None
    elif "host" not in survey and not all(other.is_magnetic for other in options.surveys):
        own.host = None  # One that is given for all is a density.
    return own


def describe_all(options: Namespace) -> list[Described]:
    """Read the surveys of ``nitido joint``, of which only one gives the ground."""
    each = [_own_options(options, survey) for survey in options.surveys]
    grounds = [own for own in each if own.topography is not None]
    grounds += [own for own in each if own.clearance is not None]
    surveys = []
    for own in each:
        surveys.append(describe(own, has_ground=bool(grounds) and own is not grounds[0]))
        if surveys[-1].magnetic != own.is_magnetic:
            given, other = ("magnetic", "gravity") if own.is_magnetic else ("gravity", "magnetic")
            raise ValueError(f"{own.file} says that it is not {given}. Give it as --{other}.")
    return surveys


def settle_mesh(options: Namespace, surveys: Sequence[Described]) -> tuple[PrismMesh | None, str]:
    """Return a mesh, if any option sizes it, and where it came from."""
    sizes = {name: getattr(options, name) for name in ("spacing", "depth", "padding")}
    given = [f"--{name}" for name, size in sizes.items() if size is not None]
    if not given:
        return None, "assumed"
    grounds = (survey.arguments["topography"] for survey in surveys)
    topography = next((ground for ground in grounds if ground is not None), None)
    stations = [survey.coordinates for survey in surveys]
    is_tiled = getattr(options, "tiles", None) is not None
    sizes["memory"] = sys.float_info.max if is_tiled else DEFAULT_MEMORY
    return PrismMesh(*design_below(stations, topography=topography, **sizes)), ", ".join(given)
