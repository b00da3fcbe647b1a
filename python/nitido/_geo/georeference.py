"""The CF conventions' labels, by which GDAL and rioxarray place an array on the map."""

import warnings
from typing import Any

import xarray as xr

from .crs import is_on_earth, parse_crs
from .units import DEGREE, parse_unit

GRID_MAPPING = "spatial_ref"
_PROJECTED = {
    "easting": {"axis": "X", "standard_name": "projection_x_coordinate", "units": "m"},
    "northing": {"axis": "Y", "standard_name": "projection_y_coordinate", "units": "m"},
    "upward": {"axis": "Z", "standard_name": "altitude", "units": "m", "positive": "up"},
}
_GEOGRAPHIC = {
    "easting": {"axis": "X", "standard_name": "longitude", "units": "degrees_east"},
    "northing": {"axis": "Y", "standard_name": "latitude", "units": "degrees_north"},
}


def axis_labels(axis: str, units: str = "m") -> dict[str, str]:
    """Return the attributes of an easting, northing or upward coordinate."""
    if parse_unit(units) == DEGREE:
        return dict(_GEOGRAPHIC[axis])
    return _PROJECTED[axis] | {"units": units}


def grid_mapping(crs: str | None) -> xr.Variable | None:
    """Return the variable that describes a CRS, if it is one that PROJ knows."""
    if parse_crs(crs) is None:
        return None
    labels: dict[str, Any] = {"crs_wkt": parse_crs(crs).to_wkt()}
    if is_on_earth(crs):
        # CF has no names for some projections' parameters; the WKT holds them all the same.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            labels = parse_crs(crs).to_cf()
    return xr.Variable((), 0, labels | {"spatial_ref": labels["crs_wkt"]})


def with_crs(array: xr.DataArray, crs: str | None) -> xr.DataArray:
    """Record a CRS as ``attrs["crs"]``, which rioxarray and GDAL read too."""
    # A grid mapping is a scalar coordinate, which Verde's grid_to_table cannot take; so only
    # files get one.
    return array if crs is None else array.assign_attrs(crs=crs)
