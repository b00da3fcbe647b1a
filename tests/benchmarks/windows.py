"""The defaults in a wider world, on the same ground alone, and on the Noddyverse's models."""

import geology
import numpy as np
import wider_world
from measuring import data_file, field_name, header, row

import nitido as nt

# The defaults were developed on other seeds.
SEEDS = range(3)
ESTIMATORS = {"Focusing": nt.FocusingInversion, "Total variation": nt.TotalVariationInversion}


def errors_of(window):
    return [
        [geology.score_fit(geology.invert(case, kind), case)[0] for case in cases]
        for kind in ESTIMATORS.values()
        for cases in [(window.survey, window.alone)]
    ]


def main():
    header("Estimator", "Survey", "In the world", "Alone")
    for magnetic in (False, True):
        for lines in (False, True):
            errors = [
                errors_of(wider_world.window(kind, seed, magnetic, lines))
                for kind in wider_world.KINDS
                for seed in SEEDS
            ]
            survey = f"{field_name(magnetic)}, {'lines' if lines else 'grid'}"
            for name, means in zip(ESTIMATORS, np.mean(errors, axis=0), strict=True):
                row(name, survey, *means)
    print()
    header("Noddyverse", *ESTIMATORS)
    for magnetic in (False, True):
        errors = [
            [wider_world.noddy_error(geology.invert(case, kind), case) for kind in kinds]
            for case in wider_world.noddy_surveys(data_file("noddy/models.npz"), magnetic)
            for kinds in [ESTIMATORS.values()]
        ]
        row(field_name(magnetic), *np.mean(errors, axis=0))
