"""The preconditioner of large line surveys, which compares each datum with its neighbours."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import relative_error
from scipy.spatial.distance import cdist

import nitido as nt
from nitido import _core
from nitido._cli.synthetic import MAIN_FIELD, simulate
from nitido._defaults import focusing as defaults
from nitido._solving.sites import earlier_neighbours


def dense_pair(places, weights, strength):
    """The matrix that is to be inverted, and the preconditioner."""
    correlation = (1 + cdist(places, places, "sqeuclidean")) ** -1.5
    identity = np.eye(len(places))
    sites = np.column_stack([places, weights]), earlier_neighbours(places, 1)
    inverse = np.array([_core.precondition(*sites, strength, column) for column in identity])
    return identity + strength * np.outer(weights, weights) * correlation, inverse


@pytest.mark.core
@given(count=st.integers(1, _core.MOST_NEIGHBOURS + 1), strength=st.floats(0, 300))
def test_few_data_are_inverted_exactly(count, strength):
    rng = np.random.default_rng(count)
    places = rng.integers(0, 4, (count, 2)) / 3  # some at one place
    matrix, inverse = dense_pair(places, rng.uniform(0.1, 3, count), strength)
    np.testing.assert_allclose(inverse @ matrix, np.eye(count), atol=1e-8)


def test_lines_are_left_well_conditioned():
    places = np.stack(np.meshgrid(np.arange(0, 4, 0.12), np.arange(0, 4, 0.5)), -1).reshape(-1, 2)
    matrix, inverse = dense_pair(places, np.ones(len(places)), 100)
    values = np.linalg.eigvals(inverse @ matrix).real
    np.testing.assert_allclose(inverse, inverse.T, atol=1e-14)
    assert np.linalg.cond(matrix) > 1000
    assert values.max() / values.min() < 10


@pytest.mark.core
def test_neighbours_that_are_no_data_are_refused():
    neighbours = np.full((2, _core.MOST_NEIGHBOURS), 2)
    with pytest.raises(ValueError, match="no datum"):
        _core.precondition(np.ones((2, 3)), neighbours, 1, np.ones(2))


def test_many_bodies_take_fewer_products_for_as_true_a_model(monkeypatch):
    rng = np.random.default_rng(0)
    mesh = nt.PrismMesh((0, 8000, 0, 8000), 100, np.linspace(-600, 0, 7))
    corners = zip(*rng.uniform(0, 7400, (2, 40)), rng.uniform(0, 300, 40), strict=True)
    bodies = [(x, x + 500, y, y + 500, top, top + 300, 0.03) for x, y, top in corners]
    easting, northing = np.meshgrid(np.arange(0, 8000, 20.0), np.arange(100, 8000, 250.0))
    stations = easting, northing, np.full_like(easting, 100)
    problem = simulate(mesh, bodies, MAIN_FIELD, relative=0, of_peak=0.004, coordinates=stations)

    def fit(threads):
        inversion = nt.FocusingInversion(mesh=mesh, field=MAIN_FIELD, noise=1, n_threads=threads)
        return inversion.fit(problem.coordinates, problem.data, problem.weights)

    found = fit(1)
    np.testing.assert_array_equal(fit(3).model_, found.model_)
    monkeypatch.setattr(defaults, "_MANY_SAMPLES", np.inf)
    plain = fit(1)
    assert found.converged_
    assert found.history_.products.iloc[-1] < 0.8 * plain.history_.products.iloc[-1]
    assert problem.error(found.model_) < problem.error(plain.model_) + 0.01
    assert relative_error(found.model_, plain.model_) < 0.2
