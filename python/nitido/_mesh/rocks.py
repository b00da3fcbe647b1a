"""Known kinds of rock, whose fractions of each cell are sought."""

import itertools
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._advice import advice
from .._checks import Floats, as_floats, warn
from . import PrismMesh
from .cells import Cells
from .plausibility import LARGEST_DENSITY_IN_GRAMS, LARGEST_SUSCEPTIBILITY, LEAST_DENSITY
from .values import label_cells


@dataclass(frozen=True)
class Rocks:
    """The names of some rocks, and their contrasts with the host as each survey sees them."""

    names: list[str]
    contrasts: Floats  # a row for each survey

    def allowed(self, cells: list[Cells]) -> list[Floats]:
        """Return each rock's largest fraction: 1 where it is within every survey's bounds, or 0."""
        largest = []
        for name, contrasts in zip(self.names, self.contrasts.T, strict=True):
            allowed = np.ones((1, 1, 1), dtype=bool)
            for own, contrast in zip(cells, contrasts, strict=True):
                value = own.reference + contrast
                allowed = allowed & (own.lower <= value) & (value <= own.upper)
            if not allowed.any():
                raise ValueError(
                    f"The rock {name!r} is outside the bounds in every cell. Rocks bound the "
                    "model by themselves, " + advice("so leave {bounds} out.")
                )
            largest.append(allowed.astype(float))
        return largest

    def label(self, found: Any, cells: Cells, mesh: PrismMesh) -> list[xr.DataArray]:
        """Return the fractions that a solver found, and each cell's most abundant rock."""
        fractions = np.full((len(self.names), *mesh.shape), np.nan)
        ground = fractions[:, : cells.mesh.shape[0]]
        np.copyto(ground, found.reshape(ground.shape), where=cells.active)
        # Single precision may have rounded a sum upward.
        fractions /= np.maximum(fractions.sum(axis=0) * (1 + 1e-15), 1)
        host = 1 - fractions.sum(axis=0)
        numbers = np.where(host >= fractions.max(axis=0), 0.0, 1 + fractions.argmax(axis=0))
        numbers[np.isnan(host)] = np.nan
        return [
            label_cells(mesh, fractions, "fraction", "fraction of the cell", "1", rock=self.names),
            label_cells(mesh, numbers, "rock", "most abundant rock", "1").assign_attrs(
                # As one text, which any netCDF file can hold.
                names=json.dumps(["host", *self.names], ensure_ascii=False)
            ),
        ]


def _contrasts(name: str, given: object, magnetic: list[bool]) -> Floats:
    wanted = ", ".join("susceptibility in SI" if kind else "density in kg/m³" for kind in magnetic)
    values = np.atleast_1d(as_floats(given, f"The values of the rock {name!r}"))
    if values.shape != (len(magnetic),) or not np.isfinite(values).all():
        raise ValueError(
            f"The rock {name!r} must have {len(magnetic)} finite value(s), one for each inversion "
            f"in order: its contrast of ({wanted}). It has {given!r}."
        )
    if (np.abs(values[magnetic]) > LARGEST_SUSCEPTIBILITY).any():
        raise ValueError(
            f"The rock {name!r} has {given!r}, but its values must be ({wanted}), in the order "
            "of the inversions. Meters read susceptibility in units of 1e-3 or 1e-5 SI."
        )
    if not values.any():
        raise ValueError(
            f"The rock {name!r} has no contrast, so it is the host, which fills the rest of every "
            "cell. Leave it out."
        )
    for kind in set(magnetic):
        if np.ptp(values[np.equal(magnetic, kind)]):
            raise ValueError(
                f"The rock {name!r} has {given!r}, but surveys of one property see the same value."
            )
    return values


def check_rocks(rocks: object, magnetic: list[bool]) -> Rocks | None:
    """Check a ``rocks`` argument, for surveys that are each magnetic or not."""
    if rocks is None:
        return None
    if not isinstance(rocks, Mapping) or not rocks or len(set(map(str, rocks))) < len(rocks):
        raise ValueError(
            "rocks must map distinct names to contrasts, as in {'kimberlite': (-400, 0.02)}, or "
            f"be None; not {rocks!r}."
        )
    if "host" in rocks:
        raise ValueError(
            "The name 'host' stands for what fills the rest of each cell. Give the other rocks, as "
            "contrasts with it."
        )
    found = {str(name): _contrasts(str(name), given, magnetic) for name, given in rocks.items()}
    for first, second in itertools.combinations(found, 2):
        if np.allclose(found[first], found[second], rtol=1e-3, atol=0):
            raise ValueError(
                f"The rocks {first!r} and {second!r} have equal values, so no survey can tell "
                "them apart. Give them as one."
            )
    contrasts = np.column_stack(list(found.values()))
    densities = np.abs(contrasts[np.logical_not(magnetic)])
    for name, density in zip(found, densities.max(axis=0, initial=0), strict=True):
        if 0 < density < LARGEST_DENSITY_IN_GRAMS / 2:
            raise ValueError(
                f"The rock {name!r} has a density of {density:g}, which looks like g/cm³. Give "
                "its contrast with the host in kg/m³: subtract the host's, and multiply by 1000."
            )
    if densities.size and contrasts[np.logical_not(magnetic)].min() > LEAST_DENSITY:
        warn(
            f"Every rock has a density above {LEAST_DENSITY:,} kg/m³, so these look like absolute "
            "densities, but they must be contrasts. Subtract the density of the host rock."
        )
    return Rocks(list(found), contrasts)
