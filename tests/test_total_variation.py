import numpy as np
import pytest
from problems import estimator_for, invert, random_problem, small_problem
from sklearn.exceptions import ConvergenceWarning

import nitido as nt
from nitido._cli.synthetic import simulate


def flat_fraction(model):
    """Of the neighbouring pairs of cells inside a body, the share that are equal to 1 %."""
    values = model.to_numpy() / float(model.max())
    inside = np.minimum(values[..., 1:], values[..., :-1]) > 0.2
    return np.mean(np.abs(np.diff(values))[inside] < 0.01)


@pytest.mark.parametrize("magnetic", [False, True])
def test_random_models_converge_and_beat_focusing(magnetic):
    problems = [random_problem(seed, magnetic=magnetic) for seed in range(100, 106)]
    fits = [invert(problem, nt.TotalVariationInversion) for problem in problems]
    assert all(fit.converged_ for fit in fits)
    errors = [problem.error(fit.model_) for problem, fit in zip(problems, fits, strict=True)]
    assert np.mean(errors) < np.mean(
        [problem.error(invert(problem).model_) for problem in problems]
    )


@pytest.mark.parametrize("magnetic", [False, True])
def test_interiors_are_flat_even_without_bounds(magnetic):
    problem = small_problem(magnetic=magnetic)
    blocky = invert(problem, nt.TotalVariationInversion, bounds=None)
    assert blocky.converged_
    assert (
        flat_fraction(blocky.model_) > 0.6 > 2 * flat_fraction(invert(problem, bounds=None).model_)
    )


@pytest.mark.parametrize(
    ("norm", "base_level", "largest_error"),
    [(0, None, 0.35), (2, None, 0.68), (0, "auto", 0.44), (2, "auto", 0.72)],
)
@pytest.mark.core
def test_other_norms_converge(norm, base_level, largest_error):
    problem = small_problem()
    inversion = invert(problem, nt.TotalVariationInversion, norm=norm, base_level=base_level)
    assert inversion.converged_
    assert problem.error(inversion.model_) < largest_error


def test_without_compactness_sources_spread():
    problem = small_problem()
    spread, compact = (
        invert(problem, nt.TotalVariationInversion, compactness=value) for value in (0, 1)
    )
    assert spread.converged_
    assert (spread.model_ > 5).sum() > (compact.model_ > 5).sum()


def test_threads_change_nothing():
    problem = random_problem(3, magnetic=True)
    mesh = nt.PrismMesh.below(problem.coordinates, top=0)
    first, second = (
        invert(problem, nt.TotalVariationInversion, mesh=mesh, n_threads=n) for n in (1, 2)
    )
    assert first.model_.identical(second.model_)


@pytest.mark.parametrize("extent", [(30, 400), (10, 800)])
@pytest.mark.core
@pytest.mark.filterwarnings("ignore:The stations lie along a single profile")
def test_long_meshes_are_flattened_alike_in_any_number_of_bands(extent):
    east, north = extent
    mesh = nt.PrismMesh((0, east, 0, north), 10, np.linspace(-40, 0, 5))
    body = (0, east, 0.3 * north, north, 10, 30, 1000)
    problem = simulate(mesh, [body], "g_z", of_peak=0.02)
    first, second = (invert(problem, nt.TotalVariationInversion, n_threads=n) for n in (1, 3))
    assert first.converged_
    assert first.model_.identical(second.model_)


def test_a_focused_model_that_misses_the_noise_is_not_flattened():
    problem = small_problem(magnetic=False)
    # Two readings at each station disagree by more than their errors allow.
    stations = [np.stack([axis] * 2) for axis in problem.coordinates]
    data = problem.data + np.multiply.outer([-1.15, 1.15], problem.errors)

    def fit(kind):
        inversion = estimator_for(problem, kind, noise=1.1, depth_exponent=0.6)
        with pytest.warns(ConvergenceWarning):
            return inversion.fit(stations, data, np.stack([problem.weights] * 2))

    blocky, focused = fit(nt.TotalVariationInversion), fit(nt.FocusingInversion)
    assert blocky.misfit_ == pytest.approx(focused.misfit_)
    np.testing.assert_array_equal(blocky.model_, focused.model_)
