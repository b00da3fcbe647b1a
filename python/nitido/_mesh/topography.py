"""Check a ``topography`` argument against the stations, and bring it into their CRS."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from .._advice import about, advice, message_of
from .._checks import Floats, as_floats, check_number, warn
from .._geo.crs import crs_of, is_in_degrees, is_on_earth, parse_crs, transform
from .._geo.units import DEGREE, METRE, parse_unit, stated_unit
from .._survey.geometry.grids import check_grid, find_axes, horizontal_names, on_nodes
from .._survey.geometry.searching import PointIndex
from .._survey.geometry.stations import Stations, check_coordinates, refuse_other_units
from .terrain import Surface, flat, surface_of_grid, surface_through, triangulated

# Stations are checked against the ground on a sample, which keeps a million of them cheap.
_SAMPLES = 20_000
# A terrain may fall short of this share of the stations, or by this share of their extent.
_SHORTFALL = 0.05
# Terrain models and stations' heights seldom agree better than this, in metres.
_HEIGHT_ERROR = 2
_MOST_REPROJECTED_NODES = 2000  # along each axis


@dataclass(frozen=True)
class _Raster:
    """Heights, which may be blank, on ascending axes."""

    northing: Floats
    easting: Floats
    heights: Floats

    def at(self, easting: Floats, northing: Floats, *, extend: bool = True) -> Floats:
        """Interpolate; beyond the edges, continue level or give NaN."""
        axes, places = (self.northing, self.easting), [northing, easting]
        if extend:
            places = [np.clip(at, *axis[[0, -1]]) for at, axis in zip(places, axes, strict=True)]
        return RegularGridInterpolator(axes, self.heights, bounds_error=False)(tuple(places))

    def around(self, stations: Stations) -> Floats:
        """Return the heights of the four nodes around each station."""
        rows, columns = (
            np.clip(np.searchsorted(axis, places)[:, None] - np.array(back), 0, axis.size - 1)
            for axis, places, back in (
                (self.northing, stations.northing, (0, 0, 1, 1)),
                (self.easting, stations.easting, (0, 1, 0, 1)),
            )
        )
        return self.heights[rows, columns]

    def corners(self) -> Stations:
        """Return the corners of the outer cells, at the lowest and the highest height."""
        northing, easting = (
            axis[[0, -1]] + np.ptp(axis) / max(axis.size - 1, 1) * np.array([-0.5, 0.5])
            for axis in (self.northing, self.easting)
        )
        extremes = np.repeat([self.heights.min(), self.heights.max()], 2)
        return Stations(np.tile(easting, 2), np.repeat(northing, 2), extremes, (4,))


def _known_points(easting: Floats, northing: Floats, heights: Floats) -> Stations:
    known = np.isfinite(heights) & np.isfinite(easting) & np.isfinite(northing)
    if not known.any():
        raise ValueError(
            about("topography") + " has no heights near the stations. Check its CRS and blanks."
        )
    return Stations(easting[known], northing[known], heights[known], (int(known.sum()),))


def _reprojected(raster: _Raster, source: str, stations: Stations) -> _Raster:
    """Resample the part of a raster that is around the stations, on their own axes."""
    assert stations.crs is not None
    west, east, south, north = stations.region
    # The spacing of the nodes, measured in the stations' CRS at the middle of the raster.
    middle = [axis[(axis.size - 1) // 2 :][[0, 1]] for axis in (raster.easting, raster.northing)]
    x, y = transform(source, stations.crs, middle[0][[0, 1, 0]], middle[1][[0, 0, 1]])
    spacing = float(np.nan_to_num(np.hypot(x[1:] - x[0], y[1:] - y[0]).min(), nan=1, posinf=1))
    margin = max(east - west, north - south, 10 * spacing) / 2
    easting, northing = (
        np.linspace(
            low - margin,
            high + margin,
            min(int(2 * (high - low + 2 * margin) / spacing) + 2, _MOST_REPROJECTED_NODES),
        )
        for low, high in ((west, east), (south, north))
    )
    x, y = transform(stations.crs, source, *np.meshgrid(easting, northing))
    if is_in_degrees(source):
        x = raster.easting[0] + (x - raster.easting[0]) % 360
    return _Raster(northing, easting, raster.at(x, y, extend=False))


def _foreign_crs(topography: Any, stations: Stations, *, in_degrees: bool = False) -> str | None:
    """Return the CRS of the terrain, if it must and can be converted to the stations'."""
    crs = crs_of(topography) or ("EPSG:4326" if in_degrees else None)
    if not is_on_earth(crs):
        return None
    ours, theirs = parse_crs(stations.crs), parse_crs(crs)
    factors = [axis.unit_conversion_factor for axis in theirs.axis_info]
    if not is_on_earth(stations.crs):
        if factors[0] != 1:
            raise ValueError(
                about("topography")
                + f" is in {theirs.name!r}, which is not in metres. Project it, "
                + advice("or state {crs!a:the stations' CRS} and it will be reprojected.")
            )
        return None
    if theirs.equals(ours, ignore_axis_order=True):
        return None
    if factors[2:] not in ([], [1]):
        raise ValueError(
            f"The heights of topography are not in metres, by its CRS {theirs.name!r}."
        )
    if theirs.is_projected and factors[0] != 1 and parse_unit(stated_unit(topography)) != METRE:
        warn(
            about("topography")
            + f" is in {theirs.name!r}, which is not in metres, but its heights are read "
            "as metres. Convert them if they are not, and label their units as m."
        )
    return crs


def _refuse_dummies(heights: Floats) -> None:
    low, high = np.fmin.reduce(heights, None), np.fmax.reduce(heights, None)
    if low == -9999 or low < -11_100 or high > 9000:
        raise ValueError(
            about("topography") + f" holds a height of {high if high > 9000 else low:g} m, "
            "which must be a dummy value. Replace those with NaN in a grid, or drop those points."
        )


def _from_grid(topography: xr.DataArray | xr.Dataset, stations: Stations) -> _Raster | Stations:
    grid = check_grid(topography, "topography").squeeze()
    refuse_other_units(grid.rename("topography"))
    names = find_axes(grid)
    in_degrees = len(names) == 2 and (
        names[0].lower().startswith("lon") or parse_unit(stated_unit(grid[names[0]])) == DEGREE
    )
    crs = _foreign_crs(grid, stations, in_degrees=in_degrees) if len(names) == 2 else None
    try:
        east, north = names if crs else horizontal_names(grid)
    except ValueError as error:
        raise ValueError("In topography: " + message_of(error)) from None
    if grid[east].ndim != 1 or grid[north].ndim != 1 or grid.ndim != 2:
        easting, northing = (on_nodes(grid[name], grid, name) for name in (east, north))
        if crs and stations.crs:
            easting, northing = transform(crs, stations.crs, easting, northing)
        return _known_points(easting, northing, as_floats(grid, "topography"))
    grid = grid.sortby([north, east]).transpose(grid[north].dims[0], grid[east].dims[0])
    raster = _Raster(*(as_floats(part, "topography") for part in (grid[north], grid[east], grid)))
    if crs:
        # Interpolation would blend them into heights that look real.
        _refuse_dummies(raster.heights)
        raster = _reprojected(raster, crs, stations)
    return raster


def _from_points(topography: Any, stations: Stations) -> Stations:
    first = topography[0] if isinstance(topography, tuple | list) and topography else topography
    crs = _foreign_crs(first, stations)
    try:
        if crs and stations.crs:
            if first is topography:
                topography = [topography[name] for name in ("easting", "northing", "upward")]
            horizontal = (as_floats(axis, "coordinates") for axis in topography[:2])
            topography = (*transform(crs, stations.crs, *horizontal), *topography[2:])
        return check_coordinates(topography)
    except (ValueError, KeyError) as error:
        raise ValueError(
            "topography must be a height, a DataArray, or points as (easting, northing, upward): "
            f"{error}"
        ) from None


def _sample(stations: Stations) -> Stations:
    if stations.size <= _SAMPLES:
        return stations
    return stations.select(np.random.default_rng(0).choice(stations.size, _SAMPLES, replace=False))


def _check_cover(points: Stations, stations: Stations) -> None:
    """Compare how far the terrain and the stations reach, in each of 16 directions."""
    if not stations.overlaps(points.region):
        raise ValueError(
            about("topography")
            + f" spans {points.region} (west, east, south, north), which is not under the "
            f"stations in {stations.region}. Give both in the same projection, "
            + advice("or state {crs!a:the CRS of each}.")
        )
    turns = np.exp(2j * np.pi * np.arange(16) / 16)
    theirs, ours = (
        np.outer(sample.easting + 1j * sample.northing, turns).real
        for sample in (_sample(points), _sample(stations))
    )
    beyond = (ours - theirs.max(axis=0)).max(axis=1)
    share = np.mean(beyond > _SHORTFALL * np.ptp(ours, axis=0).max())
    if share > _SHORTFALL:
        warn(
            about("topography")
            + f" does not reach {share:.0%} of the stations, and is continued level under "
            "them. Give terrain that covers the survey, in the same projection."
        )


def _warn_if_underground(around: Floats, stations: Stations) -> None:
    """Warn of stations below the ground, given the nearest known heights to each."""
    # Between those, the ground may dip a little lower than any of them.
    floor = around.min(axis=1) - np.ptp(around, axis=1) / 4 - _HEIGHT_ERROR * (around.shape[1] > 1)
    buried = stations.upward < floor - 0.01
    if buried.any():
        depth = np.max((around.mean(axis=1) - stations.upward)[buried])
        warn(
            f"{100 * buried.mean():.3g}% of the stations lie below the topography, by up to "
            f"{depth:,.1f} m. Give both as heights above one datum; "
            + advice("upward is not {clearance!a:the clearance above the ground}.")
        )


def _nearest_heights(points: Stations, stations: Stations) -> Floats:
    if stations.upward.min() >= points.upward.max():
        return np.full((stations.size, 1), points.upward.max())
    tree = PointIndex(np.column_stack([points.easting, points.northing]))
    places = np.column_stack([stations.easting, stations.northing])
    return points.upward[tree.nearest(places, min(points.size, 8))[1]]


def _without_blanks(raster: _Raster) -> _Raster | Stations:
    """Return a raster with no blanks, or else its known nodes as points."""
    if np.isfinite(raster.heights).all():
        return raster
    return _known_points(*np.meshgrid(raster.easting, raster.northing), raster.heights)


def _read(topography: Any, stations: Stations) -> float | _Raster | Stations:
    if (
        isinstance(topography, str)
        or getattr(topography, "ndim", 0 if np.isscalar(topography) else 1) == 0
    ):
        return check_number(topography, "topography, unless it is a grid or points,")
    if not isinstance(topography, xr.DataArray | xr.Dataset):
        return _from_points(topography, stations)
    ground = _from_grid(topography, stations)
    return _without_blanks(ground) if isinstance(ground, _Raster) else ground


def check_topography(topography: Any, stations: Stations) -> Surface | None:
    """Check a ``topography`` argument, and that it lies under the stations."""
    if topography is None:
        return None
    ground, sample = _read(topography, stations), _sample(stations)
    if isinstance(ground, float):
        _warn_if_underground(np.full((stations.size, 1), ground), stations)
        return flat(ground)
    outline = ground.corners() if isinstance(ground, _Raster) else ground
    _refuse_dummies(outline.upward)
    _check_cover(outline, stations)
    if isinstance(ground, _Raster):
        _warn_if_underground(ground.around(stations), stations)
        return surface_of_grid((ground.northing, ground.easting), ground.heights)
    _warn_if_underground(_nearest_heights(ground, sample), sample)
    return surface_through(ground)


def ground_under(topography: Any, stations: Stations) -> Floats:
    """Return the height of the ground under each station."""
    ground = _read(topography, stations)
    if isinstance(ground, float):
        return np.full(stations.size, ground)
    if isinstance(ground, _Raster):
        return ground.at(stations.easting, stations.northing)
    places, wanted = (
        np.column_stack([item.easting - ground.easting[0], item.northing - ground.northing[0]])
        for item in (ground, stations)
    )
    # Triangulating only the points around the stations spares most of a large terrain model.
    near = np.unique(PointIndex(places).nearest(wanted, min(ground.size, 12))[1])
    return triangulated(places[near], ground.upward[near], wanted)
