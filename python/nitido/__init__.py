"""Fast, sharp 3-D inversion of gravity and magnetic surveys."""

from importlib.metadata import version

from . import plot
from ._fields import TotalField
from ._focusing import FocusingInversion
from ._mesh import PrismMesh
from ._sensitivity import Sensitivity
from ._separation import LowRankSeparation, separate

__version__ = version("nitido")

__all__ = [
    "FocusingInversion",
    "LowRankSeparation",
    "PrismMesh",
    "Sensitivity",
    "TotalField",
    "plot",
    "separate",
]
