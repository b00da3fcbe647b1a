"""Vector inversion of random bodies, each with its own direction or all induced."""

import geology
import mixed_geology
import numpy as np
from measuring import header, row

import nitido as nt

# The defaults were developed on other seeds.
SEEDS = range(4)


def errors(case):
    """Return a vector inversion, its error and that of focusing."""
    fits = [
        geology.invert(case, kind) for kind in (nt.MagneticVectorInversion, nt.FocusingInversion)
    ]
    return fits[0], [geology.score_fit(fit, case)[0] for fit in fits]


def main():
    names = "Vector", "Focusing", "Median degrees", "Induced: vector", "Induced: focusing"
    header("Survey", *names, "Converged")
    for lines in (False, True):
        remanent, induced, degrees, converged = [], [], [], 0
        for kind in mixed_geology.KINDS:
            for seed in SEEDS:
                case = mixed_geology.remanent(kind, seed, lines)
                vector, found = errors(case.survey)
                remanent.append(found)
                degrees += mixed_geology.direction_errors(vector, case)
                converged += vector.converged_
                induced.append(errors(geology.survey(kind, seed, True, lines))[1])
        scores = *np.mean(remanent, axis=0), np.median(degrees), *np.mean(induced, axis=0)
        row("Lines" if lines else "Grid", *scores, converged)
