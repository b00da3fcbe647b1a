"""The papers' tables, beside ours."""

import numpy as np
from measuring import header, products_of, row
from problems import centre_of, cube, five_levels, invert, two_dikes

import nitido as nt
from nitido.solvers import GKB, RGSVD, SVD, SubspaceLSQR

# Tables 1 and 3 of the projected L1 paper: the first alpha, then the errors of three solvers.
CUBE = {
    (0.01, 0.001): (47769.1, "0.318 (0.017)", "0.308 (0.007)", "0.452 (0.043)"),
    (0.02, 0.005): (48623.4, "0.388 (0.023)", "0.422 (0.049)", "1.009 (0.184)"),
    (0.03, 0.01): (48886.2, "0.454 (0.030)", "0.483 (0.060)", "1.118 (0.108)"),
}


def cubes():
    header("Noise", "Source", "First α", "SVD", "GKB(70, 30)", "GKB(100, 0)")
    for noise, (alpha, *errors) in CUBE.items():
        draws = [cube(*noise, seed=seed) for seed in range(10)]
        first = invert(draws[0], solver=SVD(), max_iter=1).history_["alpha"][1]
        solvers = SVD(), GKB(70, 30, first), GKB(100, 0, first)
        ours = [
            [draw.error(invert(draw, solver=solver).model_) for draw in draws] for solver in solvers
        ]
        row(noise, "published", str(alpha), *errors)
        row(
            noise,
            "nitido",
            f"{first:.1f}",
            *(f"{np.mean(item):.3f} ({np.std(item, ddof=1):.3f})" for item in ours),
        )


def dikes():
    problem = two_dikes()
    header("Two dikes", "Converged", "Iterations", "Error")
    for solver in (RGSVD(500), None):
        inversion = invert(problem, nt.TotalVariationInversion, solver=solver)
        row(solver, inversion.converged_, len(inversion.history_), problem.error(inversion.model_))


def levels():
    header(
        "Problem",
        "Smoothing",
        "Error",
        "Depth (m)",
        "LSQR",
        "SVD basis",
        "DCT basis",
        "Default",
        "Largest difference",
    )
    for name, problem, smoothings in [
        ("A", five_levels(), ("identity", "xyz", "z")),
        ("A, lowest level", five_levels(levels=1), ("z",)),
        ("B", five_levels(20), ("identity", "z")),
    ]:
        for smoothing in smoothings:
            options = {"smoothing": smoothing, "depth_exponent": 0, "bounds": None}
            damping = invert(problem, nt.SmoothInversion, **options).history_["alpha"].iloc[-1]
            solvers = *map(SubspaceLSQR, (None, "svd", "dct")), None
            fits = [
                invert(problem, nt.SmoothInversion, damping=damping, solver=solver, **options)
                for solver in solvers
            ]
            plain = fits[0].model_
            difference = max(np.linalg.norm(fit.model_ - plain) for fit in fits) / np.linalg.norm(
                plain
            )
            row(
                name,
                smoothing,
                problem.error(plain),
                -centre_of(plain)[0],
                *map(products_of, fits),
                f"{difference:.2%}",
            )


def main():
    for table in (cubes, dikes, levels):
        table()
        print()
