"""Models and bounds that are unlike rocks, which usually come from a mistake in the input."""

from typing import Any

import numpy as np

from .._checks import Floats, warn

# At this susceptibility a sphere's own field weakens its magnetization by a seventh.
_LARGEST_LINEAR_SUSCEPTIBILITY = 0.5
_LARGEST_DENSITY_CONTRAST = 10_000
# No rock is ten times as dense as water, so smaller bounds are probably in g/cm³.
LARGEST_DENSITY_IN_GRAMS = 10
# The outermost slice's squared model, over that of the average slice. A mesh with no padding
# has ordinary sources at its sides, so those are allowed more.
_PILED_ON_THE_BOTTOM, _PILED_ON_A_SIDE = 2.5, 4
# Correlated cells do not gather at the bottom as readily.
_PILED_IF_CORRELATED = 1.8
_FEWEST_SLICES = 5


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
