"""Spikes, offsets of lines and repeated rows: named by default, and harmless with robust=True."""

import functools
import pickle

import geology
import numpy as np
import pandas as pd
import pytest
from oracles import relative_error
from problems import INVERSIONS
from slips import MAGNETIC, MAIN_FIELD

import nitido as nt

AXIS = np.arange(0, 2001, 50.0)
LAYOUTS = {
    "grid": np.meshgrid(AXIS, AXIS),
    "lines": np.meshgrid(np.arange(0, 2001, 20.0), AXIS[::2]),
    "close samples": np.meshgrid(np.arange(0, 2001, 4.0), AXIS[::2]),
    "scattered": np.random.default_rng(1).uniform(0, 2000, (2, 30, 40)),
}
MESH = nt.PrismMesh((0, 2000, 0, 2000), 100, np.arange(-600, 1, 50))
NOISE = 0.5


def field_of(box, stations, field, value):
    return (nt.Sensitivity(box, stations, field) @ np.ravel(value)).reshape(stations[0].shape)


@functools.cache
def _clean(layout):
    stations = (*LAYOUTS[layout], 60)
    box = nt.PrismMesh((800, 1200, 800, 1200), 400, [-350, -150])
    exact = field_of(box, stations, MAIN_FIELD, [0.03])
    return stations, exact + NOISE * np.random.default_rng(0).standard_normal(exact.shape)


def clean(layout="grid"):
    stations, data = _clean(layout)
    return stations, data.copy()


def fit(stations, data, kind=nt.FocusingInversion, **options):
    given = {"mesh": MESH, "field": MAIN_FIELD, "noise": NOISE} | options
    return kind(**given).fit(stations, data)


@functools.cache
def clean_fit(layout="grid", noise=NOISE):
    return fit(*clean(layout), noise=noise)


def outliers_of(inversion):
    table = inversion.data_
    assert table["outlier"].dtype == bool
    return table[table["outlier"]]


def spiked():
    stations, data = clean()
    data[12, 30] += 200
    return stations, data


def as_table(stations, data):
    columns = zip(("easting", "northing", "upward", "data"), (*stations, data), strict=True)
    return pd.DataFrame({name: np.broadcast_to(item, data.shape).ravel() for name, item in columns})


# A spike may also keep a fit that is not robust from converging, or pile its model up.
spoiled = pytest.mark.filterwarnings(
    "ignore:(The (fit stopped|model piles up|susceptibility reaches)|Withheld data stop improving)"
)


@spoiled
@pytest.mark.parametrize(
    ("layout", "spikes", "noise"),
    [
        ("grid", {(12, 30): 200}, NOISE),
        ("grid", {(0, 0): -99_999, (20, 21): 3000}, "auto"),
        ("lines", {(3, 40): 200, (3, 41): 150, (15, 100): -80}, "auto"),
        ("close samples", {(10, 250): 400, (2, 7): -200}, NOISE),
        ("scattered", {(5, 5): 200}, NOISE),
    ],
)
def test_spikes_are_named_or_leave_the_clean_model(layout, spikes, noise):
    stations, data = clean(layout)
    for index, size in spikes.items():
        data[index] += size
    with pytest.warns(UserWarning, match="wild data.*robust=True") as caught:
        fit(stations, data, noise=noise, max_iter=1)
    (message,) = (str(item.message) for item in caught if "wild" in str(item.message))
    assert all(f"index {list(index)}" in message for index in spikes)

    inversion, expected = fit(stations, data, noise=noise, robust=True), clean_fit(layout, noise)
    assert sorted(outliers_of(inversion)["observed"]) == sorted(data[index] for index in spikes)
    assert len(inversion.data_) == data.size
    assert relative_error(inversion.model_, expected.model_) < 0.1
    assert inversion.noise_ == pytest.approx(expected.noise_, rel=0.05)
    assert inversion.converged_
    kept = inversion.data_.query("not outlier")
    residual = (kept["observed"] - kept["predicted"]) / kept["uncertainty"]
    assert inversion.misfit_ == pytest.approx(np.mean(residual**2), rel=0.03)


@spoiled
def test_rows_are_those_of_the_input():
    table = as_table(*spiked()).sample(frac=1, random_state=0)
    table.loc[[0, 1, 2], "data"] = np.nan
    with pytest.warns(UserWarning, match=rf"^1 station.*: row {12 * 41 + 30}\. "):
        fit(table[["easting", "northing", "upward"]], table["data"], max_iter=1)


@spoiled
@pytest.mark.parametrize(("layout", "axis"), [("grid", 0), ("grid", 1), ("lines", 0)])
def test_offset_lines_are_reported_or_leave_the_clean_model(layout, axis):
    stations, data = clean(layout)
    offsets = 3 * np.random.default_rng(2).standard_normal(data.shape[axis])
    data += np.expand_dims(offsets - offsets.mean(), 1 - axis)
    with pytest.warns(UserWarning, match=r"offset from each other by about [234].*robust=True"):
        fit(stations, data, max_iter=1)
    inversion = fit(stations, data, robust=True)
    assert inversion.converged_
    assert outliers_of(inversion).empty
    assert relative_error(inversion.model_, clean_fit(layout).model_) < 0.2


def test_a_burst_that_hides_from_its_neighbours_is_found_by_the_fit():
    stations, data = clean("close samples")
    data[4, 100:108] += 100 * np.random.default_rng(0).choice([-1, 1], 8)
    inversion = fit(stations, data, robust=True)
    assert inversion.converged_
    assert sorted(outliers_of(inversion)["observed"]) == sorted(data[4, 100:108])
    assert relative_error(inversion.model_, clean_fit("close samples").model_) < 0.1


@pytest.mark.parametrize("kind", INVERSIONS)
def test_every_inversion_is_robust(kind):
    inversion = fit(*spiked(), kind, robust=True)
    assert len(outliers_of(inversion)) == 1
    assert relative_error(inversion.model_, fit(*clean(), kind).model_) < 0.1


def test_each_field_has_outliers_of_its_own():
    stations = (*LAYOUTS["grid"], 60)
    box, fields = nt.PrismMesh((800, 1200, 800, 1200), 400, [-350, -150]), ("g_z", "g_zz")
    data = tuple(field_of(box, stations, name, [300]) for name in fields)
    data[1][7, 9] = 50
    inversion = fit(stations, data, field=fields, noise=(0.05, 1), robust=True)
    assert outliers_of(inversion)[["component", "observed"]].to_numpy().tolist() == [[1, 50]]


@pytest.mark.parametrize("layout", ["grid", "lines", "scattered"])
def test_clean_data_lose_nothing(layout):
    inversion, expected = fit(*clean(layout), robust=True), clean_fit(layout)
    assert relative_error(inversion.model_, expected.model_) < 0.02
    assert outliers_of(inversion).empty
    assert "outlier" not in expected.data_


@pytest.mark.parametrize("field", ["g_z", MAIN_FIELD, nt.TotalField(50_000, 90, 0)])
@pytest.mark.parametrize("layout", ["grid", "lines"])
def test_the_anomaly_of_one_shallow_cell_is_no_spike(field, layout):
    stations = (*(axis[:21, :31] for axis in LAYOUTS[layout]), 30)
    cell = nt.PrismMesh((275, 325, 475, 525), 50, [-50, 0])
    exact = field_of(cell, stations, field, [1000 if field == "g_z" else 0.05])
    peak = np.abs(exact).max()
    data = exact + peak / 200 * np.random.default_rng(0).standard_normal(exact.shape)
    mesh = nt.PrismMesh((-25, 1025, -25, 1025), 50, np.arange(-300, 1, 50))
    for robust in (False, True):
        inversion = fit(stations, data, mesh=mesh, field=field, noise=peak / 200, robust=robust)
        assert np.abs(inversion.data_["predicted"]).max() > 0.85 * peak
    assert outliers_of(inversion).empty


@pytest.mark.parametrize(("kind", "magnetic", "lines"), [("dikes", 1, 0), ("lenses", 0, 1)])
def test_spikes_in_random_geology(kind, magnetic, lines):
    case = geology.survey(kind, 0, magnetic, lines)
    expected = geology.invert(case)
    inversion = geology.invert(geology.with_spikes(case), robust=True)
    assert geology.score_fit(inversion, case)[0] < geology.score_fit(expected, case)[0] + 0.02
    assert inversion.history_["products"].max() <= 1.5 * expected.history_["products"].max()


def test_outliers_are_stored(tmp_path):
    inversion = fit(*spiked(), robust=True)
    nt.save(inversion, tmp_path / "model.nc")
    for copy in (nt.load(tmp_path / "model.nc"), pickle.loads(pickle.dumps(inversion))):
        assert copy.robust is True
        pd.testing.assert_frame_equal(copy.data_, inversion.data_)


@pytest.mark.parametrize("value", [1, "yes", None])
def test_robust_is_true_or_false(value):
    with pytest.raises(ValueError, match="robust must be True or False"):
        fit(*clean(), robust=value)


def test_the_command_line(nitido):
    as_table(*spiked()).to_csv("survey.csv", index=False)
    command = ["invert", "survey.csv", *MAGNETIC, "--topography", 0, "--spacing", 100]
    (complaint,) = (line for line in nitido(*command).complaints if "wild" in line)
    assert f"line {12 * 41 + 30 + 2}." in complaint
    assert "use --robust" in complaint
    run = nitido(*command, "--robust")
    assert not run.complaints
    assert len(outliers_of(run.inversion)) == 1


@pytest.mark.parametrize(
    ("layout", "count", "repeats"),
    [("scattered", 400, [100]), ("scattered", 400, [400, 50]), ("lines", 2121, [500])],
)
def test_repeated_rows_leave_the_noise_as_it_was(layout, count, repeats):
    table = as_table(*clean(layout))[:count]
    repeated = pd.concat([table, *(table.sample(size, random_state=0) for size in repeats)])
    once, again = (
        fit(item[["easting", "northing", "upward"]], item["data"], noise="auto")
        for item in (table, repeated)
    )
    assert again.noise_ == pytest.approx(once.noise_, rel=0.02)
    assert once.noise_ == pytest.approx(NOISE, rel=0.3)
