"""The correlated prior, and the defaults that go with it."""

import geology
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import relative_error
from problems import invert, small_problem, tiny_problem

import nitido as nt
from nitido import _core
from nitido._mesh.prior import Prior

DEFAULT_SOLVERS = [nt.FocusingInversion, nt.TotalVariationInversion]


@given(
    shape=st.tuples(st.integers(1, 6), st.integers(1, 19), st.integers(1, 7)),
    length=st.sampled_from([0, 10, 60, 2000]),
)
@pytest.mark.core
def test_covariance_equals_the_dense_one(shape, length):
    rng, prior = np.random.default_rng(shape), Prior(0, length)
    upward = -np.cumsum(rng.uniform(10, 80, shape[0] + 1))[::-1]
    mesh = nt.PrismMesh((0, 20 * shape[2], 0, 30 * shape[1]), (30, 20), upward)
    stations, dual = tuple(rng.uniform(0, 200, (3, 5))), rng.normal(size=5)
    variances = rng.random(shape) * (rng.random(shape) > 0.2)
    variances[0, 0, 0] = 1
    centres = (upward[1:] + upward[:-1]) / 2

    axes = np.meshgrid(
        centres, 30.0 * np.arange(shape[1]), 20.0 * np.arange(shape[2]), indexing="ij"
    )
    distance = sum(np.abs(np.subtract.outer(axis.ravel(), axis.ravel())) for axis in axes)
    correlation = np.exp(-distance / length) if length else np.eye(variances.size)
    sensitivity = nt.Sensitivity(mesh, stations, tolerance=0)
    weighted = (sensitivity.T @ np.eye(5)).T * np.sqrt(variances.ravel())

    north, east = prior.between(np.array(mesh.spacing))
    neighbours = _core.Neighbours(east, north, prior.between(np.diff(centres)).tolist(), False, 0)
    open_row = np.full((1, 1, shape[2]), np.inf)
    cells = _core.Cells64(shape, -open_row, open_row, variances)
    contents = _core.Contents64([cells], neighbours, _core.Kind.scalar)
    found = _core.gram(sensitivity._operator, contents, dual)
    assert relative_error(found, weighted @ correlation @ weighted.T @ dual) < 1e-9


@pytest.mark.parametrize("kind", DEFAULT_SOLVERS)
def test_length_is_chosen_or_kept(kind):
    problem = tiny_problem()
    chosen = invert(problem, kind)
    assert 25 < chosen.correlation_ < 100
    assert invert(problem, kind, correlation=chosen.correlation_).model_.identical(chosen.model_)
    assert invert(problem, kind, correlation=0).correlation_ == 0


def test_longer_lengths_give_smoother_models():
    problem = small_problem()
    fits = [
        invert(problem, bounds=None, norm=2, depth_exponent=0.5, correlation=length)
        for length in (40, 100, 200)
    ]
    assert all(fit.converged_ for fit in fits)
    roughness = [float(fit.model_.diff("upward").std() / fit.model_.std()) for fit in fits]
    assert roughness[0] > roughness[1] > roughness[2]


@pytest.mark.parametrize("magnetic", [False, True])
def test_model_does_not_depend_on_the_layers(magnetic):
    problem = small_problem(magnetic=magnetic)
    even, growing = np.linspace(-300, 0, 31), [-300, -240, -180, -140, -100, -70, -40, -20, -10, 0]
    depths = []
    for upward in (even, growing):
        mesh = nt.PrismMesh(problem.mesh.region, problem.mesh.spacing, upward)
        model = invert(problem, mesh=mesh, bounds=None).model_
        mass = (model**2).sum(("northing", "easting")) * np.diff(upward)
        depths.append(float((mass * model.upward).sum() / mass.sum()))
    assert depths[0] == pytest.approx(depths[1], rel=0.07)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"correlation": -1}, "at least 0"),
        ({"correlation": "auto"}, "metres"),
        ({"correlation": np.inf}, "metres"),
        ({"correlation": 50, "solver": nt.solvers.GKB()}, "solver=None"),
        ({"correlation": 50, "kind": nt.SmoothInversion}, "FocusingInversion"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        invert(tiny_problem(), **options)


@pytest.mark.parametrize(("magnetic", "largest_error"), [(False, 0.79), (True, 0.76)])
def test_defaults_on_varied_geology(magnetic, largest_error):
    cases = [
        geology.survey(kind, 7, magnetic, lines=index % 2)
        for index, kind in enumerate(geology.KINDS)
    ]
    fits = [geology.invert(case) for case in cases]
    assert all(fit.converged_ for fit in fits)
    errors, _ = np.transpose(list(map(geology.score_fit, fits, cases)))
    assert errors.mean() < largest_error


def test_a_sheet_grows_no_roots_and_stays_positive():
    case = geology.survey("sheets", 7, magnetic=True)
    fit = geology.invert(case)
    assert geology.score_fit(fit, case)[1] < 1.5
    assert fit.model_.min() > -0.1 * fit.model_.max()
