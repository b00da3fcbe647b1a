"""Bad input is refused quickly, with its cause and the remedy."""

import numpy as np
import pandas as pd
import pytest
from problems import as_grid, estimator_for, invert, small_problem
from sklearn.exceptions import NotFittedError

import nitido as nt

PROBLEM = small_problem()
EASTING, NORTHING, UPWARD = PROBLEM.coordinates
DATA = PROBLEM.data


def spoiled(values, bad):
    values = values.copy()
    values[3, 4] = bad
    return values


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"weights": spoiled(PROBLEM.weights, -1)}, "weights hold negative"),
        ({"weights": spoiled(PROBLEM.weights, np.inf)}, "weights hold .*infinite"),
        ({"weights": np.ones(5)}, "weights have shape"),
        ({"weights": 0 * DATA}, "no data"),
        ({"data": spoiled(DATA, np.inf)}, "data hold infinite"),
        ({"data": DATA.T}, r"data have shape \(47, 31\)"),
        ({"data": np.nan * DATA}, "no data"),
        ({"data": None}, "data is None"),
        ({"data": (DATA, DATA)}, "2 component"),
        ({"data": DATA * 1j}, "data must be real"),
        ({"data": np.full(DATA.shape, "x")}, "data must be real"),
        ({"data": DATA + 979_000}, "Remove normal gravity"),
        ({"coordinates": (spoiled(EASTING, np.nan), NORTHING, 10)}, "easting .*NaN"),
        ({"coordinates": (EASTING, NORTHING)}, "upward"),
        ({"coordinates": (EASTING[0], NORTHING[:, 0], 10)}, "differ in shape"),
        ({"coordinates": ([], [], []), "data": []}, "no data"),
        ({"coordinates": (EASTING, NORTHING, -400)}, "No cell lies below"),
    ],
)
def test_bad_survey(changes, message):
    survey = {"coordinates": PROBLEM.coordinates, "data": DATA, "weights": None}
    with pytest.raises(ValueError, match=message):
        estimator_for(PROBLEM).fit(**(survey | changes))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (100, 0)}, "lower bound is above"),
        ({"bounds": 100}, r"bounds must be \(lower, upper\)"),
        ({"bounds": (np.nan, 100)}, "lower bound holds NaN"),
        ({"bounds": (0, np.ones((3, 3)))}, "upper bound has shape"),
        ({"reference": np.inf}, "reference holds"),
        ({"reference": PROBLEM.truth.assign_coords(easting=np.arange(47))}, "not the centres"),
        ({"noise": 0}, "noise=0"),
        ({"noise": -1}, "noise"),
        ({"noise": "automatic"}, "noise"),
        ({"relative_noise": 2}, "relative_noise"),
        ({"field": "gz"}, "Did you mean 'g_z'"),
        ({"norm": 3}, "norm"),
        ({"depth_exponent": -1}, "depth_exponent"),
        ({"max_iter": 0}, "max_iter"),
        ({"n_threads": 0}, "n_threads"),
        ({"solver": "gkb"}, "solver must be None"),
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises(ValueError, match=message):
        invert(PROBLEM, **options)


def test_a_refused_fit_keeps_the_last_one():
    inversion = invert(PROBLEM)
    before = inversion.predict(PROBLEM.coordinates)
    with pytest.raises(ValueError, match="field"):
        inversion.set_params(field="magnetic").fit(PROBLEM.coordinates, DATA)
    np.testing.assert_array_equal(inversion.predict(PROBLEM.coordinates), before)


def test_labelled_degrees_are_refused():
    grid = as_grid(PROBLEM)
    in_degrees = grid.assign_coords(easting=grid.easting.assign_attrs(units="degrees_east"))
    for bad in (grid.rename(easting="longitude", northing="latitude"), in_degrees):
        with pytest.raises(ValueError, match="Project"):
            nt.FocusingInversion().fit_grid(bad, upward=10)
    table = pd.DataFrame({"lon": EASTING.ravel(), "lat": NORTHING.ravel()})
    with pytest.raises(ValueError, match="Project"):
        nt.FocusingInversion().fit((table.lon, table.lat, 10), DATA.ravel())


def test_unlabelled_degrees_warn():
    with pytest.warns(UserWarning, match="look like degrees"):
        nt.FocusingInversion(noise=10).fit((140 + EASTING / 1e5, -21 + NORTHING / 1e5, 10), DATA)


def test_bad_grids():
    grid, inversion = as_grid(PROBLEM), nt.FocusingInversion()
    with pytest.raises(ValueError, match="upward"):
        inversion.fit_grid(grid)
    with pytest.raises(ValueError, match="rename"):
        inversion.fit_grid(grid.rename(easting="a"), upward=10)
    with pytest.raises(ValueError, match="Convert it to metres"):
        inversion.fit_grid(grid.assign_coords(easting=grid.easting.assign_attrs(units="km")), 10)
    with pytest.raises(ValueError, match="2-D"):
        inversion.fit_grid(PROBLEM.truth, upward=10)
    with pytest.raises(TypeError, match="DataArray"):
        inversion.fit_grid(DATA, upward=10)


def test_a_total_field_needs_a_base_level():
    problem = small_problem(magnetic=True)
    with pytest.raises(ValueError, match=r"the total field.*Give base_level='plane'"):
        estimator_for(problem, base_level=None).fit(problem.coordinates, problem.data + 58_000)


def test_density_bounds_in_grams_warn():
    with pytest.warns(UserWarning, match="g/cm³"):
        invert(PROBLEM, bounds=(0, 0.3), noise=1000)


def test_predict_before_fit():
    with pytest.raises(NotFittedError, match="Call fit"):
        nt.FocusingInversion().predict(PROBLEM.coordinates)


def test_a_mesh_too_large_for_memory():
    mesh = nt.PrismMesh((0, 2e7, 0, 3e7), (30, 20), np.linspace(-1000, 0, 101))
    with pytest.raises(MemoryError, match=r"GB.*larger cells"):
        invert(PROBLEM, mesh=mesh)
    with pytest.raises(MemoryError, match=r"GB.*larger cells"):
        nt.Sensitivity(mesh, PROBLEM.coordinates, "g_z")
