"""Terrain, scattered stations, several fields and base levels, in inversions."""

import warnings

import numpy as np
import pytest
import xarray as xr
from oracles import harmonica_field, harmonica_prediction, relative_error
from problems import (
    INVERSIONS,
    as_grid,
    centre_of,
    estimator_for,
    gridded_as_flat,
    hill,
    invert,
    small_problem,
    under_a_hill,
)

import nitido as nt
from nitido._cli.synthetic import simulate

HILL, TERRAIN = under_a_hill()


@pytest.mark.parametrize("magnetic", [False, True])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_body_under_a_hill(magnetic):
    problem, terrain = under_a_hill(magnetic=magnetic)
    level, _ = under_a_hill(0, magnetic=magnetic)
    inversion = invert(problem, topography=terrain)
    assert inversion.converged_
    error = problem.error(inversion.model_)
    assert error < level.error(invert(level, topography=0).model_) + 0.1
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The model piles up")
        assert error < 0.75 * problem.error(invert(gridded_as_flat(problem)).model_)


@pytest.mark.parametrize("kind", INVERSIONS)
def test_air_is_left_out_and_stations_stay_put(kind):
    easting, northing, upward = HILL.coordinates
    low = (easting, northing, upward - 29)
    data = harmonica_field(HILL.mesh, low, "g_z", HILL.truth) + HILL.errors * np.random.default_rng(
        0
    ).normal(size=900)
    inversion = estimator_for(HILL, kind, topography=TERRAIN).fit(low, data, HILL.weights)
    model = inversion.model_
    assert inversion.converged_
    ground = hill(model.easting, model.northing)
    assert model.where(model.upward > ground + 3).isnull().all()
    assert model.notnull().where(model.upward < ground - 80, True).all()
    holders = {
        dim: xr.DataArray(axis, dims="station")
        for dim, axis in zip(model.dims[::-1], low, strict=True)
    }
    assert model.sel(holders, method="nearest").isnull().all()
    sample = [axis[:30] for axis in low]
    assert (
        relative_error(inversion.predict(low)[:30], harmonica_prediction(inversion, sample)) < 1e-4
    )


def test_terrain_in_any_form():
    expected = invert(HILL, topography=TERRAIN).model_
    points = tuple(
        np.ravel(axis) for axis in (*np.meshgrid(TERRAIN.easting, TERRAIN.northing), TERRAIN)
    )
    holed = TERRAIN.where(np.random.default_rng(0).random(TERRAIN.shape) > 0.05)
    assert invert(
        HILL, topography=TERRAIN[::-1].T.rename(easting="x", northing="y")
    ).model_.identical(expected)
    for terrain in (TERRAIN[::5, ::5], holed, points, np.column_stack(points)):
        model = invert(HILL, topography=terrain).model_
        assert (model.isnull() != expected.isnull()).mean() < 0.003
        assert relative_error(model.fillna(0), expected.fillna(0)) < 0.1


def test_bad_terrain():
    with pytest.raises(ValueError, match="not under the stations"):
        invert(HILL, topography=TERRAIN.assign_coords(easting=TERRAIN.easting + 1e5))
    with pytest.raises(ValueError, match="dummy"):
        invert(HILL, topography=TERRAIN.where(TERRAIN > 1, -32768))
    for terrain in ("flat", TERRAIN.to_numpy()):
        with pytest.raises(ValueError, match="topography"):
            invert(HILL, topography=terrain)
    with pytest.warns(UserWarning, match="below the topography"):
        invert(HILL, topography=TERRAIN + 500, noise=100)


def test_defaults_in_mountains_say_what_they_assume():
    with pytest.warns(UserWarning, match="assumed to pass through them"):
        inversion = nt.FocusingInversion().fit(HILL.coordinates, HILL.data)
    assert inversion.converged_
    assert inversion.noise_ == pytest.approx(HILL.errors.mean(), rel=0.3)
    assert np.abs(centre_of(inversion.model_) - centre_of(HILL.truth)).max() < 80


def test_a_grid_of_heights_with_blanks():
    axes = {"northing": np.arange(50.0, 2800, 100), "easting": np.arange(50.0, 3000, 100)}
    nodes = np.meshgrid(axes["easting"], axes["northing"])
    stations = (*nodes, hill(*nodes) + 60)
    data = harmonica_field(HILL.mesh, stations, "g_z", HILL.truth)
    data[:3, :4] = np.nan
    grid = xr.DataArray(data, axes)
    inversion = nt.FocusingInversion(topography=TERRAIN, noise=0.01)
    expected = inversion.fit(stations, data).model_
    assert inversion.fit_grid(
        grid, grid.copy(data=stations[2]).where(grid.notnull()).T
    ).model_.identical(expected)
    assert inversion.converged_


def test_mesh_for_lines_and_scatter():
    rng = np.random.default_rng(0)
    easting, northing = np.meshgrid(np.arange(0, 8000, 10.0), np.arange(0, 6001, 200.0))
    assert nt.PrismMesh.below((easting, northing, 80)).spacing == (50, 50)
    assert nt.PrismMesh.below(
        (easting, northing + rng.normal(0, 5, easting.shape), 80)
    ).spacing == (50, 50)
    scatter = (*rng.uniform(0, 10_000, (2, 2500)), 0)
    assert nt.PrismMesh.below(scatter).spacing == (100, 100)
    chosen = nt.PrismMesh.below(scatter, top=-10, spacing=250, padding=1000, depth=3000)
    assert chosen.spacing == (250, 250)
    assert chosen.upward[[0, -1]] == pytest.approx([-3010, -10])
    assert -1250 < chosen.region[0] <= -1000
    assert 36 * nt.PrismMesh.below(scatter, memory=2e6).size <= 2e6
    with pytest.raises(ValueError, match="in bytes"):
        nt.PrismMesh.below(scatter, memory=4)


@pytest.mark.parametrize("kind", INVERSIONS)
def test_components_invert_together(kind):
    problem, fields = small_problem(), ("g_z", "g_zz", "g_en")
    parts = [
        simulate(
            problem.mesh,
            [(300, 500, 300, 540, 60, 180, 500)],
            name,
            of_peak=0.02,
            seed=seed,
            coordinates=problem.coordinates,
        )
        for seed, name in enumerate(fields)
    ]
    data = tuple(part.data for part in parts)
    data[1][:5] = np.nan
    inversion = kind(mesh=problem.mesh, field=fields).fit(problem.coordinates, data)
    assert inversion.converged_
    assert inversion.noise_ == pytest.approx([part.errors.mean() for part in parts], rel=0.3)
    for predicted, part in zip(inversion.predict(problem.coordinates), parts, strict=True):
        assert np.nanstd(predicted - part.data) < 1.25 * part.errors.mean()
    assert list(inversion.grid(shape=(3, 3), extra_coords=50)) == list(fields)
    assert inversion.score(problem.coordinates, data) > 0.9
    again = kind(mesh=problem.mesh, field=fields, noise=inversion.noise_).fit_grid(
        tuple(map(as_grid, parts)), 10
    )
    assert again.model_.identical(inversion.model_)


def test_known_remanence():
    mesh, field = small_problem().mesh, nt.TotalField(50_000, 60, 0, magnetization=(-40, 120))
    problem = simulate(mesh, [(300, 500, 300, 540, 60, 180, 0.05)], field, of_peak=0.01)
    assert problem.error(invert(problem).model_) < 0.55


@pytest.mark.parametrize("kind", INVERSIONS)
@pytest.mark.parametrize(("base_level", "slope"), [("constant", (0, 0)), ("plane", (2e-3, -1e-3))])
def test_a_base_level_does_not_become_a_slab(kind, base_level, slope):
    problem = small_problem()
    easting, northing, _ = problem.coordinates
    trend = -200 + slope[0] * (easting - 470) + slope[1] * (northing - 465)
    inversion = estimator_for(problem, kind, base_level=base_level)
    inversion.fit(problem.coordinates, problem.data + trend, problem.weights)
    assert inversion.converged_
    assert problem.error(inversion.model_) < problem.error(invert(problem, kind).model_) + 0.15
    assert inversion.base_level_ == pytest.approx(-200, abs=0.1)
    assert inversion.base_slope_ == pytest.approx(slope, abs=1e-4)
    predicted = inversion.predict(problem.coordinates)
    assert np.mean(((predicted - problem.data - trend) / problem.errors) ** 2) == pytest.approx(
        inversion.misfit_, rel=1e-3
    )
    assert inversion.predict(problem.coordinates, cells=True).min() >= 0
    with pytest.raises(ValueError, match="base_level"):
        invert(problem, kind, base_level=True)


def test_rounded_heights_with_several_fields_are_not_levels():
    easting, northing, _ = HILL.coordinates
    stations, data = (easting, northing, (easting / 15).round(-1)), 0 * easting
    one, two = (
        nt.FocusingInversion(mesh=HILL.mesh, field=("g_z", "g_zz")[:count], noise=1).fit(
            stations, (data,) * count
        )
        for count in (1, 2)
    )
    assert one.model_.identical(two.model_)


def test_ground_magnetics_along_lines():
    stations = (*np.meshgrid(np.arange(0, 500, 5.0), np.arange(0, 501, 50.0)), 0)
    data = 30 * np.exp(-((stations[0] - 250) ** 2 + (stations[1] - 250) ** 2) / 80**2)
    inversion = nt.FocusingInversion(field=nt.TotalField(50_000, 70, 10), topography=0, noise=2)
    assert inversion.fit(stations, data).converged_
