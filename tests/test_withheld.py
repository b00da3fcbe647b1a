"""The noise that withheld data choose, and what is said of it."""

import re
import warnings

import numpy as np
import pandas as pd
import public_surveys
import pytest
import verde as vd
from oracles import relative_error
from problems import INVERSIONS
from sklearn.exceptions import ConvergenceWarning

import nitido as nt
from nitido._defaults import noise as withholding

STATIONS = vd.grid_coordinates((0, 1500, 0, 1500), spacing=20, extra_coords=10)
FINE = nt.PrismMesh((-10, 1510, -10, 1510), 20, np.linspace(-300, 0, 16))
COARSE = nt.PrismMesh(FINE.region, 76, FINE.upward[::3])


def field_of_ground(clutter):
    """A body, under near-surface clutter that coarse cells cannot draw, measured precisely."""
    rng, model = np.random.default_rng(0), np.zeros(FINE.shape)
    model[5:12, 25:45, 30:50] = 400
    model[-2] = clutter * rng.standard_normal(FINE.shape[1:])
    exact = nt.Sensitivity(FINE, STATIONS) @ model.ravel()
    return rng.normal(exact, 1e-4).reshape(STATIONS[0].shape)


DATA = field_of_ground(200)


@pytest.fixture(scope="module")
def fitted():
    return nt.FocusingInversion(mesh=COARSE).fit(STATIONS, DATA)


def test_the_fit_reaches_the_noise_that_it_reports(fitted):
    residual = fitted.predict(STATIONS) - DATA
    assert fitted.converged_
    assert fitted.misfit_ == pytest.approx(np.mean((residual / fitted.noise_) ** 2), rel=0.01)
    assert fitted.noise_ > 50 * 1e-4
    stated = nt.FocusingInversion(mesh=COARSE, noise=fitted.noise_).fit(STATIONS, DATA)
    assert stated.withheld_error_ is None
    assert relative_error(stated.model_, fitted.model_) < 0.02


def test_the_withheld_error_is_that_of_a_fit_without_those_data(monkeypatch):
    choose, masks = withholding.choose_withheld, []
    monkeypatch.setattr(
        withholding, "choose_withheld", lambda *given: masks.append(choose(*given)) or masks[-1]
    )
    inversion = nt.FocusingInversion(mesh=COARSE).fit(STATIONS, DATA)
    withheld = masks[0].reshape(DATA.shape)
    assert withheld.mean() == pytest.approx(0.2, abs=0.03)
    blind = nt.FocusingInversion(mesh=COARSE, noise=inversion.noise_)
    missed = blind.fit(STATIONS, np.where(withheld, np.nan, DATA)).predict(STATIONS) - DATA
    assert inversion.withheld_error_ == pytest.approx(np.sqrt(np.mean(missed[withheld] ** 2)), 0.1)


@pytest.mark.parametrize("kind", INVERSIONS[1:])
def test_every_inversion_takes_it(kind, fitted):
    inversion = kind(mesh=COARSE).fit(STATIONS, DATA)
    assert inversion.converged_
    assert inversion.noise_ == pytest.approx(fitted.noise_, rel=0.25)


@pytest.mark.parametrize("field", ["g_z", nt.TotalField(50_000, 60, 5)])
@pytest.mark.parametrize("peak", [30, 100])
def test_a_lone_small_anomaly_does_not_pass_for_noise(field, peak):
    cell = nt.PrismMesh((610, 650, 410, 450), 40, [-60, -20])
    exact = (nt.Sensitivity(cell, STATIONS, field) @ [1]).reshape(DATA.shape)
    data = np.random.default_rng(0).normal(1e-3 * peak * exact / np.abs(exact).max(), 1e-3)
    inversion = nt.FocusingInversion(field=field, topography=0).fit(STATIONS, data)
    assert inversion.noise_ == pytest.approx(1e-3, rel=0.1)
    assert inversion.data_["predicted"].abs().max() > 0.5e-3 * peak


def test_it_is_saved(fitted, tmp_path):
    nt.save(fitted, tmp_path / "fit.nc")
    assert nt.load(tmp_path / "fit.nc").withheld_error_ == fitted.withheld_error_ > 0


def test_the_advice_of_a_stall_works():
    inversion = nt.FocusingInversion(mesh=COARSE, noise=1e-3)
    with pytest.warns(ConvergenceWarning, match="smaller than the detail.*noise='auto'") as caught:
        inversion.fit(STATIONS, DATA)
    factor = float(re.search(r"errors (\S+) times", str(caught[0].message))[1])
    assert inversion.set_params(noise=factor * 1e-3).fit(STATIONS, DATA).converged_


def test_wrong_bounds_do_not_pass_for_noise(fitted):
    inversion = nt.FocusingInversion(mesh=COARSE, bounds=(0, 30))
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        inversion.fit(STATIONS, DATA)
    assert re.search("bounds probably.*To converge, widen the bounds", str(caught[0].message))
    assert inversion.noise_ == fitted.noise_


def test_data_that_no_cell_can_explain_warn():
    too_deep = nt.PrismMesh(FINE.region, 76, [-900, -700, -500])
    with warnings.catch_warnings(action="ignore"):
        inversion = nt.FocusingInversion(mesh=too_deep).fit(STATIONS, field_of_ground(20_000))
    assert re.search("still unexplained.*nearer the stations", inversion.warnings_[0])


def test_the_command_raises_a_files_errors_that_cannot_be_reached(nitido):
    table = pd.DataFrame(np.reshape([*STATIONS, DATA], (4, -1)).T, columns=["x", "y", "z", "gz"])
    table.assign(uncertainty=1e-4).to_csv("a.csv", index=False)
    flags = "invert", "a.csv", "--field", "g_z", "--topography", "0", "--spacing", "76"
    run = nitido(*flags)
    raised = nt.load("out-model.nc")
    assert raised.converged_
    assert "cannot reach the file's uncertainty" in run.summary["stalled"]
    assert not any("To converge" in line for line in run.complaints)
    assert "stalled" not in nitido(*flags, "--noise", "auto").summary
    assert nt.load("out-model.nc").model_.identical(raised.model_)


@pytest.mark.parametrize("name", ["Walking", "Bushveld", "Kalgoorlie"])
def test_real_surveys_need_no_tuning(name, data_folder, tmp_path):
    survey = public_surveys.read(name, data_folder, tmp_path)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*wild data")
        inversion = nt.FocusingInversion(**survey.arguments).fit(survey.coordinates, survey.data)
    assert inversion.converged_
    assert inversion.withheld_error_ < 0.4 * np.nanstd(survey.data)
    assert not nt.find_bodies(inversion).iloc[0]["outside"]


@pytest.mark.parametrize("errors", [{}, {"noise": 15, "relative_noise": 0.03}])
def test_diorama_points_as_published(errors, data_folder, tmp_path):
    survey = public_surveys.read("Diorama", data_folder, tmp_path)
    vector = nt.MagneticVectorInversion(**survey.arguments | errors)
    inclinations, declinations = np.radians(
        np.transpose([vector.fit(survey.coordinates, survey.data).direction(), (-70.35, -19.81)])
    )
    level = np.cos(inclinations).prod() * np.cos(np.diff(declinations)[0])
    assert vector.converged_
    assert np.degrees(np.arccos(np.sin(inclinations).prod() + level)) < 10
