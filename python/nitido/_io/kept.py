"""Which estimators a saved file can hold, and which of their results."""

from typing import Any

from .._ensemble import Ensemble
from .._focusing import FocusingInversion
from .._joint import JointInversion
from .._separation import LowRankSeparation
from .._smooth import SmoothInversion
from .._tiled.inversion import TiledInversion
from .._total_variation import TotalVariationInversion
from .._vector import MagneticVectorInversion


def _public(*names: str) -> dict[str, str]:
    return {name: f"{name}_" for name in names}


_FIT = _public("mesh", "misfit", "converged", "history", "region", "warnings")
_INVERSION = (
    _FIT
    | _public(
        "model", "field", "noise", "correlation", "base_level", "base_slope", "data", "drillholes"
    )
    | {"withheld_error": "withheld_error_", "outside": "_outside", "tiling": "_tiling"}
)
# The names of results in a file, and of the attributes that hold them.
RESULTS: dict[Any, dict[str, str]] = {
    FocusingInversion: _INVERSION,
    TotalVariationInversion: _INVERSION,
    SmoothInversion: _INVERSION,
    MagneticVectorInversion: _INVERSION | _public("magnetization"),
    JointInversion: _FIT | _public("inversions", "fractions", "rocks"),
    Ensemble: _public("draws", "converged", "region", "warnings")
    | {"mean": "inversion_", "spread": "std_", "members": "_stores"},
    TiledInversion: _public("region", "warnings") | {"fit": "inversion_"},
    LowRankSeparation: _public("regional", "residual", "rank", "threshold", "region", "warnings")
    | {"filled_regional": "_regional", "frame": "_frame"},
}
ESTIMATORS = {kind.__name__: kind for kind in RESULTS}
