"""The names by which released pickles know modules that have since moved."""

import sys

from . import _ensemble, _separation
from ._ensemble import store

sys.modules.update(
    {"nitido._grid_frame": _separation, "nitido._engine": _ensemble, "nitido._engine.store": store}
)
