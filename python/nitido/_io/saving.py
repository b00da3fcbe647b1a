"""Fitted estimators as plain netCDF files; docs/files.md describes the format."""

import json
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from .._engine.estimator import Estimator
from .._engine.inversion import LATER_RESULTS
from .._focusing import FocusingInversion
from .._separation import LowRankSeparation
from .._smooth import SmoothInversion
from .._total_variation import TotalVariationInversion
from .encoding import decode, encode
from .files import FilePath, file_error
from .netcdf import georeferenced, write_netcdf

FORMAT_VERSION = 1

_ESTIMATORS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (FocusingInversion, TotalVariationInversion, SmoothInversion, LowRankSeparation)
}
# The names of results in a file, and of the attributes that hold them.
_INVERSION_RESULTS = {
    name: f"{name}_"
    for name in (
        "model",
        "mesh",
        "field",
        "noise",
        "correlation",
        "base_level",
        "base_slope",
        "misfit",
        "converged",
        "history",
        "data",
        "drillholes",
        "region",
    )
}
_SEPARATION_RESULTS = {
    name: f"{name}_" for name in ("regional", "residual", "rank", "threshold", "region")
} | {"filled_regional": "_regional", "frame": "_frame"}


def _results(kind: type) -> dict[str, str]:
    return _SEPARATION_RESULTS if kind is LowRankSeparation else _INVERSION_RESULTS


def save(estimator: Estimator, path: FilePath) -> None:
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
    if kind not in _ESTIMATORS.values():
        raise TypeError(
            f"save takes one of nitido's estimators and then a path, not {kind.__name__}."
        )
    estimator._check_fitted()
    dataset = xr.Dataset()
    # The main grids keep their own dims, so that other programs find them.
    results = {
        name: encode(getattr(estimator, attribute), name, dataset, prefix="")
        for name, attribute in _results(kind).items()
    }
    parameters = {
        name: encode(value, f"parameter_{name}", dataset)
        for name, value in estimator.get_params(deep=False).items()
    }
    dataset.attrs = {
        "format_version": FORMAT_VERSION,
        "nitido_version": version("nitido"),
        "estimator": kind.__name__,
        "parameters": json.dumps(parameters),
        "results": json.dumps(results),
    }
    main = estimator.regional_ if kind is LowRankSeparation else estimator.model_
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
    try:
        with warnings.catch_warnings(action="ignore"):
            dataset = xr.load_dataset(path, engine=engine, decode_cf=False)
    except Exception as error:
        size = Path(path).stat().st_size
        raise file_error(
            path, f"this is not netCDF, or it is cut off at offset {size:,}."
        ) from error
    if not {"format_version", "estimator"} <= set(dataset.attrs):
        raise file_error(path, "nitido.save did not write this file. For a grid, use read_grid.")
    if str(dataset.attrs["format_version"]) != str(FORMAT_VERSION):
        raise file_error(
            path,
            f"it has format version {dataset.attrs['format_version']}, from a newer nitido; this "
            f"one reads version {FORMAT_VERSION}. Upgrade nitido.",
        )
    try:
        return _rebuild(dataset)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise file_error(path, f"its contents are damaged ({error!r}).") from error


def _rebuild(dataset: xr.Dataset) -> Any:
    kind = _ESTIMATORS[dataset.attrs["estimator"]]
    parameters, results = (json.loads(dataset.attrs[name]) for name in ("parameters", "results"))
    estimator = kind(**{name: decode(value, dataset) for name, value in parameters.items()})
    for name, attribute in _results(kind).items():
        value = decode(results[name], dataset) if name in results else LATER_RESULTS[attribute]
        setattr(estimator, attribute, value)
    if kind is not LowRankSeparation:
        estimator.history_.index = pd.RangeIndex(1, len(estimator.history_) + 1, name="iteration")
    return estimator
