"""Models and bounds that are unlike rocks, which usually come from a mistake in the input."""

from typing import Any

import numpy as np

from .._advice import advice
from .._checks import Floats, warn
from .measures import Measures

# At this susceptibility a sphere's own field weakens its magnetization by a seventh.
_LARGEST_LINEAR_SUSCEPTIBILITY = 0.5
# The field of separate magnetic bodies has an RMS below this times the data's standard deviation.
_FIELD_OVER_DATA = 1.5
# Of the peak. Separate bodies leave most cells weaker.
_BACKGROUND = 0.05
# Pure magnetite has about this.
LARGEST_SUSCEPTIBILITY = 10
# Rocks are no lighter than this.
LEAST_DENSITY = 1500
# That of a void in gabbro, and more than massive ores have.
_LARGEST_DENSITY_CONTRAST = 3000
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

REMANENCE = advice(
    "remanence may be the cause: use {method:a MagneticVectorInversion}.", method="vector"
)
_RESTRAIN = advice("set {bounds} or raise {noise}.")
_ALLOW_NEGATIVES = advice("give {bounds!a:a negative lower bound}.")


def warn_if_in_grams(lower: Floats, upper: Floats) -> None:
    """Warn about bounds on density that are too small to be in kg/m³."""
    largest = max(np.abs(side[np.isfinite(side)]).max(initial=0) for side in (lower, upper))
    if 0 < largest < LARGEST_DENSITY_IN_GRAMS:
        warn(
            f"The bounds, no larger than {largest:g}, look like g/cm³, but density is in "
            "kg/m³. Multiply them by 1000."
        )


def warn_if_unphysical(model: Measures, reference: Floats, *, magnetic: bool) -> None:
    """Warn about a model whose contrast is too large."""
    peak = max(model.largest.max(), -model.least.min())
    if magnetic and peak > _LARGEST_LINEAR_SUSCEPTIBILITY:
        warn(
            f"The susceptibility reaches {peak:.2g} SI, which is unphysical for a linear "
            "model that neglects self-demagnetization. Massive magnetite can reach it; otherwise "
            + _RESTRAIN
            + " Or "
            + REMANENCE
        )
    # A reference may hold whole densities.
    contrast = max(model.largest.max() - max(reference.max(), 0), model.least.min(), key=abs)
    if not magnetic and abs(contrast) > _LARGEST_DENSITY_CONTRAST:
        warn(
            f"The density contrast reaches {contrast:,.0f} kg/m³, which is unphysical. Check the "
            "data's units and the stations' heights. If they are right, " + _RESTRAIN
        )


def warn_if_too_magnetic(amplitudes: Measures) -> None:
    """Do the same for the amplitudes of vectors, which remanence can make far larger."""
    peak = amplitudes.largest.max()
    if peak > LARGEST_SUSCEPTIBILITY:
        warn(
            f"The magnetization reaches that of {peak:.2g} SI, which is unphysical. Check the "
            "data's units, " + _RESTRAIN
        )


def warn_if_remanent(model: Measures, upward: Floats) -> None:
    """Warn if a susceptibility model relies on negative values."""
    least, thickness = model.least.min(), np.diff(upward)
    negative, whole = thickness @ model.negative_squares, thickness @ model.squares
    if least <= _STRONG_NEGATIVE and negative > _NEGATIVE_SHARE * whole:
        warn(
            f"The model needs strong negative susceptibilities, down to {least:.2g} SI. Unless "
            f"those are contrasts with a magnetic host, "
            + REMANENCE
            + " To accept them, "
            + _ALLOW_NEGATIVES
        )


def warn_if_filled(model: Any, peak: float, field: Floats, data: Floats) -> None:
    """Warn if a free base level has let a background stand in for negative susceptibilities."""
    if np.sqrt(np.mean(field**2)) <= _FIELD_OVER_DATA * data.std():
        return
    if 2 * (model > _BACKGROUND * peak).sum() > np.isfinite(model).sum():
        warn(
            "The model keeps to its lower bound only by making most of the mesh magnetic, and the "
            "regional field makes up for that. Unless the host rock is magnetic, "
            + REMANENCE
            + " To accept contrasts with the host, "
            + _ALLOW_NEGATIVES
        )


def warn_if_offset(model: Measures, upward: Floats, data: Floats) -> None:
    """Warn if data that are mostly of one sign have been explained by deep sources."""
    level = float(np.median(data))
    if abs(level) <= np.median(np.abs(data - level)):
        return
    energies = np.diff(upward) * model.squares
    if energies[upward[1:] < np.mean(upward[[0, -1]])].sum() > _DEEP_SHARE * energies.sum():
        warn(
            f"The data lie around {level:.3g} rather than zero, and the model explains that with "
            "broad sources at depth, which distort the others. "
            + advice("Give {base_level}.", base_level="constant")
        )


def warn_if_piled_up(
    model: Measures, upward: Floats, *, correlated: bool, has_outside: bool
) -> None:
    """Warn if a model is strongest against a side of its mesh."""
    thickness = np.diff(upward)
    rows, columns = thickness @ model.change_in_rows, thickness @ model.change_in_columns
    profiles = {"west": columns, "east": columns[::-1], "south": rows, "north": rows[::-1]}
    bottom = _PILED_IF_CORRELATED if correlated else _PILED_ON_THE_BOTTOM
    sides = [
        side
        for side, profile in (profiles | {"bottom": model.change_in_rows.sum(axis=1)}).items()
        if profile.size >= _FEWEST_SLICES
        and profile[0] == profile.max()
        and profile[0] > (_PILED_ON_A_SIDE if side in profiles else bottom) * profile.mean()
    ]
    if sides:
        warn(
            f"The model piles up against the {' and '.join(sides)} of the mesh, so some sources "
            "probably lie beyond it. "
            + advice("Enlarge {mesh!a:the mesh}")
            + (
                "."
                if has_outside
                else advice(", or give {base_level}{python: and no solver}.", base_level="auto")
            )
        )
