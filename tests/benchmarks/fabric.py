"""Parallel dipping dikes: the model error with their true fabric, none, and the opposite dip."""

import geology
import numpy as np
from measuring import field_name, header, row

import nitido as nt

SEEDS = range(4)


def dikes(seed):
    """Return three dikes 100 to 200 m wide, with their strike and dip."""
    rng = np.random.default_rng([77, seed])
    strike, dip = rng.uniform(0, 360), rng.uniform(45, 75)
    east, north = geology.X - geology.WIDTH / 2, geology.Y - geology.WIDTH / 2
    sine, cosine = np.sin(np.radians(strike)), np.cos(np.radians(strike))
    along, right = east * sine + north * cosine, east * cosine - north * sine
    across = right - geology.Z / np.tan(np.radians(dip))
    model = np.zeros(geology.SHAPE, dtype=bool)
    for offset in (-750, -150, 450):
        model |= (
            (abs(across - offset - rng.uniform(-80, 80)) < rng.uniform(50, 100))
            & (abs(along) < rng.uniform(600, 1000))
            & (geology.Z > 60)
            & (rng.uniform(600, 900) > geology.Z)
        )
    return model, strike, dip


def errors_of(seed, magnetic, kind):
    model, strike, dip = dikes(seed)
    case = geology.measure(model, seed, magnetic, lines=seed % 2)
    true, opposite = (nt.Fabric((strike + turn) % 360, dip, 400, 400, 60) for turn in (0, 180))
    fits = [geology.invert(case, kind, correlation=item) for item in (true, None, opposite)]
    return [geology.score_fit(fit, case)[0] for fit in fits]


def main():
    header("Estimator", "Field", "True fabric", "None", "Opposite dip")
    for kind, seeds in [(nt.FocusingInversion, SEEDS), (nt.TotalVariationInversion, SEEDS[:1])]:
        for magnetic in (False, True):
            errors = [errors_of(seed, magnetic, kind) for seed in seeds]
            row(kind.__name__, field_name(magnetic), *np.mean(errors, axis=0))
