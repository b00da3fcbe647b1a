"""A vector inversion of a million cells, over focusing, each in a process of its own."""

import memory_use
from measuring import header, in_own_process, products_of, row, timed
from problems import invert

import nitido as nt
from nitido._cli.synthetic import boxes


def fit(kind):
    problem = boxes(12, magnetic=True)
    invert(boxes(2, magnetic=True), kind, bounds=(None, None))
    (inversion, seconds), used, expected = memory_use.used_and_expected(
        lambda: timed(invert, problem, kind, bounds=(None, None))
    )
    seconds = min(seconds, timed(invert, problem, kind, bounds=(None, None))[1])
    return products_of(inversion), seconds, used / 1e6, expected / 1e6


def main():
    header("Estimator", "Products", "Seconds", "The fit adds (MB)", "Estimate (MB)")
    results = []
    for kind in (nt.FocusingInversion, nt.MagneticVectorInversion):
        results.append(in_own_process(fit, kind)[0])
        row(kind.__name__, *results[-1])
    row("Ratio", *(vector / scalar for scalar, vector in zip(*results, strict=True)))
