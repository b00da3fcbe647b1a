"""Many models that fit one survey."""

import copy
import pickle
import threading
import tracemalloc
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import verde as vd
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from oracles import harmonica_prediction, relative_error
from problems import as_grid, estimator_for, invert, tiny_problem, under_a_hill
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError

import nitido as nt
from nitido._cli.synthetic import MAIN_FIELD, simulate, stations_over
from nitido._ensemble import members, store
from nitido._fitting.estimator import as_tuple

MESH = nt.PrismMesh((0, 900, 0, 800), 50, np.linspace(-400, 0, 9))
CENTRE, FAR = {"easting": 425, "northing": 375}, {"easting": 825, "northing": 725}


def block(*, magnetic=False):
    field, value = (MAIN_FIELD, 0.03) if magnetic else ("g_z", 300)
    body = (300, 550, 250, 500, 50, 250, value)
    return simulate(MESH, [body], field, of_peak=0.01, coordinates=stations_over(MESH, 30.0))


def fit_ensemble(problem, kind=nt.FocusingInversion, size=4, client=None, seed=0, **options):
    ensemble = nt.Ensemble(estimator_for(problem, kind, **({"bounds": None} | options)), size, seed)
    return ensemble.fit(problem.coordinates, problem.data, problem.weights, client=client)


def misfits_of(models, problem):
    """The members' misfits, each with its best plane, from an exact sensitivity of its own."""
    exact = nt.Sensitivity(problem.mesh, problem.coordinates, problem.field, tolerance=0)
    fields = exact @ np.nan_to_num(models.to_numpy()).reshape(len(models), -1).T.astype(float)
    errors, (easting, northing, _) = problem.errors.reshape(-1, 1), problem.coordinates
    planes = np.column_stack([np.ones(errors.size), easting.ravel(), northing.ravel()]) / errors
    return np.linalg.lstsq(planes, (fields - problem.data.reshape(-1, 1)) / errors)[1] / errors.size


def goal(problem):
    return 1.005 + np.sqrt(2 / problem.data.size)


@pytest.fixture(scope="module")
def ensemble():
    return fit_ensemble(block(), size=16)


@pytest.fixture(scope="module")
def rocks():
    problems = block(), block(magnetic=True)
    joint = nt.JointInversion(
        [estimator_for(problem, bounds=None) for problem in problems],
        rocks={"gabbro": (300, 0.03), "granite": (-100, 0.01)},
    )
    lists = (
        [getattr(item, name) for item in problems] for name in ("coordinates", "data", "weights")
    )
    return nt.Ensemble(joint, 4).fit(*lists)


@pytest.fixture
def on_disk(monkeypatch):
    monkeypatch.setattr(store, "LARGEST_IN_MEMORY", 0)
    monkeypatch.setattr(store, "_SLAB", 10_000)


def test_members_differ_and_each_fits(ensemble):
    misfits = misfits_of(ensemble.members_, block())
    assert ensemble.converged_
    assert misfits.max() < goal(block())
    np.testing.assert_allclose(ensemble.draws_["misfit"], misfits, rtol=5e-3)
    assert ensemble.members_.dims == ("member", "upward", "northing", "easting")
    assert min(relative_error(member, ensemble.model_) for member in ensemble.members_) > 0.2


def test_it_knows_what_is_sure_and_what_is_not(ensemble):
    truth = block().truth
    body = ensemble.probability(above=90)
    assert body.sel(upward=-125, **CENTRE) > 0.9
    assert 0 < body.sel(upward=-275, **CENTRE) < 1
    assert body.sel(**FAR).max() == 0
    low, high = ensemble.quantile([0.05, 0.95])
    notable = (truth > 60) | (ensemble.model_ > 60)
    assert ((low - 15 <= truth) & (truth <= high + 15)).to_numpy()[notable].mean() > 0.8
    single = invert(block(), bounds=None).model_
    assert relative_error(ensemble.model_, truth) < relative_error(single, truth)


@given(q=st.floats(0, 1), low=st.floats(-50, 400), width=st.floats(1, 300))
def test_statistics_are_those_of_the_members(ensemble, q, low, width):
    values = ensemble.members_.to_numpy()
    np.testing.assert_allclose(ensemble.quantile(q), np.quantile(values, q, axis=0), atol=1e-3)
    between = ensemble.probability(above=low, below=low + width)
    np.testing.assert_array_equal(between, ((values > low) & (values < low + width)).mean(axis=0))


def test_mean_is_a_fitted_inversion(ensemble):
    problem, members = block(), ensemble.members_.astype(float)
    xr.testing.assert_allclose(ensemble.model_, members.mean("member"))
    xr.testing.assert_allclose(ensemble.std_, members.std("member"))
    assert ensemble.std_.attrs["units"] == "kg/m³"
    misfit = misfits_of(ensemble.model_.expand_dims("member"), problem)[0]
    assert ensemble.inversion_.misfit_ == pytest.approx(misfit, rel=5e-3)
    table, stations = ensemble.inversion_.data_, problem.coordinates
    assert (
        relative_error(table["predicted"], harmonica_prediction(ensemble.inversion_, stations))
        < 1e-5
    )
    assert relative_error(ensemble.predict(stations), table["predicted"]) < 1e-5
    assert ensemble.score(problem.coordinates, problem.data) > 0.99
    assert ensemble.grid(spacing=200, extra_coords=30)["scalars"].max() > 0.3
    assert "16 members" in str(ensemble)
    assert not hasattr(ensemble.inversion, "model_")


def test_members_repeat_from_a_seed_on_any_threads():
    problem = block(magnetic=True)
    one, three = (fit_ensemble(problem, size=7, n_threads=count) for count in (1, 3))
    assert one.members_.identical(three.members_)
    assert one.inversion_.data_.equals(three.inversion_.data_)
    assert not one.members_.equals(fit_ensemble(problem, size=7, seed=1).members_)


@pytest.mark.parametrize("kind", [nt.FocusingInversion, nt.TotalVariationInversion])
def test_bounds_and_a_stated_exponent_are_kept(kind):
    problem = block(magnetic=True)
    upper = np.full(MESH.shape, 0.033)
    upper[-1] = 0.001
    found = fit_ensemble(problem, kind, bounds=(0, upper), depth_exponent=0.9)
    assert misfits_of(found.members_, problem).max() < goal(problem)
    assert float(found.members_.min()) >= 0
    assert (found.members_.to_numpy() <= upper).all()
    assert (found.draws_["depth_exponent"] == 0.9).all()


def test_a_stated_fabric_shapes_the_members():
    leans = []
    for strike in (0, 180):
        model = fit_ensemble(block(), correlation=nt.Fabric(strike, 45, 300, 300, 40)).model_
        mass = model.clip(0).sum("northing")
        leans.append(
            np.cov(*np.indices(mass.shape).reshape(2, -1), aweights=mass.data.ravel())[0, 1]
        )
    assert leans[0] < 0 < leans[1]


def test_a_hole_is_met_and_lessens_the_spread(ensemble):
    log = block().truth.sel(**CENTRE).to_dataframe("value").reset_index().assign(uncertainty=10)
    drilled = fit_ensemble(block(), size=8, drillholes=log)
    along = drilled.members_.sel(**CENTRE) - log["value"].to_numpy()
    assert np.sqrt((along**2).mean("upward")).max() < 15
    near = {name: slice(value - 50, value + 50) for name, value in CENTRE.items()}
    assert drilled.std_.sel(near).mean() < 0.7 * ensemble.std_.sel(near).mean()
    np.testing.assert_allclose(
        drilled.inversion_.drillholes_["predicted"], drilled.model_.sel(**CENTRE), atol=0.01
    )


def test_terrain_a_base_level_and_a_spike():
    problem, terrain = under_a_hill()
    data = problem.data + 3
    data[5] += 10
    mesh = nt.PrismMesh(problem.mesh.region, 200, np.arange(-600, 301, 100))
    inversion = nt.FocusingInversion(
        mesh=mesh, noise=0.03, topography=terrain, base_level="constant", robust=True
    )
    found = nt.Ensemble(inversion, 3).fit(problem.coordinates, data)
    air, table = found.model_.isnull(), found.inversion_.data_
    assert air.any()
    for result in (found.std_, found.quantile(0.5), found.probability(below=0), found.members_[2]):
        np.testing.assert_array_equal(result.isnull(), air)
    assert table["outlier"].any()
    predicted = found.predict((table["easting"], table["northing"], table["upward"]))
    np.testing.assert_allclose(predicted, table["predicted"], atol=0.005)


def test_vectors():
    problem = block(magnetic=True)
    found = fit_ensemble(problem, nt.MagneticVectorInversion, bounds=(0, 0.04))
    assert found.converged_
    assert 0 <= float(found.members_.min()) < float(found.members_.max()) <= 0.04
    assert found.probability(above=0.009).sel(upward=-125, **CENTRE) > 0.7
    residual = (found.predict(problem.coordinates) - problem.data) / problem.errors
    assert np.mean(residual**2) < goal(problem)
    # The data fix the whole moment, but not that of the cells where a few members are strong.
    inclination, _ = found.inversion_.direction(found.model_ >= 0)
    assert inclination == pytest.approx(MAIN_FIELD.inclination, abs=10)


def test_rocks(rocks):
    for models, problem in zip(rocks.members_, (block(), block(magnetic=True)), strict=True):
        assert misfits_of(models, problem).max() < goal(problem)
    shares = {name: rocks.probability(rock=name) for name in ("host", "gabbro", "granite")}
    np.testing.assert_allclose(sum(shares.values()), 1)
    assert shares["gabbro"].sel(upward=-125, **CENTRE) == shares["host"].sel(**FAR).min() == 1
    fractions = rocks.inversion_.fractions_
    np.testing.assert_allclose(300 * fractions[0] - 100 * fractions[1], rocks.model_[0], atol=0.01)
    density, susceptibility = rocks.members_
    expected = ((density > 100) & (susceptibility < 0.02)).mean("member")
    np.testing.assert_array_equal(
        rocks.probability(above=(100, None), below=(None, 0.02)), expected
    )


def test_shared_structure_from_grids():
    problems = block(), block(magnetic=True)
    joint = nt.JointInversion(
        [estimator_for(item, bounds=None, noise=item.errors.mean()) for item in problems]
    )
    found = nt.Ensemble(joint, 3).fit_grid(list(map(as_grid, problems)), upward=[30, 30])
    for models, problem in zip(found.members_, problems, strict=True):
        assert misfits_of(models, problem).max() < goal(problem)
    assert [item.attrs["units"] for item in found.quantile(0.5)] == ["kg/m³", "SI"]


def test_a_member_that_does_not_fit_is_replaced_and_counted():
    # The bold draws then need more iterations than the default does.
    problem = block()
    iterations = len(invert(problem, bounds=None).history_)
    with mock.patch("nitido._ensemble.draws._TEXTURE", 3):
        found = fit_ensemble(problem, max_iter=iterations + 2)
    assert found.replaced_ == found.draws_["replaced"].sum() > 0
    assert found.converged_
    assert misfits_of(found.members_, problem).max() < goal(problem)


def test_members_that_never_fit_get_a_warning(monkeypatch):
    monkeypatch.setattr("nitido._ensemble.draws._TEXTURE", 12)
    monkeypatch.setattr(members, "_BOLDNESS", (1, 1))
    with pytest.warns(ConvergenceWarning, match="of the 4 members do not fit"):
        assert not fit_ensemble(block()).converged_


def test_members_are_held_to_a_first_fit_that_stalls():
    with pytest.warns(ConvergenceWarning, match="The fit stopped"):
        found = fit_ensemble(block(), noise=0.2, bounds=(0, None), base_level=None)
    assert not found.converged_
    assert (
        found.draws_["misfit"].max()
        < 1.1 * goal(block()) * found.inversion_.history_["misfit"].min()
    )


def test_data_with_no_anomaly():
    problem = tiny_problem()
    found = nt.Ensemble(estimator_for(problem), 2).fit(problem.coordinates, 0.01 * problem.data)
    assert not found.members_.any()


@pytest.mark.usefixtures("on_disk")
def test_members_on_disk(ensemble):
    found = fit_ensemble(block(), size=16)
    assert not found.members_.variable._in_memory
    for select in (
        {"member": 3},
        {"member": [5, 1], "northing": slice(None, None, -2)},
        {"upward": 2, "easting": 4, "northing": 1},
        {"member": slice(0, 0)},
    ):
        assert found.members_.isel(select).identical(ensemble.members_.isel(select))
    assert found.quantile(0.3).identical(ensemble.quantile(0.3))
    for twin in (pickle.loads(pickle.dumps(found)), copy.deepcopy(found)):
        assert twin.members_.identical(ensemble.members_)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("name", ["ensemble", "rocks"])
def test_saved_ensembles_open_with_their_members(name, large, request, tmp_path, monkeypatch):
    saved, path = request.getfixturevalue(name), tmp_path / "ensemble.nc"
    if large:
        request.getfixturevalue("on_disk")
        monkeypatch.setattr("nitido._io.netcdf._SLAB_BYTES", 20_000)
    nt.save(saved, path)
    nt.save(nt.load(path), path)
    with xr.open_dataset(path) as plain:
        assert plain["members_0"].dims == ("member", "upward", "northing", "easting")
    loaded = nt.load(path)
    path.unlink()
    for result in ("members_", "model_", "std_"):
        for pair in zip(
            *(as_tuple(getattr(item, result)) for item in (loaded, saved)), strict=True
        ):
            xr.testing.assert_identical(*pair)
    pd.testing.assert_frame_equal(loaded.draws_, saved.draws_)
    assert (loaded.size, str(loaded)) == (saved.size, str(saved))
    if name == "rocks":
        assert loaded.probability(rock="gabbro").identical(saved.probability(rock="gabbro"))


@pytest.mark.usefixtures("on_disk")
def test_memory_does_not_grow_with_the_members():
    peaks = []
    for size in (4, 28):
        tracemalloc.start()
        fit_ensemble(block(), size=size, n_threads=1).quantile(0.5)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.5 * 24 * 4 * MESH.size


@pytest.mark.usefixtures("on_disk")
def test_a_full_disk_is_refused():
    with (
        mock.patch("shutil.disk_usage", return_value=mock.Mock(free=10)),
        pytest.raises(OSError, match="TMPDIR"),
    ):
        fit_ensemble(block())


def test_an_interruption_stops_the_threads_and_keeps_the_last_fit(ensemble):
    problem, again = block(), copy.deepcopy(ensemble).set_params(inversion__n_threads=2)
    with (
        mock.patch("nitido._ensemble.Gathering.add", side_effect=KeyboardInterrupt),
        pytest.raises(KeyboardInterrupt),
    ):
        again.fit(problem.coordinates, 2 * problem.data, problem.weights / 4)
    assert not [item for item in threading.enumerate() if item.name.startswith("nitido")]
    assert again.model_.identical(ensemble.model_)


def test_progress(capsys):
    fit_ensemble(tiny_problem(), size=3, progressbar=True)
    assert "3/3" in capsys.readouterr().err


def test_verde_chains_it():
    problem = block()
    steps = [("ensemble", nt.Ensemble(estimator_for(problem), 2))]
    chain = clone(vd.Chain(steps)).fit(problem.coordinates, problem.data, problem.weights)
    assert relative_error(chain.predict(problem.coordinates), problem.data) < 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inversion": nt.SmoothInversion()}, "needs a FocusingInversion"),
        ({"inversion": nt.FocusingInversion(solver=nt.solvers.GKB())}, "solver=None"),
        ({"inversion": nt.FocusingInversion}, "needs a FocusingInversion"),
        ({"size": 1}, "at least 2"),
        ({"size": 8.5}, "whole number"),
        ({"random_state": -1}, "random_state"),
    ],
)
def test_refusals_of_parameters(options, message):
    problem = tiny_problem()
    with pytest.raises(ValueError, match=message):
        nt.Ensemble(**({"inversion": estimator_for(problem)} | options)).fit(
            problem.coordinates, problem.data
        )


def test_refusals_of_questions(ensemble, rocks):
    for ask, message in [
        (lambda: ensemble.quantile(95), "from 0 to 1"),
        (ensemble.probability, "give above, below or rock"),
        (lambda: ensemble.probability(above=np.nan), "finite"),
        (lambda: ensemble.probability(above=100, below=-100), "add the two"),
        (lambda: ensemble.probability(rock="gabbro"), "with rocks"),
        (lambda: rocks.probability(rock="basalt"), "'gabbro', 'granite'"),
        (lambda: rocks.probability(above=100), "each of the 2 survey"),
    ]:
        with pytest.raises(ValueError, match=message):
            ask()
    with pytest.raises(NotFittedError):
        clone(ensemble).quantile(0.5)
