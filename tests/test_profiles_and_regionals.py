"""The data of a single profile, and a fit's regional field, in pictures and reports."""

import copy

import numpy as np
import pandas as pd
import pytest
from pages import Page, along_a_line, with_regional
from problems import as_grid, estimator_for, invert, tiny_problem

import nitido as nt
from nitido._display.colours import scale_of
from nitido._display.profile import Profile
from nitido._mesh.extent import is_profile
from nitido._survey.geometry.stations import check_coordinates

ALONG = np.linspace(0, 5000, 200)
DENSE = np.linspace(0, 5000, 20_000)

one_profile = pytest.mark.filterwarnings("ignore:The stations lie along a single profile")


pytestmark = pytest.mark.usefixtures("tidy_drawing")


def report(estimator):
    nt.write_report(estimator, "report.html")
    return Page("report.html")


def stations_at(places):
    places = np.ravel(places) + 5e5 + 7e6j
    return check_coordinates((places.real, places.imag, 0))


@pytest.mark.parametrize("angle", [0, 37, 90, 135])
@pytest.mark.parametrize(
    ("places", "expected"),
    [
        (ALONG, True),
        (ALONG[::60], True),
        (np.tile(ALONG, 3), True),
        (ALONG + 150j * np.sin(ALONG / 500), True),
        (DENSE + 3j * np.random.default_rng(0).standard_normal(DENSE.size), True),
        (np.add.outer([0, 100j], ALONG), False),
        (np.add.outer([0, 200j, 400j], ALONG[::10]), False),
        (np.append(ALONG, 1j * ALONG), False),
        (np.zeros(5), False),
    ],
)
def test_one_line_is_a_profile_and_a_strip_is_not(places, expected, angle):
    assert is_profile(stations_at(places * np.exp(1j * np.radians(angle)))) is expected


def test_a_long_curve_is_thinned_but_keeps_a_spike():
    stations = stations_at(1j * DENSE[::-1])
    values = np.where(np.arange(DENSE.size) == 777, -9.0, 0)
    distance, kept = Profile.through(stations).curve(stations.easting, stations.northing, values)
    assert kept.size < DENSE.size / 5
    assert (np.diff(distance) >= 0).all()
    assert distance[kept.argmin()] == pytest.approx(DENSE[::-1][777])


@one_profile
def test_a_profile_is_drawn_as_curves_over_a_section_along_it():
    fitted = with_regional(invert(along_a_line()), -150)
    data, residual, section, _ = nt.plot.summary(fitted).axes
    table = fitted.data_
    distance = np.hypot(table["easting"] - 100, table["northing"] - 100)
    for line, name in zip(data.lines, ("observed", "predicted", "regional"), strict=True):
        np.testing.assert_allclose(line.get_xydata().T, [distance, table[name]], atol=1e-9)
    np.testing.assert_allclose(residual.lines[0].get_ydata(), table.eval("observed - predicted"))
    assert section.get_xlabel() == "distance from (100, 100) towards 53° (m)"
    cells = section.collections[0]
    edges = cells.get_coordinates()[0, :, 0].data
    middles = pd.Series((edges[1:] + edges[:-1]) / 2).to_xarray()
    places = {"easting": 100 + 0.8 * middles, "northing": 100 + 0.6 * middles}
    np.testing.assert_array_equal(cells.get_array(), fitted.model_.sel(places, method="nearest"))
    assert not any(ax.images or ax.collections for ax in nt.plot.data_fit(fitted))
    assert nt.plot.summary(fitted, easting=500).axes[-2].get_title().startswith("Easting 5")

    page = report(fitted)
    curves = [trace for figure in page.figures["maps"] for trace in figure["data"]]
    assert [own["name"] for own in curves] == ["observed", "predicted", "regional", "residual"]
    np.testing.assert_allclose(curves[2]["y"], table["regional"])
    np.testing.assert_allclose(
        page.figures["sections"][0]["data"][0]["z"], cells.get_array(), rtol=2e-5
    )


@one_profile
def test_a_model_on_a_cluster_is_cut_along_its_profile():
    fitted = invert(along_a_line())
    lazy = copy.copy(fitted)
    lazy.model_ = fitted.model_.chunk(upward=2)
    sections = [nt.plot.section(fit) for fit in (fitted, lazy)]
    assert sections[1].get_title() == "Along the profile"
    np.testing.assert_array_equal(*(ax.collections[0].get_array() for ax in sections))


@one_profile
def test_vectors_holes_and_doubt_follow_a_profile():
    problem = along_a_line(magnetic=True)
    hole = pd.DataFrame({"easting": [525.0], "northing": 425.0, "upward": -75.0, "value": 0.05})
    logged = nt.plot.section(invert(problem, drillholes=hole)).collections[-1]
    np.testing.assert_allclose(logged.get_offsets(), [[0.8 * 425 + 0.6 * 325, -75]])
    vector = estimator_for(problem, nt.MagneticVectorInversion)
    ensemble = nt.Ensemble(vector, size=3).fit(problem.coordinates, problem.data, problem.weights)
    mean = ensemble.inversion_
    mean.magnetization_[:] = np.multiply.outer([0.8, 0.6, -2], mean.model_.values)
    arrows = nt.plot.section(ensemble).collections[2]
    np.testing.assert_allclose(arrows.V / arrows.U, -2, rtol=1e-5)
    assert len(report(ensemble).figures["sections"][0]["data"]) == 2


@one_profile
def test_the_surveys_of_a_joint_profile_share_its_distances():
    gravity, magnetic = along_a_line(), along_a_line(magnetic=True)
    joint = nt.JointInversion([estimator_for(gravity), estimator_for(magnetic)]).fit(
        [gravity.coordinates, [axis[10:] for axis in magnetic.coordinates]],
        [gravity.data, magnetic.data[10:]],
        [gravity.weights, magnetic.weights[10:]],
    )
    first, _, second, *_ = nt.plot.summary(joint).axes
    assert [ax.lines[0].get_xdata()[0] for ax in (first, second)] == pytest.approx([0, 250])


def test_the_regional_field_is_stated_and_mapped():
    fitted = with_regional(invert(tiny_problem()), 45_000)
    fitted.withheld_error_ = 0.04321
    observed, predicted, _, regional = nt.plot.summary(fitted).axes[:4]
    assert regional.get_title() == "Regional, 45,000.03 to 45,000.43 mGal"
    np.testing.assert_array_equal(regional.images[0].get_array().ravel(), fitted.data_["regional"])
    ends = fitted.data_["observed"].agg(["min", "max"]).tolist()
    for ax in (observed, predicted):
        assert ax.images[0].get_clim() == pytest.approx(ends, abs=0.02)
    assert len(nt.plot.data_fit(fitted)) == 3

    page = report(fitted)
    trace = page.figures["maps"][3]["data"][0]
    values = trace["z"].ravel().astype(float) + trace["level"]
    np.testing.assert_allclose(values, fitted.data_["regional"], rtol=0, atol=1e-4)
    assert all("45,000.03 to 45,000.43 mGal" in page.says(part) for part in ("maps", "facts"))
    assert "withheld error 0.0432 mGal RMS" in page.says("facts")


def test_a_regional_field_of_zero_is_not_mentioned():
    fitted = invert(tiny_problem())
    fitted.data_, fitted.withheld_error_ = fitted.data_.assign(regional=0.0), None
    page = report(fitted)
    assert len(page.figures["maps"]) == 3
    assert not any(word in page.says("facts") for word in ("regional", "withheld"))
    assert len(nt.plot.summary(fitted).axes) == 6


def test_each_of_several_fields_has_its_regional_and_its_error():
    grid = as_grid(tiny_problem())
    fitted = nt.FocusingInversion(field=("g_z", "g_z"), noise=0.1).fit_grid((grid, grid), 10)
    fitted.data_ = fitted.data_.assign(regional=-7.0 + 10 * fitted.data_["component"])
    fitted.withheld_error_ = 0.5, 0.25
    facts = report(fitted).says("facts")
    assert "regional −7 mGal, 3 mGal" in facts
    assert "withheld error 0.5 mGal, 0.25 mGal RMS" in facts


def test_colours_span_data_that_only_just_reach_zero_and_ignore_a_spike():
    bouguer = scale_of(np.append(np.linspace(-200, -100, 1000), 5))
    assert (bouguer.low, bouguer.high) == pytest.approx((-200, -100), abs=1)
    anomaly = scale_of(np.append(np.linspace(-10, 10, 900), np.linspace(10, 200, 100)))
    assert anomaly.low == -anomaly.high
