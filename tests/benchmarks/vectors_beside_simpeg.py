"""The boxes at 48,000 cells, each magnetized in its own direction, beside SimPEG."""

from dataclasses import replace

import numpy as np
import simpeg_peer
from measuring import header, row, timed_around
from problems import invert
from simpeg import maps, regularization

import nitido as nt
from nitido._cli.synthetic import _BOXES, MAIN_FIELD, simulate

# Inclination and declination of each of the five boxes, and of the slab.
DIRECTIONS = [(-40, 150), (20, -80), (70, 60), (-65, -20), (10, 100), (-15, 30)]
# The best for SimPEG of those that were tried on coarser cells. Its own weights, from the
# sensitivities, put these bodies too deep; other norms and its spherical form are worse too.
DEPTH_EXPONENT = 1.0


def remanent_boxes(spacing):
    mesh = nt.PrismMesh((0, 2000, 0, 1200), spacing, np.linspace(-400, 0, 9))
    induced = simulate(mesh, _BOXES, MAIN_FIELD)
    bodies = [*([box] for box in _BOXES[:5]), _BOXES[5:]]
    exact = sum(
        simulate(mesh, body, replace(MAIN_FIELD, magnetization=direction)).data
        for body, direction in zip(bodies, DIRECTIONS, strict=True)
    )
    errors = 0.02 * np.abs(exact) + 0.008 * np.abs(exact).max()
    data = exact + errors * np.random.default_rng(0).standard_normal(exact.shape)
    return replace(induced, data=data, errors=errors)


@simpeg_peer.quietly()
def sparse_amplitude(problem):
    """Return SimPEG's amplitude, and chi-squared over the data."""
    cells, size = simpeg_peer.tensor_mesh(problem.mesh), problem.mesh.size
    survey = problem.field, problem.coordinates, problem.data, problem.errors
    identity, active = maps.IdentityMap(nP=3 * size), np.ones(size, dtype=bool)
    misfit = simpeg_peer.misfit_of(cells, active, identity, *survey, model_type="vector")
    sparse = regularization.VectorAmplitude(
        cells,
        mapping=identity,
        norms=list(simpeg_peer.COMPACT),
        reference_model=np.zeros(3 * size),
        reference_model_in_smooth=True,
        gradient_type="total",
    )
    depths = -cells.cell_centers[:, 2]
    sparse.set_weights(depth=(depths / depths.min()) ** -DEPTH_EXPONENT)
    _, *steps = simpeg_peer.directives_for(simpeg_peer.COMPACT)
    vectors = simpeg_peer.solve(misfit, sparse, np.full(3 * size, 1e-4), (-10, 10), steps)
    return np.linalg.norm(vectors.reshape(3, -1), axis=0), misfit(vectors) / problem.data.size


def main():
    # SimPEG's compilation is not counted.
    simpeg_peer.compile_kernels(MAIN_FIELD, model_type="vector")
    problem = remanent_boxes(20)
    (ours, seconds), ((amplitude, misfit), theirs) = timed_around(
        lambda: invert(problem, nt.MagneticVectorInversion, bounds=(None, None)),
        lambda: sparse_amplitude(problem),
    )
    header("Program", "Error of the amplitude", "Misfit", "Seconds", "Ratio")
    row("nitido", problem.error(ours.model_), ours.misfit_, seconds, 1)
    row("SimPEG", problem.error(amplitude), float(misfit), theirs, theirs / seconds)
