"""Whole fits of the boxes with the default solvers, each in a process of its own."""

from measuring import field_name, header, in_own_process, products_of, row, timed
from problems import invert

import nitido as nt
from nitido._synthetic import boxes


def fit(kind, scale, magnetic):
    problem = boxes(scale, magnetic=magnetic)
    inversion, seconds = timed(invert, problem, kind)
    return (
        f"{problem.mesh.size:,}",
        inversion.converged_,
        products_of(inversion),
        problem.error(inversion.model_),
        seconds,
    )


def main():
    header("Estimator", "Field", "Cells", "Converged", "Products", "Error", "Seconds", "MB")
    for kind in (nt.FocusingInversion, nt.TotalVariationInversion):
        for magnetic in (False, True):
            figures, memory = in_own_process(fit, kind, 12, magnetic)
            row(kind.__name__, field_name(magnetic), *figures, memory)
