"""Reach the fits within an ensemble, a tiled inversion or a joint one."""

from typing import Any


def inversion_of(estimator: Any) -> Any:
    """Return the inversion that holds an ensemble's mean or a tiled fit; or any other itself."""
    return getattr(estimator, "inversion_", estimator)


def fits_within(estimator: Any) -> list[Any]:
    """Return the fit of each survey, which for a plain estimator is itself."""
    inversion = inversion_of(estimator)
    return list(getattr(inversion, "inversions_", [inversion]))
