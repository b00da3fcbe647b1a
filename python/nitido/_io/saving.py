"""Fitted estimators as plain netCDF files; docs/files.md describes the format."""

import contextlib
import json
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr

from .._nesting import fits_within
from .encoding import decode_estimator, encode_estimator
from .files import FilePath, file_error
from .kept import ESTIMATORS
from .members import load_all_but_members
from .netcdf import georeferenced, write_netcdf

# Version 1 had no sources outside the mesh. A reader of that version would predict without them.
FORMAT_VERSION = 2


def save(estimator: Any, path: FilePath) -> None:
    """
    Save a fitted estimator, whole, as netCDF.

    ``xarray.open_dataset`` and GDAL open the file too. A failed write leaves any old file as it
    was.

    Parameters
    ----------
    estimator
        Any of nitido's estimators, fitted.
    path : str or pathlib.Path
    """
    kind = type(estimator)
    if kind not in ESTIMATORS.values():
        raise TypeError(
            f"save takes one of nitido's estimators and then a path, not {kind.__name__}."
        )
    estimator._check_fitted()
    dataset = xr.Dataset()
    description = encode_estimator(estimator, "", dataset)
    dataset.attrs = {
        "format_version": FORMAT_VERSION,
        "nitido_version": version("nitido"),
        "estimator": kind.__name__,
        "parameters": json.dumps(description["parameters"]),
        "results": json.dumps(description["results"]),
    }
    fit = fits_within(estimator)[0]
    main = fit.regional_ if hasattr(fit, "regional_") else fit.model_
    write_netcdf(georeferenced(dataset, main), path)


def load(path: FilePath) -> Any:
    """
    Load an estimator that :func:`save` wrote. No code in the file is run.

    Parameters
    ----------
    path : str or pathlib.Path

    Returns
    -------
    estimator
        Fitted, with its parameters and results.
    """
    with Path(path).open("rb") as file:
        # A file that another program saved again may have become netCDF-4.
        engine = "scipy" if file.read(3) == b"CDF" else None
    with contextlib.ExitStack() as open_file:
        try:
            with warnings.catch_warnings(action="ignore"):
                dataset = xr.open_dataset(path, engine=engine, decode_cf=False)
                load_all_but_members(open_file.enter_context(dataset))
        except Exception as error:
            size = Path(path).stat().st_size
            raise file_error(
                path, f"this is not netCDF, or it is cut off at offset {size:,}."
            ) from error
        return _rebuild(dataset, path)


def _rebuild(dataset: xr.Dataset, path: FilePath) -> Any:
    if not {"format_version", "estimator"} <= set(dataset.attrs):
        raise file_error(path, "nitido.save did not write this file. For a grid, use read_grid.")
    if str(dataset.attrs["format_version"]) not in map(str, range(1, FORMAT_VERSION + 1)):
        raise file_error(
            path,
            f"it has format version {dataset.attrs['format_version']}, from a newer nitido; this "
            f"one reads up to version {FORMAT_VERSION}. Upgrade nitido.",
        )
    try:
        parts = {name: json.loads(dataset.attrs[name]) for name in ("parameters", "results")}
        return decode_estimator({"kind": dataset.attrs["estimator"]} | parts, dataset)
    except (LookupError, TypeError, ValueError, AttributeError, RuntimeError) as error:
        raise file_error(path, f"its contents are damaged ({error!r}).") from error
