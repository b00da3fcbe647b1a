"""Fast, sharp 3-D inversion of gravity and magnetic surveys."""

from importlib.metadata import version

from . import _old_names, plot, solvers  # noqa: F401
from ._bodies import find_bodies
from ._ensemble import Ensemble
from ._fabric import Fabric
from ._fields import MagneticComponent, TotalField
from ._focusing import FocusingInversion
from ._io.drillholes import read_drillholes
from ._io.grids import read_grid
from ._io.saving import load, save
from ._io.surveys import read_survey
from ._io.ubc_models import read_ubc, write_ubc
from ._io.vtk import write_vtk
from ._joint import JointInversion
from ._mesh import PrismMesh
from ._report import write_report
from ._sensitivity import Sensitivity
from ._separation import LowRankSeparation, separate
from ._singular_spectrum import singular_spectrum
from ._smooth import SmoothInversion
from ._tiled.inversion import TiledInversion
from ._total_variation import TotalVariationInversion
from ._vector import MagneticVectorInversion

__version__ = version("nitido")

__all__ = [
    "Ensemble",
    "Fabric",
    "FocusingInversion",
    "JointInversion",
    "LowRankSeparation",
    "MagneticComponent",
    "MagneticVectorInversion",
    "PrismMesh",
    "Sensitivity",
    "SmoothInversion",
    "TiledInversion",
    "TotalField",
    "TotalVariationInversion",
    "find_bodies",
    "load",
    "plot",
    "read_drillholes",
    "read_grid",
    "read_survey",
    "read_ubc",
    "save",
    "separate",
    "singular_spectrum",
    "solvers",
    "write_report",
    "write_ubc",
    "write_vtk",
]
