"""Whole fits of the boxes at 48,000 cells, beside SimPEG."""

import numpy as np
import simpeg_peer
from measuring import field_name, header, products_of, row, timed
from problems import invert, tiny_problem

import nitido as nt
from nitido._synthetic import boxes


def compare(kind, norms, magnetic):
    # SimPEG's compilation is not counted.
    simpeg_peer.invert_problem(tiny_problem(magnetic=magnetic), (2, 2, 2, 2))
    problem = boxes(4, magnetic=magnetic)
    fits, times = zip(*(timed(invert, problem, kind) for _ in range(7)), strict=True)
    (model, _), theirs = timed(simpeg_peer.invert_problem, problem, norms)
    ours = products_of(fits[0]), problem.error(fits[0].model_), np.median(times)
    row(
        kind.__name__,
        field_name(magnetic),
        *ours,
        norms,
        problem.error(model),
        theirs,
        theirs / ours[2],
    )


def main():
    header(
        "Estimator",
        "Field",
        "Products",
        "Error",
        "Seconds",
        "SimPEG's norms",
        "Error",
        "Seconds",
        "Ratio",
    )
    for kind, norms in [
        (nt.FocusingInversion, simpeg_peer.COMPACT),
        (nt.TotalVariationInversion, simpeg_peer.BLOCKY),
    ]:
        for magnetic in (False, True):
            compare(kind, norms, magnetic)
