from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from oracles import harmonica_field, relative_error
from problems import as_grid, estimator_for, invert, tiny_problem
from sklearn.exceptions import NotFittedError

import nitido as nt

PROBLEM = tiny_problem()
MAGNETIC = tiny_problem(magnetic=True)
GRID = as_grid(PROBLEM)
HOLES = pd.DataFrame(
    {"easting": 225.0, "northing": 175.0, "upward": [-25.0, -75, -125], "value": [0, 1000, 1000]}
).assign(hole="Cañada 1")


def joint_fit(rocks):
    surveys = [PROBLEM, MAGNETIC]
    inversions = [
        estimator_for(PROBLEM, drillholes=HOLES, bounds=(None, None)),
        estimator_for(MAGNETIC),
    ]
    given = (
        [getattr(item, name) for item in surveys] for name in ("coordinates", "data", "weights")
    )
    return nt.JointInversion(inversions, rocks).fit(*given)


FITS = {
    "defaults": lambda: nt.FocusingInversion().fit_grid(GRID, upward=10),
    "no iterations": lambda: invert(PROBLEM, noise=1e4),
    "arrays": lambda: invert(
        PROBLEM,
        bounds=(-np.inf, np.full(PROBLEM.mesh.shape, 900)),
        reference=PROBLEM.truth / 2,
        topography=(0 * GRID - 20).rename(easting="x", northing="y"),
        solver=nt.solvers.GKB(rank=np.int64(40)),
    ),
    "blocky": lambda: invert(
        MAGNETIC, nt.TotalVariationInversion, base_level="plane", topography=MAGNETIC.coordinates
    ),
    "two fields": lambda: nt.SmoothInversion(field=("g_z", "g_z"), noise=(0.05, 0.1)).fit_grid(
        (GRID, GRID), 10
    ),
    "vectors": lambda: invert(MAGNETIC, nt.MagneticVectorInversion),
    "holes": lambda: invert(PROBLEM, drillholes=HOLES, correlation=nt.Fabric(0, 90, 99, 99, 30)),
    "rocks": lambda: joint_fit({'gabro "é"/\n玄': np.array([1000, 0.05]), "": np.array([-99, 0])}),
    "structure": lambda: joint_fit(None),
    "separation": lambda: nt.LowRankSeparation(rank=3).fit_grid(GRID.where(GRID > 0.05)[::-1].T),
}


def assert_same(first, second):
    if isinstance(first, xr.DataArray):
        xr.testing.assert_identical(first, second)
    elif isinstance(first, pd.DataFrame):
        pd.testing.assert_frame_equal(first, second)
    elif hasattr(first, "get_params"):
        assert type(first) is type(second)
        assert vars(first).keys() == vars(second).keys()
        for key, value in vars(first).items():
            assert_same(value, getattr(second, key))
    elif isinstance(first, tuple | list):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_equal(
            *(vars(item) if hasattr(item, "steps") else item for item in (first, second))
        )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", FITS)
def test_everything_comes_back(tmp_path, name):
    saved = FITS[name]()
    nt.save(saved, tmp_path / "fit.nc")
    loaded = nt.load(tmp_path / "fit.nc")
    assert_same(saved, loaded)
    point = ([100], [120], 30)
    points = [point, point] if isinstance(saved, nt.JointInversion) else point
    np.testing.assert_array_equal(loaded.predict(points), saved.predict(points))


def test_other_programs_find_the_rocks(tmp_path):
    joint = joint_fit({"玄武岩": (1000, 0.05)})
    nt.save(joint, tmp_path / "fit.nc")
    dataset = xr.load_dataset(tmp_path / "fit.nc")
    xr.testing.assert_equal(
        dataset["fractions"].sel(rock="玄武岩", drop=True), joint.fractions_[0].drop_vars("rock")
    )
    xr.testing.assert_equal(dataset["inversions_1_model"], joint.inversions_[1].model_)


def test_xarray_opens_it(tmp_path):
    inversion = invert(PROBLEM)
    nt.save(inversion, tmp_path / "fit.nc")
    dataset = xr.load_dataset(tmp_path / "fit.nc", engine="scipy")
    xr.testing.assert_identical(dataset["model"].rename("density"), inversion.model_)
    np.testing.assert_array_equal(dataset["history_misfit"], inversion.history_["misfit"])
    assert dataset.attrs["format_version"] == 2


def test_version_1_files_still_open():
    folder = Path(__file__).parent / "saved"
    inversion = nt.load(folder / "inversion-version-1.nc")
    assert inversion.field == nt.TotalField(47_000, 50, 2)
    assert (inversion.mesh_, inversion.bounds, inversion.converged_) == (
        PROBLEM.mesh,
        (0, 0.05),
        True,
    )
    stations = inversion.data_[["easting", "northing", "upward"]]
    field = harmonica_field(
        inversion.mesh_, stations.to_numpy().T, inversion.field, inversion.model_
    )
    assert relative_error(inversion.data_["predicted"], field + inversion.base_level_) < 1e-5
    assert relative_error(inversion.predict(stations), inversion.data_["predicted"]) < 1e-5
    np.testing.assert_array_equal(inversion.data_["regional"], inversion.base_level_)
    assert inversion.withheld_error_ is None
    separation = nt.load(folder / "separation-version-1.nc")
    assert separation.rank_ == 3
    np.testing.assert_allclose(separation.predict(PROBLEM.coordinates), separation.regional_)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "fit.nc"
    path.write_text("precious")

    def fill_the_disk(dataset, target, **options):
        target.write_text("half")
        raise OSError("No space left on device")

    monkeypatch.setattr(xr.Dataset, "to_netcdf", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        nt.save(invert(PROBLEM), path)
    assert [item.read_text() for item in tmp_path.iterdir()] == ["precious"]


def test_refusals(tmp_path):
    path = tmp_path / "fit.nc"
    with pytest.raises(NotFittedError):
        nt.save(nt.FocusingInversion(), path)
    nt.save(invert(PROBLEM), path)
    whole, dataset = path.read_bytes(), xr.load_dataset(path, engine="scipy")
    for changed, message in [
        (dataset.assign_attrs(format_version=3), "newer nitido"),
        (dataset.assign_attrs(estimator="os.system"), "damaged"),
        (dataset.drop_vars("model"), "damaged"),
        (GRID, "did not write"),
    ]:
        changed.to_netcdf(path, engine="scipy")
        with pytest.raises(ValueError, match=message):
            nt.load(path)
    path.write_bytes(whole[:-100])
    with pytest.raises(ValueError, match="cut off"):
        nt.load(path)
