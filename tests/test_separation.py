import pickle

import numpy as np
import pytest
import verde as vd
import xarray as xr
from oracles import relative_error
from regional_fields import best_filter_error, paper_model, random_field, regional_by_depth
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold
from test_trajectory import average, trajectory

import nitido as nt

EASTING, NORTHING = np.meshgrid(20.0 * np.arange(47), 30.0 * np.arange(31))


def regional_at(easting, northing):
    return 5 / (1 + ((easting - 600) ** 2 + (northing - 350) ** 2) / 600**2) ** 1.5


REGIONAL = regional_at(EASTING, NORTHING)
PEAKS = sum(
    2 * np.exp(-((EASTING - east) ** 2 + (NORTHING - north) ** 2) / 40**2)
    for east, north in [(200, 240), (700, 690), (480, 420)]
)
GRID = xr.DataArray(
    REGIONAL + PEAKS,
    {"northing": NORTHING[:, 0], "easting": EASTING[0]},
    name="bouguer",
    attrs={"units": "mGal"},
)
SETTINGS = [{}, {"rank": 6, "threshold": 0.025}, {"rank": 8}, {"threshold": 0.02}]


def dense_algorithm(data, rank, beta):
    """Algorithm 4 of Zhu, Renaut, Li and Liu, with explicit matrices and exact SVDs."""
    regional = np.zeros_like(data)
    cleaned = np.where(np.abs(data) < beta * np.linalg.norm(trajectory(data), 2), data, 0)
    for k in range(1, rank + 1):
        for t in range(11):
            left, values, right = np.linalg.svd(trajectory(cleaned))
            previous, regional = regional, average(left[:, :k] * values[:k] @ right[:k], data.shape)
            cutoff = beta * (values[k] + values[k - 1] / 2**t)
            cleaned = np.where(np.abs(data - regional) < cutoff, data, regional)
            if np.linalg.norm(regional - previous) < 1e-4 * np.linalg.norm(data):
                break
    return regional


def test_given_parameters_run_the_papers_algorithm():
    grid = GRID[::2, ::2]
    regional, _ = nt.separate(grid, rank=4, threshold=0.08)
    assert relative_error(regional, dense_algorithm(grid.to_numpy(), 4, 0.08)) < 5e-4


def test_papers_gravity_model():
    case = paper_model()
    assert case.error(nt.separate(case.grid, rank=6, threshold=0.0007)[0]) < 0.0055
    assert case.error(nt.separate(case.grid)[0]) < 0.0055


@pytest.mark.parametrize("magnetic", [False, True])
def test_defaults_beat_filters_tuned_with_the_truth(magnetic):
    cases = [random_field(seed, magnetic=magnetic) for seed in range(500, 504)]
    ratios = [case.error(nt.separate(case.grid)[0]) / best_filter_error(case) for case in cases]
    assert np.exp(np.mean(np.log(ratios))) < 0.7
    assert max(ratios) < 1.5


@pytest.mark.filterwarnings("ignore:The model piles up against the bottom")
def test_separation_by_depth():
    case = random_field(501, magnetic=True)
    assert case.error(regional_by_depth(case)) < 0.7 * best_filter_error(case)


@pytest.fixture(scope="module")
def fitted():
    return nt.LowRankSeparation().fit((EASTING, NORTHING, 10), GRID.to_numpy())


def test_parts(fitted):
    assert fitted.regional_.dims == ("northing", "easting")
    np.testing.assert_allclose(fitted.regional_ + fitted.residual_, GRID)
    assert np.abs(fitted.regional_ - REGIONAL).max() < 0.05
    assert isinstance(fitted.rank_, int)
    assert fitted.threshold_ > 0
    again = nt.separate(GRID, fitted.rank_, fitted.threshold_)[0]
    assert relative_error(again, fitted.regional_) < 0.01


@pytest.mark.parametrize(
    "change",
    [
        lambda grid: grid[::-1],
        lambda grid: grid.rename(easting="x", northing="y").T,
        lambda grid: grid.expand_dims(band=[1]),
        lambda grid: grid.assign_coords(
            easting=np.float32(grid.easting + 500_000.1),
            northing=np.float32(grid.northing + 7_500_000.3),
        ),
    ],
)
def test_grids_come_back_as_they_went_in(fitted, change):
    grid = change(GRID)
    regional, residual = nt.separate(grid)
    assert regional.copy(data=grid.to_numpy()).identical(grid)
    xr.testing.assert_allclose(grid - regional, residual)
    np.testing.assert_allclose(regional, change(fitted.regional_), atol=1e-6)


def test_rotated_grid(fitted):
    cosine, sine = np.cos(0.5), np.sin(0.5)
    easting, northing = cosine * EASTING - sine * NORTHING, sine * EASTING + cosine * NORTHING
    dims = ("row", "column")
    grid = xr.DataArray(
        GRID.to_numpy(), {"easting": (dims, easting), "northing": (dims, northing)}, dims
    )
    rotated = nt.LowRankSeparation().fit_grid(grid)
    np.testing.assert_allclose(rotated.regional_, fitted.regional_, atol=1e-6)
    np.testing.assert_allclose(rotated.predict((easting, northing)), fitted.regional_, atol=1e-6)


@pytest.mark.parametrize(
    ("factor", "offset"), [(1, 58_000), (1, -200), (1e-3, 0), (1e3, 0), (-1, 0)]
)
def test_defaults_ignore_units_and_offset(fitted, factor, offset):
    np.testing.assert_allclose(
        nt.separate(factor * GRID + offset)[1] / factor, fitted.residual_, atol=1e-6
    )


def test_order_and_threads_change_nothing():
    grid = paper_model(141).grid
    columns = [np.ravel(item) for item in (*np.meshgrid(grid.easting, grid.northing), grid)]
    easting, northing, data = np.random.default_rng(0).permutation(columns, axis=1)
    shuffled = nt.LowRankSeparation(n_threads=1).fit((easting, northing), data)
    np.testing.assert_array_equal(
        shuffled.regional_, nt.LowRankSeparation(n_threads=2).fit_grid(grid).regional_
    )


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.core
def test_blanks_stay_blank(settings):
    blank = (np.random.default_rng(0).random(GRID.shape) < 0.02) | (EASTING + NORTHING < 250)
    blank[18:24, 8:16] = True
    regional, residual = nt.separate(GRID.where(~blank), **settings)
    np.testing.assert_array_equal(regional.isnull(), blank)
    np.testing.assert_array_equal(residual.isnull(), blank)
    assert np.sqrt(((regional - REGIONAL) ** 2).mean()) < 0.03


@pytest.mark.parametrize("settings", [{}, {"rank": 20}, {"rank": 20, "threshold": 0.03}])
@pytest.mark.parametrize(
    "values", [0 * EASTING, 0 * EASTING - 200, 3 + EASTING / 100 - NORTHING / 70]
)
def test_a_plane_is_all_regional(settings, values):
    np.testing.assert_allclose(
        nt.separate(GRID.copy(data=values), **settings)[0], values, atol=1e-9
    )


@pytest.mark.parametrize("shape", [(2, 2), (2, 47), (3, 5), (30, 4)])
@pytest.mark.parametrize("settings", [{}, {"rank": 50, "threshold": 2}])
@pytest.mark.core
def test_tiny_grids(shape, settings):
    grid = GRID[: shape[0], : shape[1]]
    separation = nt.LowRankSeparation(**settings).fit_grid(grid)
    assert np.abs(separation.residual_).max() < 0.3
    assert separation.predict(([10], [15])) == pytest.approx(regional_at(10, 15), abs=0.3)


def test_predict_between_and_beyond_nodes(fitted):
    points = np.random.default_rng(0).uniform(0, 900, (50, 2))
    assert np.abs(fitted.predict(points) - regional_at(*points.T)).max() < 0.05
    with pytest.warns(UserWarning, match="far outside"):
        assert fitted.predict(([-5000], [0])) == pytest.approx(float(fitted.regional_[0, 0]))


def test_verde_contract(fitted):
    coordinates, data = (EASTING, NORTHING), GRID.to_numpy()
    np.testing.assert_allclose(clone(fitted).filter(coordinates, data)[1], fitted.residual_)
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(fitted)).grid(shape=GRID.shape).scalars, fitted.regional_
    )
    assert len(fitted.profile((0, 0), (900, 900), 7)) == 7
    folds = KFold(3, shuffle=True, random_state=0)
    assert vd.cross_val_score(clone(fitted), coordinates, data, cv=folds).min() > 0.9
    search = GridSearchCV(clone(fitted), {"rank": [1, 8]}, cv=folds, error_score="raise")
    assert search.fit(np.reshape(coordinates, (2, -1)).T, data.ravel()).best_params_ == {"rank": 8}


def test_chain_into_an_inversion():
    coordinates = (EASTING, NORTHING, np.full(GRID.shape, 5.0))
    data = GRID.to_numpy() - 200
    data[3, 4] = np.nan
    chain = vd.Chain(
        [("regional", nt.LowRankSeparation()), ("sources", nt.FocusingInversion(noise=0.02))]
    )
    # No rock could cause peaks so high and narrow.
    with pytest.warns(UserWarning, match="unphysical"):
        chain.fit(coordinates, data)
    assert np.nanstd(data - chain.predict(coordinates)) < 0.021


def test_refusals():
    jitter = np.random.default_rng(0).uniform(-5, 5, GRID.shape)
    for coordinates, data, message in [
        ((EASTING[0], NORTHING[0]), GRID[0], "2-D grid"),
        ((EASTING + jitter, NORTHING), GRID, "irregular"),
        ((np.tile(EASTING, 2), np.tile(NORTHING, 2)), np.tile(GRID, 2), "repeat"),
    ]:
        with pytest.raises(ValueError, match=message):
            nt.LowRankSeparation().fit(coordinates, data)
    for grid in (GRID[:1], GRID[0]):
        with pytest.raises(ValueError, match="2-D grid"):
            nt.separate(grid)
    for name, value in [("rank", 0), ("rank", 2.5), ("threshold", 0), ("random_state", "x")]:
        with pytest.raises(ValueError, match=name):
            nt.LowRankSeparation(**{name: value}).fit_grid(GRID)
    with pytest.raises(NotFittedError):
        nt.LowRankSeparation().predict((EASTING, NORTHING))
    with pytest.warns(UserWarning, match="so small"):
        nt.separate(GRID, rank=3, threshold=1e-4)
