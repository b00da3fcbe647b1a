"""The random geology with five holes to 700 m, on the strongest columns of a first model."""

import geology
import numpy as np
from measuring import field_name, header, row, timed

# The defaults were developed on other seeds.
SEEDS = range(4)


def scores(case):
    blind, seconds = timed(geology.invert, case)
    informed, longer = timed(geology.invert, case, drillholes=geology.drill(blind, case))
    logs = informed.drillholes_
    misfit = np.mean(((logs["observed"] - logs["predicted"]) / logs["uncertainty"]) ** 2)
    errors = [geology.score_fit(fit, case)[0] for fit in (blind, informed)]
    return *errors, longer / seconds, informed.converged_, misfit


def main():
    header("Field", "Without", "With", "Time", "Converged", "Worst misfit of the logs")
    for magnetic in (False, True):
        cases = (geology.survey(kind, seed, magnetic) for kind in geology.KINDS for seed in SEEDS)
        table = np.array(list(map(scores, cases)))
        row(field_name(magnetic), *table[:, :-1].mean(axis=0), table[:, -1].max())
