import numpy as np
import pytest
import verde as vd
from problems import random_problem, small_problem
from scipy.ndimage import gaussian_filter
from sklearn.exceptions import ConvergenceWarning

import nitido as nt
from nitido._cli.synthetic import simulate, stations_over


def fit(problem, data=None, weights=None, **options):
    inversion = nt.FocusingInversion(mesh=problem.mesh, field=problem.field, **options)
    return inversion.fit(problem.coordinates, problem.data if data is None else data, weights)


@pytest.mark.parametrize("magnetic", [False, True])
@pytest.mark.parametrize("of_peak", [0.005, 0.015, 0.05])
def test_uniform_noise_within_30_percent(magnetic, of_peak):
    for seed in range(6):
        problem = random_problem(seed, magnetic=magnetic, relative=0, of_peak=of_peak)
        inversion = fit(problem, bounds=problem.bounds)
        assert inversion.noise_ == pytest.approx(problem.errors.mean(), rel=0.3)
        assert inversion.converged_


def test_weights_carry_no_absolute_level():
    problem = random_problem(0, magnetic=False, relative=0.05)
    assert fit(problem, weights=problem.weights).noise_ == pytest.approx(1, rel=0.15)
    assert fit(problem, weights=problem.weights / 100).noise_ == pytest.approx(0.1, rel=0.15)


def test_relative_noise_is_not_counted_twice():
    problem = random_problem(0, magnetic=False, relative=0.05, of_peak=0.01)
    floor = 0.01 * np.abs(problem.data).max()
    assert fit(problem, relative_noise=0.05).noise_ == pytest.approx(floor, rel=0.3)


@pytest.mark.parametrize("kept", [0.98, 0.8, 0.5])
def test_gaps(kept):
    problem = small_problem()
    data = np.where(
        np.random.default_rng(0).random(problem.data.shape) < kept, problem.data, np.nan
    )
    assert fit(problem, data).noise_ == pytest.approx(problem.errors.mean(), rel=0.3)


def test_smooth_data_do_not_get_a_noise_of_nearly_zero():
    problem = small_problem()
    smooth = gaussian_filter(problem.data, 2)
    inversion = fit(problem, smooth)
    assert inversion.converged_
    # The floor is a thousandth of what a plane leaves, and withheld data may raise it.
    plane = vd.Trend(1).fit(problem.coordinates[:2], smooth).predict(problem.coordinates[:2])
    assert inversion.noise_ > 0.000999 * np.std(smooth - plane)
    assert inversion.withheld_error_ < 0.02 * smooth.std()


def test_too_few_data():
    with pytest.raises(ValueError, match="Give their standard deviation"):
        nt.FocusingInversion().fit(([0, 50, 0], [0, 0, 50], 10), [1, 2, 3])


def test_noise_rises_to_what_the_cells_can_fit():
    """Cells of 100 m cannot draw the edges that a precise survey sees."""
    fine = nt.PrismMesh((0, 1000, 0, 1000), 20, np.linspace(-300, 0, 16))
    coarse = nt.PrismMesh(fine.region, 100, fine.upward[::5])
    body = (340, 660, 340, 660, 40, 200, 500)
    problem = simulate(fine, [body], "g_z", of_peak=0.001, coordinates=stations_over(fine, 10.0))
    inversion = nt.FocusingInversion(mesh=coarse).fit(problem.coordinates, problem.data)
    residual = inversion.predict(problem.coordinates) - problem.data
    assert inversion.converged_
    # The noise is settled before the fit, whose misfit is then reported as it is.
    reached = inversion.noise_ * np.sqrt(inversion.misfit_)
    assert reached == pytest.approx(np.sqrt(np.mean(residual**2)), rel=1e-3)
    assert inversion.misfit_ == pytest.approx(1, abs=np.sqrt(2 / residual.size))
    assert inversion.noise_ > 1.5 * fit(problem).noise_
    assert inversion.history_["misfit"].iloc[-1] == inversion.misfit_
    assert inversion.history_["products"].iloc[-1] < 600
    with pytest.warns(ConvergenceWarning, match="widen the bounds"):
        inversion.set_params(bounds=(0, 500)).fit(problem.coordinates, problem.data)
