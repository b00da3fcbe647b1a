"""Whole fits of the boxes at 48,000 cells, beside SimPEG."""

import simpeg_peer
from measuring import field_name, header, products_of, row, timed_around
from problems import invert, tiny_problem

import nitido as nt
from nitido._cli.synthetic import boxes

COLUMNS = (
    "Estimator",
    "Field",
    "Products",
    "Error",
    "Seconds",
    "SimPEG",
    "Error",
    "Seconds",
    "Ratio",
)


def compare(kind, norms, magnetic, scale=4):
    # SimPEG's compilation is not counted.
    simpeg_peer.invert_problem(tiny_problem(magnetic=magnetic), (2, 2, 2, 2))
    problem = boxes(scale, magnetic=magnetic)
    (fit, seconds), ((model, _), theirs) = timed_around(
        lambda: invert(problem, kind), lambda: simpeg_peer.invert_problem(problem, norms)
    )
    ours = products_of(fit), problem.error(fit.model_), seconds
    peer = norms, problem.error(model), theirs
    row(kind.__name__, field_name(magnetic), *ours, *peer, theirs / seconds)


def main():
    header(*COLUMNS)
    for kind, norms in [
        (nt.FocusingInversion, simpeg_peer.COMPACT),
        (nt.TotalVariationInversion, simpeg_peer.BLOCKY),
    ]:
        for magnetic in (False, True):
            compare(kind, norms, magnetic)
