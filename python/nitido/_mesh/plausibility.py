"""Models and bounds that are unlike rocks, which usually come from a mistake in the input."""

from typing import Any

import numpy as np

from .._checks import Floats, warn

# At this susceptibility a sphere's own field weakens its magnetization by a seventh.
_LARGEST_LINEAR_SUSCEPTIBILITY = 0.5
# Pure magnetite has about this.
LARGEST_SUSCEPTIBILITY = 10
# Rocks are no lighter than this, and few contrasts are larger.
LEAST_DENSITY = 1500
_LARGEST_DENSITY_CONTRAST = 10_000
# No rock is ten times as dense as water, so smaller bounds are probably in g/cm³.
LARGEST_DENSITY_IN_GRAMS = 10
# The outermost slice's squared model, over that of the average slice. A mesh with no padding
# has ordinary sources at its sides, so those are allowed more.
_PILED_ON_THE_BOTTOM, _PILED_ON_A_SIDE = 2.5, 4
# Correlated cells do not gather at the bottom as readily.
_PILED_IF_CORRELATED = 1.8
_FEWEST_SLICES = 5
# In SI, and as a share of the squared model. Induced bodies leave under a twentieth.
_STRONG_NEGATIVE = -0.005
_NEGATIVE_SHARE = 0.25
# Of the squared model, in the lower half of its mesh.
_DEEP_SHARE = 0.3

REMANENCE = "remanence may be the cause: use a MagneticVectorInversion."


def warn_if_in_grams(lower: Floats, upper: Floats) -> None:
    """Warn about bounds on density that are too small to be in kg/m³."""
    largest = max(np.abs(side[np.isfinite(side)]).max(initial=0) for side in (lower, upper))
    if 0 < largest < LARGEST_DENSITY_IN_GRAMS:
        warn(
            f"The bounds, no larger than {largest:g}, look like g/cm³, but density is in "
            "kg/m³. Multiply them by 1000."
        )


def warn_if_unphysical(values: Any, *, magnetic: bool) -> None:
    """Warn about a model, in a NumPy or Dask array, whose contrast is too large."""
    peak = max(float(np.nanmax(values)), -float(np.nanmin(values)))
    if magnetic and peak > _LARGEST_LINEAR_SUSCEPTIBILITY:
        warn(
            f"The susceptibility reaches {peak:.2g} SI, which is unphysical for a linear "
            "model that neglects self-demagnetization. Set bounds, raise noise or "
            "remove a regional field; remanence can also cause this."
        )
    if not magnetic and peak > _LARGEST_DENSITY_CONTRAST:
        warn(
            f"The density contrast reaches {peak:,.0f} kg/m³, which is unphysical. Check "
            "the data's units, set bounds, raise noise or remove a regional field."
        )


def warn_if_too_magnetic(amplitudes: Any) -> None:
    """Do the same for the amplitudes of vectors, which remanence can make far larger."""
    peak = float(np.nanmax(amplitudes))
    if peak > LARGEST_SUSCEPTIBILITY:
        warn(
            f"The magnetization reaches that of {peak:.2g} SI, which is unphysical. Check the "
            "data's units, set bounds, raise noise or remove a regional field."
        )


def warn_if_remanent(model: Any, upward: Floats) -> None:
    """Warn if a susceptibility model, in a NumPy or Dask array, relies on negative values."""
    least = float(np.nanmin(model))
    if least > _STRONG_NEGATIVE:
        return
    energies = np.zeros(2)
    for layer, thickness in zip(model, np.diff(upward), strict=False):
        values = np.nan_to_num(np.asarray(layer))
        energies += thickness * np.array([np.sum(np.minimum(values, 0) ** 2), np.sum(values**2)])
    if energies[0] > _NEGATIVE_SHARE * energies[1]:
        warn(
            f"The model needs strong negative susceptibilities, down to {least:.2g} SI. Unless "
            f"those are contrasts with a magnetic host, {REMANENCE} To accept them, give a "
            "negative lower bound."
        )


def warn_if_offset(model: Any, upward: Floats, data: Floats) -> None:
    """Warn if data that are mostly of one sign have been explained by deep sources."""
    level = float(np.median(data))
    if abs(level) <= np.median(np.abs(data - level)):
        return
    thickness = np.diff(upward)
    energies = thickness * [float(np.nansum(model[index] ** 2)) for index in range(thickness.size)]
    if energies[upward[1:] < np.mean(upward[[0, -1]])].sum() > _DEEP_SHARE * energies.sum():
        warn(
            f"The data lie around {level:.3g} rather than zero, and the model explains that with "
            "broad sources at depth, which distort the others. Give base_level='constant'."
        )


def warn_if_piled_up(model: Any, reference: Floats, upward: Floats, *, correlated: bool) -> None:
    """Warn if a model, in a NumPy or Dask array, is strongest against a side of its mesh."""
    thickness = np.diff(upward)
    rows, columns, layers = np.zeros(model.shape[1]), np.zeros(model.shape[2]), []
    # A layer at a time, so that no second model is held.
    for index, weight in enumerate(thickness):
        change = np.asarray(model[index]) - reference[min(index, len(reference) - 1)]
        energy = np.nan_to_num(change * change, copy=False)
        rows += weight * energy.sum(axis=1)
        columns += weight * energy.sum(axis=0)
        layers.append(energy.sum())
    profiles = {"west": columns, "east": columns[::-1], "south": rows, "north": rows[::-1]}
    bottom = _PILED_IF_CORRELATED if correlated else _PILED_ON_THE_BOTTOM
    sides = [
        side
        for side, profile in (profiles | {"bottom": np.array(layers)}).items()
        if profile.size >= _FEWEST_SLICES
        and profile[0] == profile.max()
        and profile[0] > (_PILED_ON_A_SIDE if side in profiles else bottom) * profile.mean()
    ]
    if sides:
        warn(
            f"The model piles up against the {' and '.join(sides)} of the mesh, so some sources "
            "probably lie beyond it. Enlarge the mesh, or remove a regional field."
        )
