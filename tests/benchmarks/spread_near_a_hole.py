"""An ensemble's spread with one hole to 700 m, over that without, by distance from the hole."""

from itertools import pairwise

import geology
import numpy as np
from calibration import ensemble_for
from measuring import field_name, header, row

RINGS = list(pairwise((0, 40, 150, 300, 600, 5000)))


def main():
    header("Field", "Geology", *(f"{near} to {far} m" for near, far in RINGS))
    for magnetic, kind in [(False, "blocks"), (True, "plutons")]:
        case = geology.survey(kind, 0, magnetic)
        before = ensemble_for(case, 16)
        hole = geology.drill(before, case, count=1)
        spreads = [
            item.std_.sel(upward=slice(-700, 0))
            for item in (ensemble_for(case, 16, drillholes=hole), before)
        ]
        distance = np.hypot(*(spreads[0][axis] - hole[axis][0] for axis in ("easting", "northing")))
        rings = [(near <= distance) & (distance < far) for near, far in RINGS]
        ratios = [
            np.divide(*(float(item.where(ring).mean()) for item in spreads)) for ring in rings
        ]
        row(field_name(magnetic), kind, *ratios)
