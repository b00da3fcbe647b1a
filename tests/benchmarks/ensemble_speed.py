"""An ensemble of the boxes beside one fit, each in a process of its own, and beside SimPEG."""

import memory_use
from measuring import header, in_own_process, products_of, row, timed
from problems import estimator_for

import nitido as nt
from nitido._cli.synthetic import boxes


def fit(scale, size):
    """Return the cells, the products, the seconds, and the MB that the fit adds at its peak."""
    warming, problem = boxes(2, magnetic=False), boxes(scale, magnetic=False)
    for item in (warming, problem):
        estimator = estimator_for(item, bounds=None)
        estimator = estimator if size == 1 else nt.Ensemble(estimator, size)
        before = memory_use.reset_peak()
        _, seconds = timed(estimator.fit, item.coordinates, item.data, item.weights)
    added = (memory_use.peak_bytes() - before) / 1e6
    products = products_of(estimator) if size == 1 else int(estimator.draws_["products"].sum())
    return problem.mesh.size, products, seconds, added


def tabulate(runs):
    header("Members", "Cells", "Products", "Seconds", "Fit (MB)", "Process (MB)")
    for scale, size in runs:
        results, peak = in_own_process(fit, scale, size)
        row("one fit" if size == 1 else size, *results, peak)


def main():
    import simpeg_peer

    tabulate([(11, 1), (11, 32), (11, 1), (3, 32)])
    problem = boxes(3, magnetic=False)
    simpeg_peer.compile_kernels(problem.field)
    _, seconds = timed(simpeg_peer.invert_problem, problem, simpeg_peer.COMPACT)
    row("one SimPEG model", problem.mesh.size, "", seconds, "", "")
