"""Input as it really comes gives the clean input's result, or a right answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from oracles import relative_error
from problems import INVERSIONS, as_grid, estimator_for, invert, small_problem
from sklearn.exceptions import ConvergenceWarning

import nitido as nt
from nitido._cli.synthetic import simulate

PROBLEM = small_problem()
# Every other node serves to compare one form of the input with another, in a fraction of the time.
SPARSE = replace(
    PROBLEM,
    coordinates=tuple(axis[::2, ::2].copy() for axis in PROBLEM.coordinates),
    data=PROBLEM.data[::2, ::2].copy(),
)
EASTING, NORTHING, _ = SPARSE.coordinates


@pytest.fixture(scope="module", params=INVERSIONS)
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def clean(kind):
    return kind().fit(SPARSE.coordinates, SPARSE.data)


@pytest.mark.parametrize(
    "change",
    [
        lambda grid: grid,
        lambda grid: grid[::-1],
        lambda grid: grid[:, ::-1].T,
        lambda grid: grid.rename(easting="x", northing="y").T,
        lambda grid: grid.expand_dims(band=[1]),
        lambda grid: grid.to_dataset(),
    ],
)
def test_any_layout_of_a_grid(kind, clean, change):
    assert kind().fit_grid(change(as_grid(SPARSE)), upward=10).model_.identical(clean.model_)


def test_grid_that_carries_its_height_with_weights_laid_out_differently(kind):
    grid = as_grid(SPARSE).assign_coords(upward=10)
    weights = grid.copy(data=np.random.default_rng(0).uniform(0.8, 1, grid.shape))
    expected = kind().fit(SPARSE.coordinates, SPARSE.data, weights.to_numpy())
    assert kind().fit_grid(grid, weights=weights[::-1].T).model_.identical(expected.model_)


def test_labels_decide_the_order(kind, clean):
    table = pd.DataFrame({"upward": 10, "northing": NORTHING.ravel(), "easting": EASTING.ravel()})
    assert kind().fit(table, SPARSE.data.ravel()).model_.identical(clean.model_)
    grid = as_grid(SPARSE)
    assert (
        kind()
        .fit((grid.copy(data=EASTING), grid.copy(data=NORTHING).T, 10), grid.T)
        .model_.identical(clean.model_)
    )


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


@pytest.mark.parametrize(
    "change",
    [
        lambda values: np.random.default_rng(0).permutation(values.ravel()),
        lambda values: values.tolist(),
        lambda values: tuple(values.ravel()),
        lambda values: pd.Series(values.ravel(), index=np.arange(values.size)[::-1]),
        lambda values: np.repeat(values, 2, axis=1)[:, ::2],
        lambda values: values.astype(">f8"),
        np.asfortranarray,
        np.ma.masked_invalid,
        read_only,
    ],
)
def test_any_container(kind, clean, change):
    inputs = [change(values) for values in (*SPARSE.coordinates, SPARSE.data)]
    before = [np.array(values) for values in inputs]
    assert kind().fit(tuple(inputs[:3]), inputs[3]).model_.identical(clean.model_)
    np.testing.assert_array_equal(inputs, before)


@pytest.mark.filterwarnings("ignore:The density contrast reaches")
def test_integers(kind):
    data = np.rint(40 * SPARSE.data)
    integers = kind().fit(
        (EASTING.astype(int), NORTHING.astype(np.uint16), 10), data.astype(np.int16)
    )
    assert integers.model_.identical(kind().fit(SPARSE.coordinates, data).model_)


@pytest.mark.parametrize("store", [np.float64, np.float32, lambda values: values.round(2)])
def test_projected_coordinates_however_rounded(kind, store):
    easting, northing = EASTING * 1.2345678, NORTHING * 1.2345678
    expected = kind().fit((easting, northing, 10), SPARSE.data)
    moved = kind().fit(
        (store(easting + 500_000.123), store(northing + 7_500_000.456), 10), SPARSE.data
    )
    assert moved.mesh_.spacing == pytest.approx(expected.mesh_.spacing, rel=1e-4)
    assert relative_error(moved.model_, expected.model_) < (1e-4 if store is np.float64 else 2e-2)


@pytest.mark.filterwarnings("ignore:The density contrast reaches")
@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_density_scales_with_the_data(kind, clean, factor):
    scaled = kind().fit(SPARSE.coordinates, factor * SPARSE.data)
    assert scaled.noise_ == pytest.approx(factor * clean.noise_)
    assert relative_error(scaled.model_ / factor, clean.model_) < 1e-4


def test_blanks_of_every_kind_are_ignored(kind):
    easting, northing, _ = PROBLEM.coordinates
    blank = np.random.default_rng(0).random(easting.shape) < 0.02
    blank[10:15, 25:33] = blank[easting + northing < 200] = True
    estimator = estimator_for(PROBLEM, kind, noise=PROBLEM.errors.mean())
    expected = estimator.fit((easting[~blank], northing[~blank], 10), PROBLEM.data[~blank]).model_
    assert estimator.converged_
    assert relative_error(expected, invert(PROBLEM, kind).model_) < 0.25
    junk = np.where(blank, 1e30, PROBLEM.data)
    for data, weights in [
        (np.where(blank, np.nan, junk), None),
        (np.ma.array(junk, mask=blank), None),
        (junk, ~blank),
    ]:
        assert estimator.fit(PROBLEM.coordinates, data, weights).model_.identical(expected)


@pytest.mark.parametrize(("base_level", "largest"), [(None, 0.15), ("auto", 0.18)])
def test_no_artefact_where_layers_thicken(kind, base_level, largest):
    even = nt.PrismMesh((0, 1000, 0, 1000), 40, np.linspace(-400, 0, 21))
    uneven = nt.PrismMesh(even.region, 40, [*range(-400, -160, 60), *range(-160, 1, 20)])
    problem = simulate(even, [(360, 640, 360, 640, 80, 280, 500)], "g_z", of_peak=0.01)
    options = {"bounds": (None, None), "base_level": base_level}
    profiles = [
        invert(problem, kind, mesh=mesh, **options).model_[:, 12, 12] for mesh in (even, uneven)
    ]
    near = profiles[1].sel(upward=slice(-220, -100))
    assert np.abs(near - profiles[0].interp(upward=near.upward)).max() < largest * profiles[0].max()


@pytest.mark.parametrize("noise", ["auto", 1])
def test_zero_data_give_the_reference(kind, noise):
    inversion = kind(noise=noise).fit(PROBLEM.coordinates, 0 * PROBLEM.data)
    assert inversion.converged_
    assert not inversion.model_.any()


def test_data_within_the_noise_give_the_reference(kind):
    inversion = invert(PROBLEM, kind, reference=PROBLEM.truth, noise=1.1)
    assert inversion.converged_
    assert inversion.history_.empty
    np.testing.assert_array_equal(inversion.model_, PROBLEM.truth)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"noise": 0.1}, "raise noise"),
        ({"bounds": (0, 20)}, "widen the bounds"),
        ({"bounds": (-500, 0)}, "widen the bounds"),
        ({"max_iter": 2}, "raise max_iter"),
    ],
)
def test_impossible_fits_stop_soon_and_say_why(kind, options, remedy):
    if kind is nt.SmoothInversion and options in ({"noise": 0.1}, {"bounds": (-500, 0)}):
        # With a free level these are possible: the model fills the mesh, and so escapes its bounds.
        options = options | {"base_level": None}
    with pytest.warns(ConvergenceWarning, match=remedy) as caught:
        inversion = invert(PROBLEM, kind, **options)
    assert caught[0].filename.endswith("problems.py")
    assert not inversion.converged_
    assert np.isfinite(inversion.model_).all()
    assert inversion.history_["misfit"].is_monotonic_decreasing
    assert (inversion.history_["products"] < 4000).all()
    residual = (
        (PROBLEM.data - inversion.predict(PROBLEM.coordinates)) / PROBLEM.errors / inversion.noise_
    )
    assert inversion.misfit_ == pytest.approx(np.mean(residual**2), rel=1e-3)
