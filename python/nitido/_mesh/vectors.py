"""Cells that hold a magnetization, as the three components of the susceptibility it equals."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .._advice import advice
from .._checks import Floats
from . import PrismMesh
from .cells import Cells

# An area sees the upward component with as much power as the other two together, so equal variances
# would turn bodies towards the vertical. A line sees it no better than the one along itself.
_UPWARD_SHARE = 0.7
_WITHIN = 1 - 1e-14


@dataclass(frozen=True)
class VectorCells(Cells):
    """The upper bound is on the amplitude, and the reference points along ``direction``."""

    direction: tuple[float, ...]  # east, north, up
    upward_share: float

    values: ClassVar[int] = 3

    @property
    def shares(self) -> tuple[float, ...]:
        """A factor on the variance of each component."""
        return 1, 1, self.upward_share

    def limits(self) -> list[tuple[Floats, Floats, Floats]]:
        """Return the box around the vectors that are allowed."""
        return [(self.lower, self.upper, self.reference * share) for share in self.direction]

    def complete(self, change: NDArray[Any], mesh: PrismMesh) -> Floats:
        """Return the components of the reference plus a change, NaN in the air."""
        model = np.empty((3, *mesh.shape))
        for part, own, limits in zip(model, change.reshape(3, -1), self.limits(), strict=True):
            self._complete(own, limits, part)
        if self.bounded:
            # Rounding must not leave an amplitude above its bound.
            ground = model[:, : self.mesh.shape[0]]
            amplitudes = np.maximum(np.linalg.norm(ground, axis=0), 1e-300)
            ground *= np.minimum(_WITHIN * self.upper, amplitudes) / amplitudes
        return model


def as_vectors(cells: Cells, direction: Floats, *, along_lines: bool) -> VectorCells:
    """Let cells hold vectors."""
    if (cells.lower > 0).any() or (cells.upper < 0).any():
        raise ValueError(
            "The bounds of a vector inversion limit the amplitude from above. "
            + advice("Give them as {bounds:(0, upper) or (None, upper)}, ", bounds=(0, "UPPER"))
            + "with the upper one at least 0."
        )
    members = {item.name: getattr(cells, item.name) for item in fields(cells)}
    members["lower"] = -cells.upper
    if (cells.reference < -cells.upper).any():
        members["reference"] = np.maximum(cells.reference, -cells.upper)
    return VectorCells(
        **members,
        direction=tuple(direction.tolist()),
        upward_share=1 if along_lines else _UPWARD_SHARE,
    )
