"""What a user hands to ``fit``, checked and ready for a mesh."""

import itertools
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._advice import advice
from .._checks import Floats, warn
from .._fields import Field, resolve_field
from .._geo.crs import crs_of, parse_crs, warn_if_distorted
from .._geo.units import check_data_units
from .._machine.resources import choose_threads
from .._machine.threads import using_threads
from .._mesh import PrismMesh, check_mesh
from .._mesh.clearance import ground_below_lines
from .._mesh.design import DEFAULT_MEMORY, MeshOptions, design_mesh
from .._mesh.extent import is_profile
from .._mesh.terrain import Surface
from .._mesh.topography import check_topography
from .._survey.geometry.grids import check_grid, node_positions, on_nodes
from .._survey.geometry.stations import (
    Coordinates,
    Positions,
    check_coordinates,
    refuse_other_units,
)
from .._survey.outliers.strays import set_aside_strays
from .._survey.outliers.wild_data import Mended, mend, warn_about_wild_data
from .._survey.planes import count_terms
from .._survey.survey import Survey, prepare_survey, sort_measurements
from .estimator import as_tuple


@dataclass(frozen=True)
class Reading:
    """A survey, with what is known of its place."""

    survey: Survey
    observed: Floats  # the data as they were given
    mended: Mended | None  # for a robust fit
    terrain: Surface | None
    region: tuple[float, ...]
    crs: str | None
    weights: Floats | None  # as given for each datum, unless all are 1


class _Options(Protocol):
    """The parameters of an inversion that say how its data are read."""

    mesh: PrismMesh | None
    field: Field
    noise: Any
    relative_noise: Any
    robust: bool
    topography: Any
    n_threads: int | None


def read_survey(
    options: _Options, coordinates: Coordinates, data: Any, weights: Any, base_level: Any
) -> Reading:
    """Check and sort the arguments of ``fit``, and work out the errors and the terrain."""
    stations = check_coordinates(coordinates)
    stations.warn_if_degrees()
    components = resolve_field(options.field)
    check_data_units(data, components)
    covered = None if options.mesh is None else check_mesh(options.mesh).region
    weights, region = set_aside_strays(stations, data, weights, len(components), covered)
    warn_if_distorted(stations.crs, region)
    given = sort_measurements(stations, components, data, weights)
    measured = given.levelled(count_terms(base_level), region)
    if is_profile(measured.stations):
        warn(
            "The stations lie along a single profile, which cannot say how far to either side a "
            "source lies, or how long it is. Read the model only as a section along the line, and "
            "its depths and contrasts as rough. For bodies that cross the line, give their strike "
            + advice("as {fabric:a Fabric}.")
        )
    with using_threads(choose_threads(options.n_threads, measured.data.size)):
        if (
            mended := mend(measured, options.noise, options.relative_noise)
            if options.robust
            else None
        ):
            survey = mended.survey
        else:
            survey = prepare_survey(measured, options.noise, options.relative_noise)
            warn_about_wild_data(survey, measured, stations, options.noise)
        terrain = check_topography(options.topography, survey.stations)
    uneven = None if (measured.weights == 1).all() else measured.weights
    return Reading(survey, given.data, mended, terrain, region, stations.crs, uneven)


def check_together(readings: list[Reading]) -> list[Reading]:
    """Check that several surveys are of one place, and give each the CRS that any has."""
    known = [reading.crs for reading in readings if reading.crs]
    for first, second in itertools.pairwise(known):
        systems = parse_crs(first), parse_crs(second)
        if all(systems) and not systems[0].to_2d().equals(
            systems[1].to_2d(), ignore_axis_order=True
        ):
            raise ValueError(
                f"The surveys are in different projections, {systems[0].name} and "
                f"{systems[1].name}. " + advice("{projection!a:Project one to the other's}.")
            )
    for reading in readings:
        others = [other.region for other in readings if other is not reading]
        if others and not any(map(reading.survey.stations.overlaps, others)):
            raise ValueError(
                f"The surveys do not overlap: one spans {reading.region} and another {others[0]}, "
                "as (west, east, south, north). Put them in one projection, or invert each alone."
            )
    return [replace(reading, crs=known[0]) for reading in readings] if known else readings


def _warn_if_terrains_differ(readings: list[Reading]) -> None:
    terrains = [reading.terrain for reading in readings if reading.terrain]
    if len(terrains) < 2:
        return
    easting, northing = (
        np.linspace(low, high + 1, 12) for low, high in np.reshape(readings[0].region, (2, 2))
    )
    heights = [terrain(easting, northing) for terrain in terrains]
    if (difference := np.ptp(heights, axis=0).max()) > 1:
        warn(
            f"The inversions' topographies differ by up to {difference:,.0f} m, and only the first "
            "is used. Give it once."
        )


def settle_mesh(
    readings: list[Reading], mesh: PrismMesh | None, memory: float = DEFAULT_MEMORY
) -> tuple[PrismMesh, Surface | None]:
    """Return the mesh that was given, or one below all the surveys, and the ground."""
    terrain = next((reading.terrain for reading in readings if reading.terrain), None)
    _warn_if_terrains_differ(readings)
    if mesh is not None:
        return mesh, terrain
    surveys = [reading.survey for reading in readings]
    if len(surveys) > 1:
        surveys.sort(key=lambda survey: float(np.median(survey.stations.upward)))
    terrain = terrain or ground_below_lines(surveys[0])
    lowest, *higher = (survey.stations for survey in surveys)
    options = MeshOptions(ground=terrain, memory=memory)
    return PrismMesh(*design_mesh(lowest, options, higher)), terrain


def points_of_grid(
    field: Field, grid: Any, upward: ArrayLike | None, weights: Any
) -> tuple[Positions, Any, Any]:
    """Turn the arguments of ``fit_grid`` into those of ``fit``."""
    grids = [check_grid(item) for item in as_tuple(grid)]
    first = grids[0]
    if upward is None and "upward" not in first.coords:
        raise ValueError("The grid has no upward coordinate. Give its height in metres as upward.")
    check_data_units(tuple(grids), resolve_field(field))
    data = tuple(on_nodes(item, first, "grid") for item in grids)
    upward = first["upward"] if upward is None else upward
    refuse_other_units(upward)
    heights = on_nodes(upward, first, "upward")
    # A grid of heights has the data's blanks.
    blank = np.isnan(heights) & np.isnan(data).all(axis=0)
    heights = np.where(blank, np.nanmin(heights, initial=np.inf), heights)
    if weights is not None:
        weights = tuple(
            None if item is None else on_nodes(item, first, "weights") for item in as_tuple(weights)
        )
    return Positions((*node_positions(first), heights), crs_of(first)), data, weights
