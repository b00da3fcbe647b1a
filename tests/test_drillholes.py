"""Logs as a constraint on each kind of inversion."""

import numpy as np
import pandas as pd
import pytest
import test_vector
import verde as vd
from oracles import harmonica_field, relative_error
from sklearn.exceptions import ConvergenceWarning

import nitido as nt

MESH = nt.PrismMesh((0, 1200, 0, 1000), 50, np.linspace(-500, 0, 11))
STATIONS = vd.grid_coordinates((25, 1175, 25, 975), spacing=50, extra_coords=20)
# A broad sheet, which the survey alone makes too thick.
TRUTH = np.zeros(MESH.shape)
TRUTH[6:8, 4:16, 5:19] = 400
NOISE = 0.01
DATA = harmonica_field(MESH, STATIONS, "g_z", TRUTH)
DATA += NOISE * np.random.default_rng(0).standard_normal(DATA.shape)


def holes(truth=TRUTH, places=((8, 8), (12, 15)), mesh=MESH):
    """Two samples in each cell of some columns."""
    upward = np.linspace(mesh.upward[0], 0, 4 * mesh.shape[0] + 1)[1::2]
    return pd.concat(
        [
            pd.DataFrame(
                {"easting": 50 * column + 20, "northing": 50 * row + 30, "upward": upward}
            ).assign(value=np.repeat(truth[:, row, column], 2))
            for row, column in places
        ],
        ignore_index=True,
    )


def fit(logs, kind=nt.FocusingInversion, **options):
    return kind(**{"mesh": MESH, "noise": NOISE, "drillholes": logs} | options).fit(STATIONS, DATA)


def misfit_of_logs(inversion):
    logs = inversion.drillholes_
    return np.mean(((logs["observed"] - logs["predicted"]) / logs["uncertainty"]) ** 2)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        pytest.param(nt.FocusingInversion, {}, marks=pytest.mark.core),
        (nt.TotalVariationInversion, {}),
        (nt.SmoothInversion, {}),
        (nt.FocusingInversion, {"solver": nt.solvers.GKB(), "bounds": (0, 600)}),
    ],
)
def test_logs_are_met_and_shape_the_cells_around_them(kind, options):
    blind, informed = (
        fit(None, kind, **options),
        fit(holes().assign(uncertainty=20), kind, **options),
    )
    assert blind.drillholes_ is None
    assert informed.converged_
    assert misfit_of_logs(informed) < 1.4
    residual = informed.predict(STATIONS) - DATA
    assert np.mean(residual**2) / NOISE**2 == pytest.approx(informed.misfit_, rel=0.02)
    around = np.zeros(MESH.shape, dtype=bool)
    around[:, 6:11, 6:11] = True
    around[:, 8, 8] = False
    before, after = (
        relative_error(item.model_.to_numpy()[around], TRUTH[around]) for item in (blind, informed)
    )
    assert after < 0.8 * before


def test_samples_of_a_cell_are_averaged():
    logs = holes(places=[(8, 8)]).assign(uncertainty=20.0)
    logs["value"] += np.tile([-15, 15], 10)
    logs.loc[:1, "value"] = [-60, 60]
    logs.loc[2, "value"] = np.nan
    logs.loc[4:5, "uncertainty"] = np.nan
    inversion = fit(logs.sample(frac=1, random_state=0))
    table = inversion.drillholes_
    np.testing.assert_allclose(table["observed"], TRUTH[:, 8, 8] + 15 * (np.arange(10) == 1))
    # The scatter of two samples, a stated error, and a tenth of the contrast.
    np.testing.assert_allclose(table["uncertainty"][:4], [60 / 2**0.5, 20, 40, 20], rtol=1e-2)
    cells = {name: table[name].to_xarray() for name in ("easting", "northing", "upward")}
    np.testing.assert_allclose(inversion.model_.sel(cells), table["predicted"], atol=1e-3)


def test_a_fit_that_stalls_is_repeated_with_the_usual_correlation():
    blind, usual = fit(None), fit(holes())
    assert usual.correlation_ == 2 * blind.correlation_
    with pytest.warns(ConvergenceWarning, match="drillholes agree"):
        stalled = fit(holes(), noise=NOISE / 5, bounds=(0, 500), base_level=None)
    assert stalled.correlation_ == blind.correlation_


def test_a_laboratorys_precision_is_not_taken_for_a_cells():
    inversion = fit(holes().assign(uncertainty=1e-3))
    assert inversion.converged_
    np.testing.assert_allclose(inversion.drillholes_["uncertainty"], 2)
    assert misfit_of_logs(inversion) < 1.4


@pytest.mark.parametrize("base_level", ["auto", None])
def test_data_that_show_nothing_contradict_no_logs(base_level):
    assert misfit_of_logs(fit(holes(), noise=1e3, base_level=base_level)) < 1.4


def test_a_barren_hole_beside_the_body_does_no_harm():
    informed = fit(holes(places=[(1, 1)]))
    assert misfit_of_logs(informed) < 1.5
    assert relative_error(informed.model_, TRUTH) < 1.05 * relative_error(fit(None).model_, TRUTH)


def test_logs_count_from_the_reference():
    reference = np.full(MESH.shape, 100.0)
    data = DATA.ravel() + nt.Sensitivity(MESH, STATIONS) @ reference.ravel()
    options = {"mesh": MESH, "noise": NOISE, "reference": reference}
    raised = nt.FocusingInversion(drillholes=holes(TRUTH + 100), **options).fit(STATIONS, data)
    assert relative_error(raised.model_ - 100, fit(holes()).model_) < 0.05


def test_logs_of_a_vector_are_its_amplitude():
    truth = np.zeros(test_vector.MESH.shape)
    truth[5:9, 7:12, 5:10] = 0.03
    logs = holes(truth, [(9, 7)], test_vector.MESH).assign(uncertainty=0.002)
    vector = test_vector.estimator(drillholes=logs).fit(test_vector.STATIONS, test_vector.DATA)
    assert vector.converged_
    assert misfit_of_logs(vector) < 1.4
    np.testing.assert_allclose(vector.drillholes_["predicted"], vector.model_[:, 9, 7], atol=1e-7)
    assert test_vector.worst_direction(vector) < 10


@pytest.mark.parametrize(
    ("logs", "message"),
    [
        (holes().assign(value=lambda table: table["value"] + 2670), "absolute densities.*Subtract"),
        (holes().assign(value=lambda table: table["value"] / 1e3 + 2.67), "absolute.*g/cm³"),
        (holes().assign(upward=lambda table: -table["upward"]), "in the air.*rather than a depth"),
        (holes().assign(easting=5e5), "Every sample.*off the mesh"),
        (holes().assign(uncertainty=0), "uncertainty of drillholes must be positive"),
        (holes().assign(value=np.nan), "hold no values"),
        (holes().assign(northing=np.nan), "In drillholes: The northing"),
        (holes().drop(columns="value"), "must be a DataFrame with the columns"),
        ("holes.csv", "as read_drillholes gives; not str"),
    ],
)
def test_bad_logs(logs, message):
    with pytest.raises(ValueError, match=message):
        fit(logs)


@pytest.mark.parametrize("unit", [1e-3, 1e-5])
def test_susceptibility_in_a_meters_units(unit):
    logs = holes(np.where(TRUTH > 0, 0.02, 0) / unit)
    with pytest.raises(ValueError, match=r"not in SI.*1e-3 or 1e-5"):
        test_vector.estimator(drillholes=logs).fit(test_vector.STATIONS, test_vector.DATA)


@pytest.mark.parametrize(
    ("logs", "options", "message"),
    [
        (holes().replace({"upward": {-12.5: 80}}), {}, "2 of the 40 samples.*in the air.*row 19"),
        (holes().replace({"upward": {-487.5: -900}}), {}, "2 of the 40 samples.*off the mesh"),
        (holes(TRUTH / 1000), {}, "look like g/cm³"),
        (holes(), {"bounds": (0, 250)}, "4 cell.*outside the bounds"),
        (holes(-TRUTH), {}, "contradict the survey.*opposite sign"),
        (holes(np.full(MESH.shape, 900), [(1, 1)]), {}, "contradict the survey.*far larger"),
    ],
)
def test_doubtful_logs(logs, options, message):
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        inversion = fit(logs, **options)
    assert any(pd.Series([str(item.message) for item in caught]).str.contains(message))
    assert np.isfinite(inversion.model_).all()
