"""The box of the 3-D view, and the place from which it is first seen."""

import itertools
import math
from typing import Any

import numpy as np

from .._checks import Floats

# The tangent of half Plotly's angle of view, less room for the labels.
_SIGHT = 0.35
_TILT, _TURN = math.radians(27), math.radians(20)


def stretched_box(sides: Floats, exaggeration: float, first: float) -> dict[str, float]:
    """Stretch the box upward, and shrink it to stay within the picture that it first filled."""

    def height(times: float) -> float:
        return float(sides @ [math.sin(_TURN), math.cos(_TURN), times / math.tan(_TILT)])

    size = 2 / np.linalg.norm(sides * [1, 1, first]) * min(height(first) / height(exaggeration), 1)
    return dict(zip("xyz", (size * sides * [1, 1, exaggeration]).tolist(), strict=True))


def camera_for(*sides: float) -> dict[str, Any]:
    """Look down from the south, and from as near as shows the whole height of a box."""
    back = np.array([math.sin(_TURN), -math.cos(_TURN), math.tan(_TILT)]) * math.cos(_TILT)
    overhead = (np.array([0, 0, 1]) - back[2] * back) / math.cos(_TILT)
    corners = np.array(list(itertools.product(*([-side / 2, side / 2] for side in sides))))
    # The eye lies where the lines of sight to the highest and the lowest corner meet.
    above, below = ((corners @ (sign * overhead + _SIGHT * back)).max() for sign in (1, -1))
    centre = overhead * (above - below) / 2 - [0, 0, 0.04]
    eye = centre + back * max((above + below) / 2 / _SIGHT, 1.5)
    return {
        name: dict(zip("xyz", point.tolist(), strict=True))
        for name, point in (("eye", eye), ("center", centre))
    }
