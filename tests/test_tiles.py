"""Fits by tiles, against Harmonica's fields and against one fit of the whole survey."""

import functools
import pickle
from unittest import mock

import harmonica as hm
import numpy as np
import pandas as pd
import pytest
import verde as vd
import xarray as xr
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from test_dask import client  # noqa: F401

import nitido as nt
from nitido._cli import main
from nitido._mesh import cell_edges
from nitido._tiled import passes

EASTING, NORTHING = np.meshgrid(np.arange(25, 3200, 50.0), np.arange(25, 1600, 50.0))
STATIONS = EASTING, NORTHING, np.full(EASTING.shape, 40.0)
MESH = nt.PrismMesh((-200, 3400, -200, 1800), 50, [-900, -650, -450, -300, -200, -125, -75, -25, 0])
# Three tiles, with a body on the first seam.
SIZE = 1400
PRISMS = np.array([[900, 1100, 700, 950, -250, -75], [2500, 2750, 400, 600, -200, -50]], float)
FIELD = nt.TotalField(50_000, 60, 10)


def gravity(stations, prisms=PRISMS, densities=(400, 300), field="g_z"):
    return hm.prism_gravity(stations, prisms, densities, field, parallel=False)


def total_field(stations, prisms, amounts, field, angles=None):
    """Of prisms that are magnetized along the main field, or at some angles."""
    strengths = np.asarray(amounts) * field.intensity / (400 * np.pi)
    along = field.inclination, field.declination
    vectors = [strengths * part for part in hm.magnetic_angles_to_vec(1, *(angles or along))]
    parts = hm.prism_magnetic(stations, prisms, vectors, "b", parallel=False)
    return hm.total_field_anomaly(parts, *along)


def noisy(exact):
    noise = 0.01 * exact.std()
    return np.random.default_rng(0).normal(exact, noise), noise


DATA, NOISE = noisy(gravity(STATIONS))


def estimator(kind=nt.FocusingInversion, **options):
    return kind(**{"mesh": MESH, "noise": NOISE, "topography": 0} | options)


@functools.cache
def fitted():
    return nt.TiledInversion(estimator(), SIZE).fit(STATIONS, DATA + 3)


def both(inversion, stations=STATIONS, data=DATA):
    tiled = nt.TiledInversion(inversion, SIZE).fit(stations, data)
    return tiled, clone(inversion).fit(stations, data)


def apart(first, second):
    assert first.model_.isnull().equals(second.model_.isnull())
    return float(np.sqrt(((first.model_ - second.model_) ** 2).sum() / (second.model_**2).sum()))


def prisms_of(fit):
    upward, northing, easting = cell_edges(fit.mesh_).values()
    values = fit.model_.to_numpy()
    k, j, i = np.nonzero(np.isfinite(values))
    sides = easting[i], easting[i + 1], northing[j], northing[j + 1], upward[k], upward[k + 1]
    return np.column_stack(sides), values[k, j, i]


def test_the_model_is_that_of_one_fit_and_has_no_seam():
    tiled, whole = fitted(), estimator().fit(STATIONS, DATA + 3)
    assert (len(tiled.tiles_), tiled.converged_, tiled.warnings_) == (3, True, ())
    assert tiled.model_.chunks
    assert apart(tiled, whole) < 0.15
    steps = (abs(fit.model_.diff("easting")).max(["upward", "northing"]) for fit in (tiled, whole))
    assert abs(next(steps) - next(steps)).max() < 0.05 * whole.model_.max()
    np.testing.assert_allclose(tiled.data_["regional"], whole.data_["regional"], atol=5 * NOISE)
    assert "in 3 tile(s)" in str(tiled)
    assert not hasattr(tiled.inversion, "model_")


def test_the_misfit_and_predictions_are_those_of_the_models_prisms():
    tiled = fitted()
    table = tiled.data_
    assert np.mean(((table.observed - table.predicted) / NOISE) ** 2) == pytest.approx(
        tiled.misfit_
    )
    table = table[::23]
    exact = gravity(table[["easting", "northing", "upward"]].to_numpy().T, *prisms_of(tiled))
    np.testing.assert_allclose(table.predicted - table.regional, exact, atol=0.2 * NOISE)
    elsewhere = np.linspace(-900, 4000, 30), np.linspace(2500, 0, 30), np.linspace(20, 400, 30)
    prisms, densities = prisms_of(tiled)
    exact = gravity(elsewhere, prisms, densities * (prisms[:, 4] > -400))
    shallow = tiled.predict(elsewhere, cells=tiled.model_.upward > -300)
    np.testing.assert_allclose(shallow, exact, atol=0.2 * NOISE)
    assert tiled.score(STATIONS, DATA + 3) > 0.999


@pytest.mark.parametrize("kind", [nt.TotalVariationInversion, nt.SmoothInversion])
def test_other_inversions(kind):
    tiled, whole = both(estimator(kind))
    assert tiled.converged_
    assert apart(tiled, whole) < 0.25


def test_vectors_keep_their_direction_and_bound(tmp_path):
    data, noise = noisy(total_field(STATIONS, PRISMS, (0.04, 0.03), FIELD, (-40, 90)))
    inversion = estimator(nt.MagneticVectorInversion, field=FIELD, noise=noise, bounds=(0, 0.04))
    tiled = nt.TiledInversion(inversion, SIZE).fit(STATIONS, data)
    assert tiled.converged_
    assert tiled.model_.max() <= 0.04
    assert tiled.direction() == pytest.approx((-40, 90), abs=8)
    nt.save(tiled, tmp_path / "fit.nc")
    loaded = nt.load(tmp_path / "fit.nc")
    assert loaded.magnetization_.chunks
    assert np.std(loaded.predict(STATIONS) - data) < 1.05 * noise


def test_terrain_bounds_reference_fabric_and_holes():
    ground = -40 + 35 * np.sin(EASTING / 400) * np.cos(NORTHING / 500)
    stations = EASTING, NORTHING, ground + 45
    data, noise = noisy(gravity(stations, PRISMS - [0, 0, 0, 0, 25, 25]))
    reference = np.zeros(MESH.shape)
    reference[3:6, 12:16, 54:59] = 150
    upward = np.array([-100, -160, -250, -380])
    hole = {"easting": 990, "northing": 810, "upward": upward, "value": [200, 400, 400, 0]}
    inversion = estimator(
        noise=noise,
        topography=(EASTING, NORTHING, ground),
        bounds=(0, np.where(np.arange(72) < 36, 450.0, 300.0)[None, None]),
        reference=reference,
        correlation=nt.Fabric(10, 80, 300, 200, 100),
        drillholes=pd.DataFrame(hole).assign(uncertainty=30),
    )
    tiled, whole = both(inversion, stations, data)
    assert tiled.converged_
    assert apart(tiled, whole) < 0.25
    assert 0 <= tiled.model_.min() < tiled.model_[..., 36:].max() <= 300
    logs = tiled.drillholes_
    assert abs(logs.predicted - logs.observed).max() < 60
    logged = tiled.model_.sel(
        easting=990, northing=810, upward=logs.upward.values, method="nearest"
    )
    np.testing.assert_array_equal(logs.predicted, logged)


def test_the_noise_is_found_in_a_few_tiles():
    with mock.patch.object(passes, "try_tile", side_effect=passes.try_tile) as trial:
        tiled = nt.TiledInversion(estimator(noise="auto"), 900).fit(STATIONS, DATA)
    assert trial.call_count <= 2 < len(tiled.tiles_)
    assert tiled.converged_
    assert tiled.noise_ == pytest.approx(NOISE, rel=0.2)
    assert tiled.withheld_error_ == pytest.approx(NOISE, rel=0.6)


def test_tiles_with_no_data_or_without_a_component():
    g_zz, noise = noisy(gravity(STATIONS, field="g_zz"))
    data = np.where(EASTING < 1150, DATA, np.nan), np.where(EASTING < 390, g_zz, np.nan)
    inversion = estimator(field=("g_z", "g_zz"), noise=(NOISE, noise))
    tiled = nt.TiledInversion(inversion, 900).fit(STATIONS, data)
    assert tiled.converged_
    for field, observed, error in zip(tiled.predict(STATIONS), data, tiled.noise_, strict=True):
        assert np.nanstd(field - observed) < 1.1 * error


def test_each_tile_has_the_main_field_of_its_place():
    # The same survey, enlarged to 1,280 km and set over the magnetic equator.
    def enlarged(values, northing=0):
        return 400 * np.asarray(values) + northing

    stations = enlarged(NORTHING, 200e3), enlarged(EASTING, 600e3), enlarged(STATIONS[2])
    prisms = enlarged(PRISMS[:, [2, 3, 0, 1, 4, 5]]) + np.array([200e3] * 2 + [600e3] * 2 + [0] * 2)
    fields = [nt.TotalField.at(3, north, 2000, crs="EPSG:32631") for north in (9.0, 15.0)]
    parts = [total_field(stations, prisms[[at]], [0.04], own) for at, own in enumerate(fields)]
    data, noise = noisy(sum(parts))
    table = pd.DataFrame(np.reshape(stations, (3, -1)).T, columns=["easting", "northing", "upward"])
    table.attrs["crs"] = "EPSG:32631"
    mesh = nt.PrismMesh((120e3, 920e3, 520e3, 1960e3), 20e3, enlarged(MESH.upward))
    inversion = estimator(mesh=mesh, field=fields[0], noise=noise)
    tiled = nt.TiledInversion(inversion, 800e3, date=2000).fit(table, data.ravel())
    expected = [field.inclination for field in fields]
    assert tiled.tiles_["inclination"].tolist() == pytest.approx(expected, abs=3)
    assert tiled.score(table, data.ravel()) > 0.999
    north = table[(table.northing > 1600e3)][::40].to_numpy().T
    own = nt.TotalField(*tiled.tiles_.iloc[1, 4:])
    of_cells = tiled.predict(tuple(north), cells=tiled.model_.upward > mesh.upward[1])
    prisms, amounts = prisms_of(tiled)
    exact = total_field(north, prisms, amounts * (prisms[:, 4] > mesh.upward[0]), own)
    np.testing.assert_allclose(of_cells, exact, atol=0.5 * noise)
    assert tiled.model_.min() > -0.2 * tiled.model_.max()


def test_pickles_and_files_outlast_the_tiles(tmp_path):
    tiled, place = fitted(), ([990, 2000], [800, 300], 60)
    with mock.patch("nitido._io.netcdf._SLAB_BYTES", 10_000):
        nt.save(tiled, tmp_path / "large.nc")
    nt.save(tiled, tmp_path / "small.nc")
    copies = [nt.load(tmp_path / name) for name in ("large.nc", "small.nc")]
    with xr.open_dataset(tmp_path / "large.nc") as file:
        np.testing.assert_array_equal(file["model"], tiled.model_)
    (tmp_path / "large.nc").unlink()
    assert copies[0].model_.chunks == tiled.model_.chunks
    for copy in [*copies, pickle.loads(pickle.dumps(tiled))]:
        assert copy.model_.identical(tiled.model_)
        assert (str(copy), copy.size, copy.warnings_) == (str(tiled), SIZE, ())
        np.testing.assert_array_equal(copy.predict(place), tiled.predict(place))


def test_a_large_model_is_shown_without_being_gathered(tmp_path):
    tiled, sizes = fitted(), []
    expected, array_type = nt.find_bodies(tiled), type(tiled.model_.data)
    finalize, _ = tiled.model_.data.__dask_postcompute__()

    def measured(*results):
        sizes.append(np.size(result := finalize(*results)))
        return result

    with (
        mock.patch("nitido._display.overview.MOST_CELLS", MESH.size // 2),
        mock.patch("nitido._io.netcdf._SLAB_BYTES", 10_000),
        mock.patch.object(array_type, "__dask_postcompute__", return_value=(measured, ())),
    ):
        bodies = nt.find_bodies(tiled)
        nt.write_report(tiled, tmp_path / "fit.html")
        nt.plot.depth_slice(tiled).figure.clear()
        nt.save(tiled, tmp_path / "fit.nc")
        nt.write_vtk(MESH, tiled, tmp_path / "fit.vtr")
        tiled.predict(([1000], [800], 60))
    assert 0 < max(sizes) < 0.6 * MESH.size
    np.testing.assert_allclose(bodies[:2].drop(columns="mass"), expected[:2].drop(columns="mass"))
    np.testing.assert_allclose(bodies["mass"][:2], expected["mass"][:2], rtol=0.2)


def test_workers_give_the_same_model_and_redo_what_one_loses(client):  # noqa: F811
    def lose_a_worker(*arguments):
        if len(client.nthreads()) == 2:
            held = client.has_what()
            assert min(map(len, held.values())) > 0
            busiest = max(held, key=lambda address: len(held[address]))
            (worker,) = (own for own in client.cluster.workers.values() if own.address == busiest)
            client.sync(worker.close)
        return correct(*arguments)

    correct = passes._Passes.correct
    with mock.patch.object(passes._Passes, "correct", lose_a_worker):
        remote = nt.TiledInversion(estimator(), SIZE).fit(STATIONS, DATA + 3, client=client)
    assert len(client.nthreads()) == 1
    assert client.futures_of(remote.model_.data)
    assert remote.model_.identical(fitted().model_)
    assert remote.data_.equals(fitted().data_)


def test_a_fit_that_no_worker_can_hold_runs_by_tiles(client):  # noqa: F811
    with (
        mock.patch("nitido._fitting.on_cluster.memory_of_workers", return_value={"only": 10}),
        mock.patch("nitido._tiled.tasks.memory_of_workers", return_value={"only": 10}),
    ):
        inversion = estimator().fit(STATIONS, DATA + 3, client=client)
    assert len(inversion.model_.chunks[2]) > 1
    assert inversion.converged_
    assert apart(inversion, fitted()) < 0.15


def test_the_command_line_tiles_by_itself_or_on_a_cluster(tmp_path, capsys, client):  # noqa: F811
    table = pd.DataFrame({"x": EASTING.ravel(), "y": NORTHING.ravel(), "g_z": DATA.ravel()})
    table.to_csv(tmp_path / "survey.csv", index=False)
    command = ["invert", str(tmp_path / "survey.csv"), "-o", str(tmp_path), "--overwrite"]
    command += f"--field g_z --clearance 40 --noise {NOISE} --spacing 100 --depth 400".split()
    with (
        mock.patch("nitido._cli.commands.plot"),
        mock.patch("nitido._cli.commands._finish"),
        mock.patch("nitido._cli.report.write_page"),
    ):
        with mock.patch.object(nt.FocusingInversion, "fit", side_effect=MemoryError):
            assert main([*command, "--ubc"]) == 0
        assert "cut into tiles" in capsys.readouterr().out
        saved = nt.load(tmp_path / "survey-model.nc")
        _, model = nt.read_ubc(
            *(tmp_path / f"survey-model.{end}" for end in ("msh", "mod")), "density"
        )
        np.testing.assert_allclose(model, saved.model_, rtol=1e-6)
        assert main([*command, "--tiles", "1700", "--scheduler", client.scheduler.address]) == 0
    assert "in 2 tile(s)" in capsys.readouterr().out
    assert main([*command, "--tiles", "2"]) == 1
    assert "--tiles is a tile's width in metres" in capsys.readouterr().err
    assert main([*command, "--tiles", "--ensemble", "4"]) == 1


def test_a_fit_that_is_cut_short_says_so_once():
    with pytest.warns(ConvergenceWarning, match="raise max_iter") as caught:
        tiled = nt.TiledInversion(estimator(max_iter=2), SIZE).fit(STATIONS, DATA)
    assert not tiled.converged_
    assert tiled.warnings_ == tuple(str(item.message) for item in caught)


def test_verde_and_labelled_grids():
    coordinates = {"northing": NORTHING[::2, 0], "easting": EASTING[0, ::2]}
    grid = xr.DataArray(DATA[::2, ::2], coordinates)
    tiled = clone(nt.TiledInversion(estimator(mesh=None))).set_params(inversion__noise=2 * NOISE)
    with pytest.raises(NotFittedError):
        tiled.predict(STATIONS)
    assert len(tiled.fit_grid(grid, upward=40).tiles_) == 1
    assert tiled.grid(spacing=400, extra_coords=40).scalars.notnull().all()
    assert vd.Chain([("tiles", tiled)]).named_steps["tiles"].noise_ == 2 * NOISE


@pytest.mark.parametrize(
    ("tiled", "error", "message"),
    [
        (nt.TiledInversion(nt.FocusingInversion), TypeError, "takes a FocusingInversion"),
        (nt.TiledInversion(nt.Ensemble(estimator())), TypeError, "takes a FocusingInversion"),
        (nt.TiledInversion(estimator(), -1), ValueError, "size .* must be a positive"),
        (nt.TiledInversion(estimator(), 64), ValueError, "must be at least 800"),
        (nt.TiledInversion(estimator(), date=2000), ValueError, "gravity data lack"),
        (nt.TiledInversion(estimator(field=FIELD), date=2000), ValueError, "where the survey is"),
    ],
)
def test_refusals(tiled, error, message):
    with pytest.raises(error, match=message):
        tiled.fit(STATIONS, DATA)
