"""Separation of the paper's gravity model at rank 6, beside its algorithm written with SciPy."""

import numpy as np
from measuring import THREADS, clock, header, in_own_process, row, timed
from regional_fields import paper_model
from scipy import fft, linalg

import nitido as nt

RANK = 6
# The peer is stopped once it has taken this many times as long as nitido.
PATIENCE = 10


def plain_algorithm(data, rank, beta, deadline):
    """Algorithms 1 to 4 of the paper, for a square grid of odd size; None past the deadline."""
    rng, side = np.random.default_rng(0), (len(data) + 1) // 2
    padded = (fft.next_fast_len(len(data), real=True),) * 2
    counts = np.convolve(np.ones(side), np.ones(side))

    def transform(values, length=side):
        return fft.rfft2(values.reshape(length, length), padded, workers=THREADS)

    def restore(spectrum, length):
        return fft.irfft2(spectrum, padded, workers=THREADS)[:length, :length]

    def randomized_svd(grid, count):
        spectrum = transform(grid, len(grid))

        def product(block):
            return np.array(
                [restore(spectrum * transform(item).conj(), side).ravel() for item in block.T]
            ).T

        basis = rng.standard_normal((2 * count, side**2)).T
        for _ in range(3):
            basis = linalg.qr(product(basis), mode="economic", check_finite=False)[0]
        left, values, right = linalg.svd(product(basis), full_matrices=False, check_finite=False)
        return left.T, values, right @ basis.T

    regional = np.zeros_like(data)
    cleaned = np.where(np.abs(data) < beta * randomized_svd(data, 1)[1][0], data, 0)
    for k in range(1, rank + 1):
        for t in range(11):
            if clock() > deadline:
                print(f"SciPy was stopped at rank {k} of {rank}.")
                return None
            left, values, right = randomized_svd(cleaned, k + 1)
            total = sum(values[i] * transform(left[i]) * transform(right[i]) for i in range(k))
            previous, regional = regional, restore(total, len(data)) / np.outer(counts, counts)
            cleaned = np.where(
                np.abs(data - regional) < beta * (values[k] + values[k - 1] / 2**t), data, regional
            )
            if np.linalg.norm(regional - previous) < 1e-4 * np.linalg.norm(data):
                break
    return regional


def ours(case, *parameters):
    (regional, _), seconds = timed(nt.separate, case.grid, *parameters)
    return seconds, case.error(regional)


def main():
    header("Nodes", "Method", "Seconds", "RMSE (mGal)", "MB")
    for size in (501, 1001, 2001):
        case, beta = paper_model(size), 28 / size**2
        for name, parameters in [("defaults", ()), ("rank 6", (RANK, beta))]:
            figures, memory = in_own_process(ours, case, *parameters)
            row(f"{size} x {size}", name, *figures, memory)
    deadline = clock() + PATIENCE * figures[0]
    regional, seconds = timed(plain_algorithm, case.grid.to_numpy(), RANK, beta, deadline)
    row(
        f"{size} x {size}",
        "rank 6, SciPy",
        seconds,
        "unfinished" if regional is None else case.error(regional),
        "",
    )
