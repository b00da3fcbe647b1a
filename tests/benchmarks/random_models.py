"""Mean model error on a dozen random models of boxes and slabs, and the estimate of their noise."""

import numpy as np
import simpeg_peer
from measuring import field_name, header, row
from problems import invert, random_problem

import nitido as nt

SEEDS = range(6)


def ours(problems, kind, **options):
    fits = [invert(problem, kind, **options) for problem in problems]
    error = np.mean(
        [problem.error(fit.model_) for problem, fit in zip(problems, fits, strict=True)]
    )
    return f"{error:.3f} ({sum(fit.converged_ for fit in fits)})"


def simpegs_best(problem):
    norms = simpeg_peer.COMPACT, simpeg_peer.BLOCKY
    return min(problem.error(simpeg_peer.invert_problem(problem, item)[0]) for item in norms)


def noise_ratio(seed, magnetic, of_peak):
    problem = random_problem(seed, magnetic=magnetic, relative=0, of_peak=of_peak)
    inversion = nt.FocusingInversion(mesh=problem.mesh, field=problem.field, max_iter=1)
    return inversion.fit(problem.coordinates, problem.data).noise_ / problem.errors.mean()


def main():
    ratios = [
        noise_ratio(seed, magnetic, level)
        for seed in SEEDS
        for magnetic in (False, True)
        for level in (0.005, 0.01, 0.02, 0.05)
    ]
    print(f"Estimated over true noise: {min(ratios):.2f} to {max(ratios):.2f}\n")
    header(
        "Field",
        "Focusing (converged)",
        "Total variation",
        "Focusing, no bounds",
        "Total variation, no bounds",
        "SimPEG's best norms",
    )
    for magnetic in (False, True):
        problems = [random_problem(seed, magnetic=magnetic) for seed in SEEDS]
        kinds = nt.FocusingInversion, nt.TotalVariationInversion
        errors = [
            ours(problems, kind, **options) for options in ({}, {"bounds": None}) for kind in kinds
        ]
        row(field_name(magnetic), *errors, np.mean([simpegs_best(problem) for problem in problems]))
