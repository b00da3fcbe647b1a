import numpy as np
import pytest
from dense_solvers import smoothing_matrix, weighted_system
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import harmonica_field, relative_error
from problems import INVERSIONS, centre_of, five_levels, invert, tiny_problem
from scipy.optimize import lsq_linear
from sklearn.exceptions import ConvergenceWarning

import nitido as nt
from nitido._cli.synthetic import boxes, simulate
from nitido.solvers import SubspaceLSQR

LEVELS = five_levels()


def smooth(problem, **options):
    return invert(problem, nt.SmoothInversion, **({"bounds": None} | options))


@pytest.mark.parametrize("smoothing", ["identity", "xyz", "z"])
@pytest.mark.parametrize(
    "solver",
    [None, SubspaceLSQR(None), SubspaceLSQR("svd"), SubspaceLSQR("svd", 20), SubspaceLSQR("dct")],
)
@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, 400)])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.core
def test_equals_dense_tikhonov(smoothing, solver, bounds):
    problem = tiny_problem()
    matrix, data, _, unit = weighted_system(problem)
    penalty = 0.005 * smoothing_matrix(problem.mesh.shape, smoothing)
    stacked = np.vstack([matrix / unit, penalty])
    expected = lsq_linear(stacked, np.pad(data, (0, len(penalty))), bounds, tol=1e-10).x
    inversion = smooth(
        problem,
        smoothing=smoothing,
        damping=0.005,
        solver=solver,
        depth_exponent=0,
        bounds=bounds,
        base_level=None,
    )
    assert relative_error(inversion.model_, expected) < 1e-2


@pytest.mark.parametrize("smoothing", ["identity", "xyz", "z"])
# With a free plane, "xyz" overshoots this body's 1,000 kg/m³ threefold.
@pytest.mark.filterwarnings("ignore:The density contrast reaches")
def test_chosen_damping_meets_the_noise_and_can_be_passed_back(smoothing):
    problem = tiny_problem()
    chosen = smooth(problem, smoothing=smoothing)
    assert chosen.misfit_ == pytest.approx(1, abs=0.01)
    again = smooth(problem, smoothing=smoothing, damping=chosen.history_["alpha"].iloc[-1])
    assert relative_error(again.model_, chosen.model_) < 5e-3


@settings(max_examples=5, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), exponent=st.floats(0, 1.5), layers=st.integers(2, 5))
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.core
def test_any_bounds_and_weighting_give_the_minimum(seed, exponent, layers):
    mesh = nt.PrismMesh((0, 1750, 0, 100), 50, np.linspace(-50 * layers, 0, layers + 1))
    problem = simulate(mesh, [(1400, 1700, 0, 100, 0, 100, 1000)], "g_z", of_peak=0.02, seed=seed)
    rng = np.random.default_rng(seed)
    lower, upper = -rng.uniform(0, 100, mesh.shape), rng.uniform(1, 1000, mesh.shape)
    inversion = smooth(
        problem, damping=0.002, depth_exponent=exponent, bounds=(lower, upper), base_level=None
    )

    matrix, data, depth_weights, unit = weighted_system(problem)
    weights = (depth_weights / depth_weights.min()) ** (exponent / 0.8)
    inner = weights.reshape(mesh.shape)[1:-1].ravel()
    penalty = 0.002 * np.append(weights, inner)[:, None] * smoothing_matrix(mesh.shape, "z")
    stacked, limits = np.vstack([matrix / unit, penalty]), (lower.ravel(), upper.ravel())
    expected = lsq_linear(stacked, np.pad(data, (0, len(penalty))), limits, tol=1e-10).x
    assert relative_error(inversion.model_, expected) < 1e-2


@pytest.mark.parametrize("base_level", [None, "plane"])
def test_the_default_equals_lsqr_under_terrain(base_level):
    problem = tiny_problem()
    easting, northing, _ = problem.coordinates
    ground = easting, northing, -0.12 * (easting + northing)
    # "auto" would give only the default solver a regional field.
    given = {"topography": ground, "noise": 3, "bounds": (0, 2000), "base_level": base_level}
    default = smooth(problem, **given)
    options = {"damping": default.history_["alpha"].iloc[-1], "solver": SubspaceLSQR(None)}
    lsqr = smooth(problem, **given, **options)
    assert default.model_.isnull().any()
    assert relative_error(default.model_.fillna(0), lsqr.model_.fillna(0)) < 0.01


@pytest.mark.parametrize("bounded", [False, True])
def test_one_search_finds_the_damping_with_any_threads(bounded):
    problem = boxes(3, magnetic=False)
    bounds = problem.bounds if bounded else None
    first, second = (smooth(problem, bounds=bounds, n_threads=count) for count in (1, 2))
    assert first.model_.identical(second.model_)
    assert first.misfit_ == pytest.approx(1, abs=0.005)
    assert first.history_["products"].iloc[-1] < 130


def test_bounds_that_cannot_fit_end_at_their_least_misfit():
    problem = tiny_problem()
    matrix, data, _, unit = weighted_system(problem)
    least = 2 * lsq_linear(matrix / unit, data, (0, 100)).cost / data.size
    with pytest.warns(ConvergenceWarning, match="bounds"):
        inversion = smooth(problem, bounds=(0, 100), base_level=None)
    assert inversion.misfit_ == pytest.approx(least, rel=0.01)


def test_a_damping_too_small_to_solve_for_says_so():
    with pytest.warns(ConvergenceWarning, match="too small to solve for"):
        inversion = smooth(tiny_problem(), damping=1e-12, bounds=(0, 400), base_level=None)
    assert inversion.misfit_ < 0.1


def test_too_much_damping_says_so():
    with pytest.warns(ConvergenceWarning, match="lower damping"):
        smooth(tiny_problem(), damping=10)


def test_bad_parameters():
    for name, value in [("smoothing", "x"), ("damping", 0)]:
        with pytest.raises(ValueError, match=name):
            smooth(tiny_problem(), **{name: value})


def test_levels_against_harmonica():
    sample = np.random.default_rng(0).permutation(LEVELS.data.size)[:100]
    stations = tuple(axis.ravel()[sample] for axis in LEVELS.coordinates)
    predicted = nt.Sensitivity(LEVELS.mesh, stations, LEVELS.field) @ np.ravel(LEVELS.truth)
    assert (
        relative_error(
            predicted, harmonica_field(LEVELS.mesh, stations, LEVELS.field, LEVELS.truth)
        )
        < 1e-8
    )


def test_five_levels_resolve_depth_without_weighting():
    inversion = smooth(LEVELS)
    assert inversion.model_.identical(smooth(LEVELS, depth_exponent=0).model_)
    assert LEVELS.error(inversion.model_) < 0.78
    lowest = smooth(five_levels(levels=1), depth_exponent=0)
    assert abs(centre_of(inversion.model_)[0] + 900) < 0.3 * abs(centre_of(lowest.model_)[0] + 900)


def test_the_svd_subspace_saves_products():
    damping = smooth(LEVELS).history_["alpha"].iloc[-1]
    plain, split = (
        smooth(LEVELS, damping=damping, solver=SubspaceLSQR(basis)) for basis in (None, "svd")
    )
    assert relative_error(split.model_, plain.model_) < 0.01
    assert split.history_["products"].iloc[-1] < plain.history_["products"].iloc[-1]


@pytest.mark.parametrize("kind", INVERSIONS)
def test_every_inversion_takes_levels_with_its_defaults(kind):
    noisy = LEVELS.data + 10 * LEVELS.errors * np.random.default_rng(1).normal(
        size=LEVELS.data.shape
    )
    inversion = kind(field=LEVELS.field, topography=0).fit(LEVELS.coordinates, noisy)
    assert inversion.converged_
    assert inversion.noise_ == pytest.approx(10 * LEVELS.errors.mean(), rel=0.3)


def test_singular_spectrum_equals_the_dense_svd():
    problem = tiny_problem()
    matrix = nt.Sensitivity(problem.mesh, problem.coordinates) @ np.eye(problem.mesh.size)
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    spectrum = nt.singular_spectrum(problem.mesh, problem.coordinates, "g_z", problem.data)
    np.testing.assert_allclose(spectrum.singular_value, values, rtol=1e-9)
    np.testing.assert_allclose(
        spectrum.picard_coefficient, np.abs(problem.data.ravel() @ left), atol=1e-7
    )
    np.testing.assert_allclose(
        spectrum.depth_distribution, (right**2).reshape(72, 5, -1).sum(axis=2), atol=1e-7
    )
    leading = nt.singular_spectrum(problem.mesh, problem.coordinates, rank=10)
    np.testing.assert_allclose(leading.singular_value, values[:10], rtol=0.02)


def test_singular_spectrum_shows_what_levels_add():
    one, five = (
        nt.singular_spectrum(item.mesh, item.coordinates, item.field, rank=400)
        for item in (five_levels(levels=1), LEVELS)
    )
    assert one.sizes["component"] == 144
    assert five.mean_upward.min() < 1.5 * one.mean_upward.min()
