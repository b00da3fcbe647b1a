"""Joint inversion of random bodies, beside separate inversions."""

from functools import partial

import geology
import mixed_geology
import numpy as np
from measuring import header, row, timed

# The defaults were developed on other seeds.
SEEDS = range(4)
CASES = {
    "Known rocks": mixed_geology.known_rocks,
    "Structure, the same bodies": partial(mixed_geology.unknown_rocks, coincide=True),
    "Structure, unrelated bodies": partial(mixed_geology.unknown_rocks, coincide=False),
}


def scores(case):
    joint, seconds = timed(mixed_geology.invert_jointly, case)
    fits, apart = timed(lambda: [geology.invert(survey) for survey in case.surveys])
    alone = [geology.score_fit(*pair)[0] for pair in zip(fits, case.surveys, strict=True)]
    return *mixed_geology.joint_errors(joint, case), *alone, seconds / apart, joint.converged_


def main():
    header("Case", "Density", "Susceptibility", "Apart", "", "Time over apart", "Converged")
    for name, make in CASES.items():
        table = [scores(make(kind, seed)) for kind in mixed_geology.KINDS for seed in SEEDS]
        row(name, *np.mean(table, axis=0))
