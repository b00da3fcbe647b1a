"""Fast, sharp 3-D inversion of gravity and magnetic surveys."""

from importlib.metadata import version

from . import plot, solvers
from ._diagnostics import singular_spectrum
from ._fields import TotalField
from ._focusing import FocusingInversion
from ._mesh import PrismMesh
from ._sensitivity import Sensitivity
from ._separation import LowRankSeparation, separate
from ._smooth import SmoothInversion
from ._total_variation import TotalVariationInversion

__version__ = version("nitido")

__all__ = [
    "FocusingInversion",
    "LowRankSeparation",
    "PrismMesh",
    "Sensitivity",
    "SmoothInversion",
    "TotalField",
    "TotalVariationInversion",
    "plot",
    "separate",
    "singular_spectrum",
    "solvers",
]
