"""Values that were measured in drill holes, averaged over the cells that hold them."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._advice import advice
from .._checks import Floats, as_floats, warn
from .._survey.geometry.lattice import Indices
from .._survey.geometry.stations import AXES, Stations, check_coordinates
from . import cell_centres, columns_under
from .cells import Cells
from .plausibility import LEAST_DENSITY

# Without stated errors, a log stands for its cell to within this share of the logs' contrast.
_DEFAULT_ERROR = 0.1
# However well it was measured, it stands for the cell no better than this.
_LEAST_ERROR = 0.005
_LARGEST_MISFIT = 2.5
_DENSITIES_IN_GRAMS = (1.5, 8)
# Massive magnetite reaches this, but no hole is mostly that.
_LARGEST_SUSCEPTIBILITY = 3


@dataclass(frozen=True)
class Logs:
    """A row for each cell that holds samples."""

    cells: Indices  # the layers, the rows and the columns
    values: Floats
    errors: Floats
    # What a model without the logs suggests: a change to its depth exponent, and for cells that
    # hold vectors, the unit vectors of which the values are multiples.
    exponent_shift: float = 0
    directions: Floats | None = None

    def within(self, cuts: tuple[slice, ...], corner: tuple[int, ...]) -> Self | None:
        """Return any logs in some layers, rows and columns, indexed from the cell at a corner."""
        starts, stops = np.array([(cut.start, cut.stop) for cut in cuts]).T[..., None]
        kept = ((self.cells >= starts) & (self.cells < stops)).all(axis=0)
        cells = self.cells[:, kept] - np.array(corner)[:, None]
        part = replace(self, cells=cells, values=self.values[kept], errors=self.errors[kept])
        return part if kept.any() else None

    def pick(self, values: Any, shape: tuple[int, ...]) -> Floats:
        """Return what an array that broadcasts to the mesh holds in these cells."""
        return np.broadcast_to(values, shape)[tuple(self.cells)].astype(float)

    def misfit(self, predicted: Floats) -> float:
        """Return the mean squared residual of a model's values, in units of the errors."""
        return _misfit(self.values, predicted, self.errors)

    def table(self, cells: Cells, predicted: Floats) -> pd.DataFrame:
        """Set the logs beside a model's values."""
        centres = cell_centres(cells.mesh)
        places = {name: centres[name][self.cells[2 - axis]] for axis, name in enumerate(AXES)}
        return pd.DataFrame(
            places | {"observed": self.values, "predicted": predicted, "uncertainty": self.errors}
        )


def _misfit(observed: Any, predicted: Any, errors: Any) -> float:
    return float(np.mean(((observed - predicted) / errors) ** 2))


def misfit_of_table(table: pd.DataFrame) -> float:
    """Return the misfit of the logs in a ``drillholes_``."""
    return _misfit(table["observed"], table["predicted"], table["uncertainty"])


def typical_contrast(change: Floats) -> float:
    """Return the size of the logs' departures from the reference, little moved by barren ones."""
    return float(np.sqrt(np.sum(change**4) / (np.sum(change**2) or 1)))


def _samples(drillholes: Any) -> tuple[Stations, Floats, Floats]:
    """Return the positions, values and errors of the measured samples; NaN is an unknown error."""
    needed = [*AXES, "value"]
    if not isinstance(drillholes, pd.DataFrame) or not set(needed) <= set(drillholes.columns):
        found = getattr(drillholes, "columns", None)
        raise ValueError(
            "drillholes must be a DataFrame with the columns easting, northing, upward and value, "
            "and perhaps uncertainty, as read_drillholes gives; not "
            + (f"{type(drillholes).__name__}." if found is None else f"one with {list(found)}.")
        )
    values = as_floats(drillholes["value"], "The values of drillholes")
    table, values = drillholes[~np.isnan(values)], values[~np.isnan(values)]
    if values.size == 0 or np.isinf(values).any():
        raise ValueError("drillholes hold no values, or infinite ones. Mark missing ones with NaN.")
    errors = np.full(values.size, np.nan)
    if "uncertainty" in table:
        errors = as_floats(table["uncertainty"], "The uncertainties of drillholes")
    if (errors <= 0).any() or np.isinf(errors).any():
        raise ValueError(
            "The uncertainty of drillholes must be positive and finite, in the units of their "
            "values. Leave it blank where it is not known."
        )
    try:
        return check_coordinates(table[list(AXES)]), values, errors
    except ValueError as error:
        raise ValueError(f"In drillholes: {error}") from None


def _check_units(values: Floats, reference: Floats, *, magnetic: bool) -> None:
    typical, largest = float(np.median(values)), float(np.quantile(np.abs(values), 0.9))
    if magnetic:
        if largest > _LARGEST_SUSCEPTIBILITY:
            raise ValueError(
                f"The values of drillholes reach {np.abs(values).max():.4g}, so they are not in "
                "SI. Susceptibility meters read in units of 1e-3 or 1e-5 SI: "
                + advice("{units!a:multiply by that}.", units="1e-3 SI")
            )
        return
    if typical > LEAST_DENSITY and values.min() > 500 and np.median(reference) < LEAST_DENSITY:
        raise ValueError(
            f"The values of drillholes lie near {typical:,.0f} kg/m³, so they are absolute "
            "densities, but the model is a contrast. "
            + advice("Subtract {host!a:the density of the host rock}.", host=2670)
        )
    low, high = _DENSITIES_IN_GRAMS
    if low < typical < high and largest < high:
        raise ValueError(
            f"The values of drillholes lie near {typical:.3g}, so they are absolute densities in "
            "g/cm³, but the model is a contrast in kg/m³. "
            + advice(
                "Subtract {host!a:the density of the host rock}{python:, and multiply by 1000}.",
                host=2670,
            )
        )
    if 0 < np.abs(values).max() < high:
        warn(
            f"The values of drillholes, no larger than {np.abs(values).max():.3g}, look like "
            "g/cm³, but density is in kg/m³. Multiply them by 1000."
        )


def _locate(samples: Stations, cells: Cells) -> tuple[Indices, Any]:
    """Return each sample's cell and whether that takes part, and name the samples that do not."""
    mesh = cells.mesh
    row, column = columns_under(mesh, samples)[0]
    layer = np.searchsorted(mesh.upward, samples.upward) - 1
    off = (layer < 0) | ~samples.within(mesh.region)
    ground = np.broadcast_to(cells.layers, mesh.shape[1:])[row, column]
    above = ~off & (layer >= ground)
    # Cells follow the ground in steps, so the top of a hole may stand a little above them.
    steps = max(np.diff(mesh.upward[-2:])[0], min(mesh.spacing) / 2)
    in_air = above & (samples.upward > mesh.upward[ground] + steps)
    extent = f"region {mesh.region} and upward {mesh.upward[0]:g} to {mesh.upward[-1]:g} m"
    advice = "Check their projection, and that upward is a height rather than a depth."
    if (off | above).all():
        raise ValueError(
            f"Every sample of drillholes is in the air or off the mesh, whose ground has {extent}. "
            + advice
        )
    for which, place in [(in_air, "in the air"), (off, f"off the mesh, which has {extent}")]:
        if which.any():
            warn(
                f"{which.sum():,} of the {samples.size:,} samples of drillholes lie {place}, and "
                f"are left out: {samples.name_rows(np.flatnonzero(which))}. {advice}"
            )
    return np.stack([layer, row, column]), ~(off | above)


def _check_collars(drillholes: pd.DataFrame, cells: Cells) -> None:
    """Point out holes that start far from the ground, as they do with a missing height."""
    tops = drillholes.groupby("hole")["upward"].max().to_dict()
    # A hole with samples above its collar was drilled upward, or has been moved since it was read.
    collars = {
        hole: place
        for hole, place in drillholes.attrs["collars"].items()
        if tops.get(hole, np.inf) <= place[2]
    }
    if not collars:
        return
    starts, mesh = check_coordinates(np.array(list(collars.values()))), cells.mesh
    row, column = columns_under(mesh, starts)[0]
    ground = mesh.upward[np.broadcast_to(cells.layers, mesh.shape[1:])[row, column]]
    depths = np.where(starts.within(mesh.region), ground - starts.upward, 0)
    # Cells follow the ground in steps.
    if (deep := depths > 30 + max(mesh.spacing)).any():
        names = ", ".join(np.array(list(collars))[deep][:5])
        warn(
            f"{deep.sum():,} collar(s) lie up to {depths.max():,.0f} m below the ground: {names}. "
            "Unless they were drilled from underground, correct their heights or "
            + advice("{topography:the topography}.")
        )


def prepare_logs(drillholes: Any, cells: Cells, *, magnetic: bool) -> Logs | None:
    """Check a ``drillholes`` argument, and average it over the cells."""
    if drillholes is None:
        return None
    samples, values, errors = _samples(drillholes)
    _check_units(values, cells.reference, magnetic=magnetic)
    if "collars" in drillholes.attrs and "hole" in drillholes:
        _check_collars(drillholes, cells)
    index, usable = _locate(samples, cells)
    index, cell, counts = np.unique(
        index[:, usable], axis=1, return_inverse=True, return_counts=True
    )
    cell, values, errors = cell.ravel(), values[usable], errors[usable]
    means = np.bincount(cell, values) / counts
    logs, shape = Logs(index, means, means), cells.mesh.shape
    contrast = typical_contrast(means - logs.pick(cells.reference, shape))
    default = _DEFAULT_ERROR * max(contrast, 1e-3 if magnetic else 50)
    # The errors of one hole's samples are mostly shared, so averaging does not lessen them.
    stated = np.bincount(cell, np.nan_to_num(errors, nan=default) ** 2) / counts
    scatter = np.bincount(cell, (values - means[cell]) ** 2) / counts
    errors = np.maximum(np.sqrt(np.maximum(stated, scatter / counts)), _LEAST_ERROR * contrast)
    allowed = np.clip(means, logs.pick(cells.lower, shape), logs.pick(cells.upper, shape))
    if beyond := int(np.sum(np.abs(allowed - means) > 3 * errors)):
        warn(
            f"In {beyond:,} cell(s), drillholes lie well outside the bounds, which the model "
            "keeps to. " + advice("Widen {bounds:the bounds}, or check the units of both.")
        )
    return Logs(index, allowed, errors)


def warn_if_unmet(table: pd.DataFrame | None) -> None:
    """Warn if a model is far from the logs in its ``drillholes_``."""
    if table is None:
        return
    misfit = misfit_of_table(table)
    if misfit > _LARGEST_MISFIT:
        warn(
            f"The model misses the drillholes by {misfit**0.5:.2g} times their errors, so they may "
            "contradict the survey or each other. Check their units and positions, raise their "
            "uncertainty, " + advice("or use {spacing!a:smaller cells}.")
        )
