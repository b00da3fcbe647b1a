"""The other estimators beside focusing, on the boxes in 1.3 million cells."""

from functools import partial

from measuring import field_name, header, least_times, products_of, row
from problems import invert

import nitido as nt
from nitido._cli.synthetic import boxes

ESTIMATORS = {
    "Focusing": {},
    "Total variation": {"kind": nt.TotalVariationInversion},
    "Smooth": {"kind": nt.SmoothInversion},
    "Smooth, no bounds": {"kind": nt.SmoothInversion, "bounds": None},
}


def tabulate(magnetic):
    problem, results = boxes(12, magnetic=magnetic), {}

    def fit(name):
        results[name] = invert(problem, **ESTIMATORS[name])

    times = least_times([partial(fit, name) for name in ESTIMATORS], 3)
    for (name, result), seconds in zip(results.items(), times, strict=True):
        scores = products_of(result), result.misfit_, problem.error(result.model_)
        row(name, field_name(magnetic), *scores, seconds, seconds / times[0])


def main():
    header("Estimator", "Field", "Products", "Misfit", "Error", "Time (s)", "Over focusing")
    for magnetic in (False, True):
        tabulate(magnetic)
