from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import harmonica_field, harmonica_prediction, harmonica_regional, relative_error
from problems import centre_of, invert, random_problem, small_problem
from sklearn.exceptions import ConvergenceWarning

import nitido as nt
from nitido._cli.synthetic import MAIN_FIELD, boxes, simulate, stations_over

both_fields = pytest.mark.parametrize("magnetic", [False, True])


def effective_cells(model):
    return float(np.abs(model).sum() ** 2 / (model**2).sum())


@both_fields
def test_boxes(magnetic):
    problem = boxes(4, magnetic=magnetic)
    inversion = invert(problem)
    assert inversion.converged_
    assert problem.error(inversion.model_) < 0.56
    assert inversion.history_["products"].iloc[-1] < 200


@both_fields
@pytest.mark.parametrize(("upper", "error"), [(True, 0.65), (False, 0.85)])
def test_random_models_converge(magnetic, upper, error):
    errors = []
    for seed in range(100, 108):
        problem = random_problem(seed, magnetic=magnetic)
        inversion = invert(problem, bounds=problem.bounds if upper else (0, None))
        assert inversion.converged_
        errors.append(problem.error(inversion.model_))
    assert np.mean(errors) < error


@both_fields
def test_result_is_labelled_and_its_misfit_is_true(magnetic):
    problem = small_problem(magnetic=magnetic)
    inversion = invert(problem)
    model, history = inversion.model_, inversion.history_
    assert model.dims == ("upward", "northing", "easting")
    assert all(model.indexes[dim].is_monotonic_increasing for dim in model.dims)
    assert model.attrs["units"] == ("SI" if magnetic else "kg/m³")
    assert (model.easting[0], model.northing[0], model.upward[-1]) == (10, 15, -15)
    predicted = inversion.predict(problem.coordinates)
    sample = tuple(axis[::7, ::7] for axis in problem.coordinates)
    expected = harmonica_prediction(inversion, sample)
    assert relative_error(predicted[::7, ::7], expected) < 1e-8
    misfit = np.mean(((predicted - problem.data) / problem.errors) ** 2)
    assert inversion.misfit_ == pytest.approx(misfit, rel=1e-4)
    assert relative_error(inversion.data_["predicted"], predicted) < 1e-5
    assert list(history) == ["alpha", "misfit", "products"]
    assert history["misfit"].iloc[-1] == inversion.misfit_
    assert history["misfit"].is_monotonic_decreasing
    assert history["products"].is_monotonic_increasing
    assert (history["alpha"] > 0).all()


@both_fields
@pytest.mark.parametrize("bounded", [False, True])
def test_lower_norms_are_more_compact(magnetic, bounded):
    problem = small_problem(magnetic=magnetic)
    bounds = problem.bounds if bounded else (None, None)
    fits = [invert(problem, norm=norm, bounds=bounds) for norm in (0, 0.5, 1, 1.5, 2)]
    assert all(fit.converged_ for fit in fits)
    sizes = [effective_cells(fit.model_) for fit in fits]
    assert max(sizes[:2]) < sizes[3] < sizes[4]
    assert sizes[2] < 0.6 * sizes[4]


@both_fields
def test_all_defaults_find_a_body(magnetic):
    mesh = nt.PrismMesh((0, 3000, 0, 2500), 50, np.linspace(-600, 0, 13))
    field, value = (MAIN_FIELD, 0.05) if magnetic else ("g_z", 400)
    problem = simulate(mesh, [(1000, 1400, 1300, 1700, 150, 450, value)], field, of_peak=0.01)
    inversion = nt.FocusingInversion(field=field, topography=0)
    model = inversion.fit(problem.coordinates, problem.data).model_
    assert inversion.converged_
    assert np.abs(centre_of(model) - (-300, 1500, 1200)).max() < 80
    assert 0.5 * value < model.max() < 2.5 * value


def test_rounding_errors_do_not_grow():
    problem = boxes(10, magnetic=False, seed=1)
    nudges = 1e-7 * np.random.default_rng(0).normal(size=problem.data.shape)
    first, second = invert(problem), invert(replace(problem, data=problem.data * (1 + nudges)))
    assert relative_error(first.model_, second.model_) < 1e-3


def test_depth_exponent_moves_sources_down():
    problem = small_problem()
    heights = [centre_of(invert(problem, depth_exponent=power).model_)[0] for power in (0, 0.5, 1)]
    assert heights[0] > heights[1] > heights[2]


@pytest.mark.core
def test_bounds_as_arrays_hold_exactly():
    problem = small_problem(magnetic=True)
    lower = np.zeros(problem.mesh.shape)
    upper = problem.truth.copy(data=np.full(problem.mesh.shape, 0.1))
    upper[-1] = 0
    lower[5, 12, 14] = upper[5, 12, 14] = 0.047
    reordered = upper.transpose("easting", "upward", "northing").sortby("upward", ascending=False)
    inversion = invert(problem, bounds=(lower.ravel(), reordered))
    assert inversion.converged_
    assert ((inversion.model_ >= lower) & (inversion.model_ <= upper)).all()


def test_negative_bodies_mirror_positive_ones():
    problem = small_problem()
    mirrored = nt.FocusingInversion(mesh=problem.mesh, noise=1, bounds=(-500, 0))
    mirrored.fit(problem.coordinates, -problem.data, problem.weights)
    assert relative_error(-mirrored.model_, invert(problem).model_) < 1e-6


def test_reference_shifts_the_problem():
    problem = small_problem()
    one_cell = nt.PrismMesh(problem.mesh.region, (930, 940), [-300, 0])
    background = harmonica_field(one_cell, problem.coordinates, "g_z", [100])
    shifted = nt.FocusingInversion(mesh=problem.mesh, noise=1, bounds=(100, 600), reference=100)
    shifted.fit(problem.coordinates, problem.data + background, problem.weights)
    assert relative_error(shifted.model_ - 100, invert(problem).model_) < 1e-2


def test_a_good_reference_improves_the_model():
    problem = small_problem()
    guided = invert(problem, reference=0.8 * problem.truth)
    assert problem.error(guided.model_) < 0.5 * problem.error(invert(problem).model_)


def test_errors_combine_noise_relative_noise_and_weights():
    problem = small_problem()
    weights = np.random.default_rng(0).uniform(0.5, 1, problem.data.shape)
    inversion = nt.FocusingInversion(mesh=problem.mesh, noise=0.01, relative_noise=0.03)
    inversion.fit(problem.coordinates, problem.data, weights)
    errors = (0.01 + 0.03 * np.abs(problem.data)) / np.sqrt(weights)
    residual = problem.data - inversion.predict(problem.coordinates)
    assert inversion.noise_ == 0.01
    assert inversion.misfit_ == pytest.approx(np.mean((residual / errors) ** 2), rel=1e-4)


@pytest.mark.parametrize("of_peak", [1e-3, 1e-5])
@pytest.mark.core
def test_very_precise_data_converge(of_peak):
    mesh = small_problem().mesh
    problem = simulate(mesh, [(300, 600, 300, 600, 60, 180, 500)], "g_z", of_peak=of_peak)
    assert invert(problem, bounds=(None, None)).converged_


def test_cells_at_or_above_the_stations_are_left_out():
    problem = small_problem()
    tall = nt.PrismMesh(problem.mesh.region, problem.mesh.spacing, np.linspace(-300, 60, 13))
    inversion = invert(problem, mesh=tall)
    assert inversion.model_[-2:].isnull().all()
    assert relative_error(inversion.model_[:-2], invert(problem).model_) < 1e-6
    assert np.isfinite(inversion.predict(problem.coordinates)).all()


def test_flat_topography():
    problem = small_problem()
    assert invert(problem, topography=-30).model_.isnull().sum() == 31 * 47
    assert invert(problem, mesh=None, topography=0).mesh_.upward[-1] == 0


@both_fields
def test_predict_anywhere_above_the_sources(magnetic):
    inversion = invert(small_problem(magnetic=magnetic))
    points = tuple(
        np.random.default_rng(0).uniform((-200, -200, 1), (1200, 1200, 300), (4, 5, 3)).T
    )
    expected = harmonica_prediction(inversion, points)
    assert inversion.predict(points).shape == (5, 4)
    assert relative_error(inversion.predict(points), expected) < 1e-8


def test_predict_chosen_cells():
    problem = small_problem()
    inversion = invert(problem)
    model, points = (inversion.model_, tuple(axis[::6, ::6] for axis in problem.coordinates))
    # The regional field goes with the lowest layer.
    for cells, regional in [
        (model.upward < -100, harmonica_regional(inversion, points)),
        (model > 200, 0),
        ((model.easting > 500) & (model.upward > -90), 0),
    ]:
        expected = harmonica_field(problem.mesh, points, "g_z", model.where(cells)) + regional
        assert relative_error(inversion.predict(points, cells=cells), expected) < 1e-8
    assert not inversion.predict(points, cells=model > 1e6).any()
    with pytest.raises(ValueError, match="true or false"):
        inversion.predict(points, cells=model)
    with pytest.raises(ValueError, match="shape"):
        inversion.predict(points, cells=np.ones(10, dtype=bool))


def test_progress_bar_only_on_request(capsys):
    invert(small_problem())
    assert capsys.readouterr() == ("", "")
    invert(small_problem(), progressbar=True)
    assert "100%" in capsys.readouterr().err


def test_unphysical_susceptibility_warns():
    problem = small_problem(magnetic=True)
    inversion = nt.FocusingInversion(mesh=problem.mesh, field=problem.field)
    with pytest.warns(UserWarning, match="unphysical"):
        inversion.fit(problem.coordinates, 40 * problem.data)


@settings(max_examples=8)
@given(st.booleans(), st.integers(1, 6), st.sampled_from([None, "constant"]), st.floats(0, 2))
def test_a_misfit_that_took_no_product_is_true(magnetic, iterations, base_level, norm):
    problem = small_problem(magnetic=magnetic)
    with pytest.warns(ConvergenceWarning, match="raise max_iter"):
        inversion = invert(
            problem, bounds=None, max_iter=iterations, base_level=base_level, norm=norm
        )
    residual = (inversion.predict(problem.coordinates) - problem.data) / problem.errors
    assert inversion.misfit_ == pytest.approx(np.mean(residual**2), rel=1e-3)


def precise_boxes(magnetic):
    bodies = [(300, 800, 200, 500, 40, 200, 1), (1200, 1500, 500, 1000, 120, 320, 2)]
    bodies = [(*body[:6], body[6] * (0.02 if magnetic else 300)) for body in bodies]
    mesh = nt.PrismMesh((0, 2000, 0, 1200), 40, np.linspace(-400, 0, 11))
    field, stations = MAIN_FIELD if magnetic else "g_z", stations_over(mesh, 40)
    return simulate(mesh, bodies, field, of_peak=3e-4, coordinates=stations)


@both_fields
def test_precise_data_take_few_products(magnetic):
    inversion = invert(precise_boxes(magnetic), bounds=None)
    assert inversion.converged_
    assert inversion.history_["products"].iloc[-1] < 230
