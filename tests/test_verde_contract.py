import pickle

import numpy as np
import pytest
import verde as vd
from oracles import harmonica_prediction, relative_error
from problems import INVERSIONS, estimator_for, small_problem
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

PROBLEM = small_problem()
TABLE = np.column_stack([axis.ravel() for axis in PROBLEM.coordinates])
FOLDS = KFold(3, shuffle=True, random_state=0)


@pytest.fixture(scope="module", params=INVERSIONS)
def unfitted(request):
    return estimator_for(
        PROBLEM, request.param, noise=1.05 * PROBLEM.errors.mean(), bounds=(None, None)
    )


@pytest.fixture(scope="module")
def fitted(unfitted):
    return clone(unfitted).fit(PROBLEM.coordinates, PROBLEM.data)


def test_parameters_are_stored_unchanged(unfitted):
    given = {name: object() for name in unfitted.get_params()}
    assert type(unfitted)(**given).get_params() == given
    with pytest.raises(TypeError):
        type(unfitted)(PROBLEM.mesh)


def test_clone_and_pickle(unfitted, fitted):
    assert isinstance(fitted, vd.base.BaseGridder)
    assert clone(fitted).get_params() == unfitted.get_params()
    assert not hasattr(clone(fitted), "model_")
    copy = pickle.loads(pickle.dumps(fitted))
    np.testing.assert_array_equal(copy.predict(TABLE), fitted.predict(TABLE))


def test_grid(fitted):
    assert fitted.region_ == (10, 930, 15, 915)
    grid = fitted.grid(shape=(7, 8), extra_coords=80, data_names="g_z")
    points = (*np.meshgrid(grid.easting, grid.northing), grid.upward)
    assert relative_error(grid.g_z, harmonica_prediction(fitted, points)) < 1e-3
    with pytest.raises(ValueError, match="extra_coords"):
        fitted.grid(spacing=100)


def test_profile(fitted):
    profile = fitted.profile((0, 0), (900, 700), 11, extra_coords=25)
    points = (profile.easting, profile.northing, profile.upward)
    assert relative_error(profile.scalars, harmonica_prediction(fitted, points)) < 1e-8


def test_score_is_weighted_r2_without_blanks(fitted):
    data = PROBLEM.data.copy()
    data[:4] = np.nan
    weights = np.random.default_rng(0).uniform(1, 2, data.shape)
    squares = (data - fitted.predict(PROBLEM.coordinates))[4:] ** 2
    spread = (data[4:] - np.average(data[4:], weights=weights[4:])) ** 2
    expected = 1 - np.sum(weights[4:] * squares) / np.sum(weights[4:] * spread)
    assert fitted.score(PROBLEM.coordinates, data, weights) == pytest.approx(expected)


def test_filter(unfitted, fitted):
    coordinates, residual, weights = clone(unfitted).filter(PROBLEM.coordinates, PROBLEM.data)
    assert coordinates is PROBLEM.coordinates
    assert weights is None
    np.testing.assert_allclose(residual, PROBLEM.data - fitted.predict(coordinates))


def test_chain(unfitted):
    data = PROBLEM.data + 5 + 1e-3 * PROBLEM.coordinates[0]
    chain = vd.Chain([("trend", vd.Trend(1)), ("inversion", clone(unfitted).set_params(mesh=None))])
    residual = data - chain.fit(PROBLEM.coordinates, data).predict(PROBLEM.coordinates)
    assert residual.std() < 1.1 * PROBLEM.errors.mean()


@pytest.mark.parametrize("options", [{}, {"mesh": None, "noise": "auto"}])
def test_cross_val_score(unfitted, options):
    estimator = clone(unfitted).set_params(**options)
    assert vd.cross_val_score(estimator, PROBLEM.coordinates, PROBLEM.data, cv=FOLDS).min() > 0.99


def test_grid_search(unfitted):
    search = GridSearchCV(unfitted, {"noise": [0.5, unfitted.noise]}, cv=FOLDS, error_score="raise")
    assert search.fit(TABLE, PROBLEM.data.ravel()).best_params_ == {"noise": unfitted.noise}


def test_pipeline(unfitted, fitted):
    to_metres = FunctionTransformer(lambda kilometres: 1000 * kilometres)
    pipeline = Pipeline([("units", to_metres), ("inversion", clone(unfitted))])
    predicted = pipeline.fit(TABLE / 1000, PROBLEM.data.ravel()).predict(TABLE / 1000)
    assert relative_error(predicted, fitted.predict(TABLE)) < 1e-4
