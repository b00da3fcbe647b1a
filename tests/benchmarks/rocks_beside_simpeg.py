"""DO-27 with its two rocks, beside SimPEG's petrophysically guided joint inversion."""

import do27
import numpy as np
import simpeg
import simpeg_peer
from measuring import data_file, header, row, timed, timed_around
from simpeg import directives, maps

import nitido as nt

# The host and the rocks, in g/cm³ and SI, with the variances and shares of the authors' tutorial.
MEANS = np.array([(0, 0), *do27.ROCKS.values()]) / (1000, 1)
VARIANCES = np.array([(6e-4, 3.175e-7), (2.4e-3, 1.5e-6), (2.4e-3, 1.5e-6)])
SHARES = np.array([0.9, 0.075, 0.025])


def _mixture(cells, active):
    mixture = simpeg.utils.WeightedGaussianMixture(
        len(MEANS), cells, active, covariance_type="diag", random_state=0
    )
    # It must have been fitted to something before it can be told the rocks.
    mixture.fit(np.random.default_rng(0).standard_normal((active.sum(), 2)))
    mixture.means_, mixture.covariances_, mixture.weights_ = MEANS, VARIANCES, SHARES
    mixture.compute_clusters_precisions()
    return mixture


def _directives(regularization):
    counts = [len(term.objfcts[1:]) for term in regularization.objfcts[1:]]
    return [
        directives.AlphasSmoothEstimate_ByEig(np.repeat([1e-4, 1e-2], counts), random_seed=0),
        directives.ScalingMultipleDataMisfits_ByEig([1.0, 100.0], random_seed=0),
        directives.BetaEstimate_ByEig(beta0_ratio=1e-2, random_seed=0),
        directives.PGI_UpdateParameters(update_gmm=False),
        directives.MultiTargetMisfits(),
        directives.JointScalingSchedule(),
        directives.PGI_BetaAlphaSchedule(coolingFactor=2.0, tolerance=0.2, progress=0.2),
        directives.PGI_AddMrefInSmooth(wait_till_stable=True),
        directives.UpdatePreconditioner(),
    ]


@simpeg_peer.quietly()
def guided(case, mesh, active):
    """Return both models, the rocks, and each survey's chi-squared over its data."""
    cells, active = simpeg_peer.tensor_mesh(mesh), active.ravel()
    size = int(active.sum())
    wires = maps.Wires(("density", size), ("susceptibility", size))
    surveys = zip(("g_z", do27.FIELD), case.coordinates, case.data, do27.NOISES, strict=True)
    misfits = [
        simpeg_peer.misfit_of(cells, active, wire, field, stations, data, np.full(data.size, noise))
        for (_, wire), (field, stations, data, noise) in zip(wires.maps, surveys, strict=True)
    ]
    weights = [
        np.linalg.norm(misfit.simulation.G, axis=0) / cells.cell_volumes[active]
        for misfit in misfits
    ]
    regularization = simpeg.regularization.PGI(
        cells,
        _mixture(cells, active),
        wiresmap=wires,
        maplist=[maps.IdentityMap(nP=size)] * 2,
        active_cells=active,
        alpha_x=1.0,
        alpha_y=1.0,
        alpha_z=1.0,
        reference_model=np.zeros(2 * size),
        weights_list=[weight / weight.max() for weight in weights],
    )
    found = simpeg_peer.solve(
        0.5 * misfits[0] + 0.5 * misfits[1],
        regularization,
        np.repeat([-1e-4, 1e-4], size),
        np.repeat([(-2.0, 0.0), (0.0, 0.1)], size, axis=1),
        _directives(regularization),
        maxIter=30,
        cg_maxiter=50,  # Half the tutorial's, which halves the time.
        cg_rtol=0,
        cg_atol=1e-4,
    )
    values = 1000 * found[:size], found[size:], regularization.membership(found)
    *models, rocks = (simpeg_peer.on_mesh(item, mesh, active) for item in values)
    return models, rocks, [misfit(found) / misfit.data.nD for misfit in misfits]


def main():
    case = do27.read(data_file(""))
    west, east, south, north = case.mesh.region
    region = west - 5, east + 5, south - 5, north + 5
    mesh = nt.PrismMesh(region, 20, case.mesh.upward[::2])

    def joint(mesh):
        return nt.JointInversion(case.inversions(mesh=mesh), do27.ROCKS).fit(
            case.coordinates, case.data
        )

    def scores(name, mesh, models, rocks, misfits, seconds):
        figures = case.errors(models, mesh), case.overlaps(rocks, mesh), misfits
        row(name, f"{mesh.size:,}", *("{:.2f}, {:.2f}".format(*pair) for pair in figures), seconds)

    for field in ("g_z", do27.FIELD):
        simpeg_peer.compile_kernels(field)
    active = joint(mesh).rocks_.notnull().to_numpy()
    ours, (found, seconds) = timed_around(
        lambda: joint(mesh), lambda: guided(case, mesh, active), 3
    )
    header("Program", "Cells", "Errors", "Intersection over union", "Misfits", "Seconds")
    scores("SimPEG", mesh, *found, seconds)
    for name, (fit, seconds) in {
        "nitido": ours,
        "nitido, its own mesh": timed(joint, None),
    }.items():
        models = [inversion.model_ for inversion in fit.inversions_]
        scores(name, fit.mesh_, models, fit.rocks_, fit.misfit_, seconds)
