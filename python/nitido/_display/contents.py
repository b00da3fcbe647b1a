"""Take any fitted estimator apart into the things that can be shown."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._engine.inversion import Inversion
from .._fields import resolve_field
from .holes import samples_of
from .quantity import Cells, Extent, Quantity

EXAGGERATIONS = (1, 1.5, 2, 3, 5, 10, 20)
# The least depth over width at which a model is easy to read.
_FLATTEST = 0.12


@dataclass(frozen=True)
class Contents:
    """The fits of an estimator's surveys, and its values in cells, the chief one first."""

    estimator: Any
    fits: list[Inversion]
    quantities: list[Quantity]

    @property
    def cuts(self) -> dict[str, float]:
        """Where to cut every quantity."""
        return self.quantities[0].cuts

    @property
    def contrasts(self) -> list[Any]:
        """For each rock, its value in each survey."""
        return [np.ravel(values) for values in self.estimator.rocks.values()]

    @cached_property
    def extent(self) -> Extent:
        """The limits along each axis that hold every survey and every model."""
        regions = np.array([fit.region_ for fit in self.fits])
        region = tuple(np.where([1, 0, 1, 0], regions.min(axis=0), regions.max(axis=0)))
        extents = [quantity.extent(region) for quantity in self.quantities]
        return {
            dim: (min(item[dim][0] for item in extents), max(item[dim][1] for item in extents))
            for dim in extents[0]
        }

    @property
    def exaggeration(self) -> float:
        """The least vertical exaggeration at which the model is not too flat to read."""
        depth, *plan = (np.ptp(limits) for limits in self.extent.values())
        enough = (factor for factor in EXAGGERATIONS if factor * depth >= _FLATTEST * max(plan))
        return next(enough, EXAGGERATIONS[-1])

    def with_truth(self, truth: Cells) -> Self:
        """Add a true model, in the colours of the one that was found."""
        found = self.quantities[0]
        values = np.where(np.isnan(found.values), np.nan, truth)
        true = Quantity(f"true {found.name}", found.units, found.mesh, values, found.scale)
        return replace(self, quantities=[*self.quantities, true])

    def choose(self, name: str | None) -> Quantity:
        """Return the first quantity whose name begins so, or else the chief one."""
        for quantity in self.quantities:
            if name is None or quantity.name.startswith(str(name)):
                return quantity
        names = ", ".join(repr(quantity.name) for quantity in self.quantities)
        raise ValueError(f"quantity must be None or one of {names}, not {name!r}.")


def check_fitted(estimator: Any, function: str) -> None:
    """Refuse anything but one of nitido's estimators, fitted; ``function`` names the caller."""
    if not hasattr(estimator, "_check_fitted"):
        raise TypeError(
            f"{function} takes one of nitido's estimators, fitted, not {type(estimator).__name__}."
        )
    estimator._check_fitted()


def fits_of(estimator: Any, function: str) -> list[Inversion]:
    """Return the fitted inversion of each survey."""
    check_fitted(estimator, function)
    if isinstance(estimator, Inversion):
        return [estimator]
    if hasattr(estimator, "inversions_"):
        return list(estimator.inversions_)
    raise TypeError(f"{function} needs a 3-D model, and a {type(estimator).__name__} has none.")


def fields_of(fits: list[Inversion]) -> list[tuple[Inversion, int]]:
    """List each fit with the index of each of its fields."""
    return [(fit, index) for fit in fits for index in range(len(resolve_field(fit.field_)))]


def _model(fit: Inversion) -> Quantity:
    vectors = getattr(fit, "magnetization_", None)
    return Quantity(
        str(fit.model_.name),
        fit.model_.attrs["units"],
        fit.mesh_,
        np.asarray(fit.model_),
        vectors=None if vectors is None else np.asarray(vectors),
        holes=samples_of(fit),
    )


def _rocks(joint: Any, models: list[Quantity]) -> list[Quantity]:
    if getattr(joint, "fractions_", None) is None:
        return []
    names = map(str, joint.fractions_["rock"].to_numpy())
    fractions = dict(zip(names, np.asarray(joint.fractions_), strict=True))
    holes = [model.holes.drop(columns="value") for model in models if model.holes is not None]
    rocks = np.asarray(joint.rocks_)
    return [Quantity("rocks", "", joint.mesh_, rocks, fractions=fractions, holes=[*holes, None][0])]


def contents_of(estimator: Any, function: str) -> Contents:
    """Describe a fitted estimator that has a model."""
    fits = fits_of(estimator, function)
    models = [_model(fit) for fit in fits]
    return Contents(estimator, fits, [*_rocks(estimator, models), *models])
