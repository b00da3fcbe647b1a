"""Take any fitted estimator apart into the things that can be shown."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .._fields import resolve_field
from .._fitting.estimator import as_tuple
from .._fitting.inversion import Inversion
from .._mesh import DIMS, cell_edges
from .._nesting import fits_within, inversion_of
from . import overview
from .colours import Scale
from .footprint import footprint
from .holes import samples_of
from .maps import Maps, fit_maps, stations_of
from .placing import Placing, best_cuts
from .profile import Profile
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
    placed: dict[str, float] = field(default_factory=dict)  # the cuts that the user asked for
    whole: Quantity | None = None  # a lazy model, if the chief quantity is only its overview

    def cut_at(self, placing: Placing) -> Self:
        """Place some of the cuts."""
        return replace(self, placed=placing.positions(self.quantities[0]))

    @cached_property
    def cuts(self) -> dict[str, float]:
        """Where to cut every quantity."""
        return best_cuts(self.quantities[0]) | self.placed

    @cached_property
    def maps(self) -> list[Maps]:
        """The data of the first field of each survey."""
        return [fit_maps(fit) for fit in self.fits]

    @cached_property
    def profile(self) -> Profile | None:
        """The line that every survey follows, if there is one."""
        if not all(maps.profile for maps in self.maps):
            return None
        return Profile.through(stations_of(pd.concat([fit.data_ for fit in self.fits])))

    @property
    def ensemble(self) -> Any:
        """The estimator, if it is an ensemble."""
        return self.estimator if hasattr(self.estimator, "draws_") else None

    @cached_property
    def extent(self) -> Extent:
        """The limits along each axis that hold every survey, and any cell that was asked for."""
        edges, extent = cell_edges(self.quantities[0].mesh), {}
        for dim in DIMS:
            ends = [end for quantity in self.quantities for end in quantity.extent[dim]]
            if dim in self.placed:
                after = np.searchsorted(edges[dim][:-1], self.placed[dim], side="right")
                ends += edges[dim][after - 1 : after + 1].tolist()
            extent[dim] = min(ends), max(ends)
        return extent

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
        true = Quantity(
            f"true {found.name}", found.units, found.mesh, values, found.surveyed, found.scale
        )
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
    fits = fits_within(estimator)
    if not isinstance(fits[0], Inversion):
        raise TypeError(f"{function} needs a 3-D model, and a {type(estimator).__name__} has none.")
    return fits


def fields_of(fits: list[Inversion]) -> list[tuple[Inversion, int]]:
    """List each fit with the index of each of its fields."""
    return [(fit, index) for fit in fits for index in range(len(resolve_field(fit.field_)))]


def _model(fit: Inversion, *, fetch: bool) -> Quantity:
    model, *vectors = (
        array.to_numpy() if fetch else array.data
        for array in (fit.model_, getattr(fit, "magnetization_", None))
        if array is not None
    )
    return Quantity(
        str(fit.model_.name),
        fit.model_.attrs["units"],
        fit.mesh_,
        model,
        footprint(fit.mesh_, stations_of(fit.data_)),
        vectors=vectors[0] if vectors else None,
        holes=samples_of(fit),
    )


def _rocks(joint: Any, models: list[Quantity]) -> Quantity:
    names = joint.fractions_["rock"].to_numpy().tolist()
    fractions = dict(zip(names, np.asarray(joint.fractions_), strict=True))
    logged = [model.holes.drop(columns="value") for model in models if model.holes is not None]
    holes = pd.concat(logged).drop_duplicates() if logged else None
    if holes is not None:
        holes = holes.sort_values("upward", ascending=False, kind="stable")
    rocks = np.asarray(joint.rocks_)
    surveyed = np.any([model.surveyed for model in models], axis=0)
    return Quantity("rocks", "", joint.mesh_, rocks, surveyed, fractions=fractions, holes=holes)


def _probability(ensemble: Any, of: Quantity, name: str, **condition: Any) -> Quantity:
    values = np.asarray(ensemble.probability(**condition), dtype=np.float32)
    return Quantity(
        f"probability of {name}", "", of.mesh, values, of.surveyed, Scale("Purples", 0, 1)
    )


def _chances_of_bodies(ensemble: Any, models: list[Quantity]) -> Iterator[Quantity]:
    """Give the probability of passing each model's threshold, for each sign that its mean does."""
    for model in models:
        for word, sign in (("above", 1), ("below", -1)):
            limit = sign * float(f"{model.threshold:.2g}")
            if limit and ((model.values / limit > 1) & model.surveyed).any():
                limits = tuple(limit if other is model else None for other in models)
                name = f"{model.name} {word} {limit:g} {model.units}"
                yield _probability(ensemble, model, name, **{word: limits})


def _spread(model: Quantity, spread: Cells) -> Quantity:
    scale = Scale("Greens", 0, float(np.fmax(spread, 0).max(axis=0)[model.surveyed].max()) or 1)
    return Quantity(
        f"spread of {model.name}", model.units, model.mesh, spread, model.surveyed, scale
    )


def _of_ensemble(ensemble: Any, means: list[Quantity], rocks: Quantity | None) -> list[Quantity]:
    spreads = [np.asarray(spread) for spread in as_tuple(ensemble.std_)]
    models = [replace(mean, spread=own) for mean, own in zip(means, spreads, strict=True)]
    if rocks is None or rocks.fractions is None:
        return [*models, *_chances_of_bodies(ensemble, models), *map(_spread, models, spreads)]
    chances = [_probability(ensemble, rocks, name, rock=name) for name in rocks.fractions]
    shares = np.array([1 - sum(own.values for own in chances), *(own.values for own in chances)])
    agreement = np.take_along_axis(shares, np.nan_to_num(rocks.values).astype(int)[None], 0)[0]
    return [replace(rocks, agreement=agreement), *models, *chances, *map(_spread, models, spreads)]


def contents_of(estimator: Any, function: str, *, fetch: bool = True) -> Contents:
    """Describe a fitted estimator that has a model; ``fetch`` thins a large, lazy one."""
    fits, inversion = fits_of(estimator, function), inversion_of(estimator)
    is_large = bool(fits[0].model_.chunks) and fits[0].mesh_.size > overview.MOST_CELLS
    models = [_model(fit, fetch=not is_large) for fit in fits]
    if is_large and fetch:
        return Contents(estimator, fits, [overview.overview(models[0])], whole=models[0])
    rocks = None if getattr(inversion, "rocks_", None) is None else _rocks(inversion, models)
    if hasattr(estimator, "draws_"):
        return Contents(estimator, fits, _of_ensemble(estimator, models, rocks))
    return Contents(estimator, fits, [rocks, *models] if rocks else models)
