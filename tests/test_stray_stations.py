"""Stations far from the rest, profiles, and models that their mesh cannot hold."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import centre_of
from slips import (
    CRS,
    EASTING,
    NORTHING,
    SOUTH,
    WEST,
    box_field,
    degrees,
    fit_table,
    gravity_table,
    noisy,
)

import nitido as nt
from nitido._survey.geometry.stations import check_coordinates
from nitido._survey.outliers.strays import find_strays


def moved(rows, place):
    table = gravity_table()
    table.loc[rows, ["easting", "northing"]] = place
    return table


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        ([17], (0, 0)),
        ([200], (WEST + 30_000, SOUTH)),
        ([5], (SOUTH, WEST)),
        ([40], (WEST + 500, SOUTH - 6000)),
        (list(range(100, 120)), (0, 0)),
    ],
)
def test_a_stray_is_named_and_the_mesh_serves_the_rest(rows, place):
    table = moved(rows, place)
    expected = fit_table(table.drop(index=rows))
    with pytest.warns(UserWarning, match=rf"{len(rows)} station.* left out: row {rows[0]}\b"):
        fitted = fit_table(table)
    assert fitted.model_.identical(expected.model_)
    assert fitted.region_ == expected.region_
    with pytest.warns(UserWarning, match="left out"):
        assert nt.PrismMesh.below(table) == expected.mesh_


def test_the_command_line_names_the_line_once(nitido):
    moved([17], (0, 0)).to_csv("a.csv", index=False)
    result = nitido("invert", "a.csv", "--field", "g_z", "--noise", 0.01, "--spacing", 100)
    (complaint,) = [line for line in result.complaints if "left out" in line]
    assert "line 19." in complaint
    assert result.inversion.converged_


@pytest.mark.parametrize("place", [(0, 0), (-21.9, 140.7)])
def test_a_stray_in_degrees_is_named_too(nitido, place):
    table = gravity_table().rename(columns={"easting": "lon", "northing": "lat"})
    table["lon"], table["lat"] = degrees()
    table.loc[17, ["lon", "lat"]] = place
    table.to_csv("a.csv", index=False)
    result = nitido("invert", "a.csv", "--field", "g_z", "--noise", 0.01, "--project", CRS)
    assert "line 19" in result.complaints[-1]
    assert len(result.inversion.data_) == len(table) - 1


def test_a_mesh_that_reaches_a_far_station_keeps_it():
    table = moved([0], (WEST - 6000, SOUTH))
    mesh = nt.PrismMesh((WEST - 6100, WEST + 2100, SOUTH - 100, SOUTH + 2100), 200, [-600, -300, 0])
    assert len(fit_table(table, mesh=mesh, noise=0.1).data_) == len(table)


@given(st.integers(0, 1000), st.integers(30, 2000), st.sampled_from(["even", "thinning", "blocks"]))
def test_ordinary_surveys_have_no_strays(seed, count, kind):
    rng = np.random.default_rng(seed)
    places = (
        rng.normal(0, 700, (2, count)) if kind == "thinning" else rng.uniform(0, 2000, (2, count))
    )
    if kind == "blocks":
        places[:, : max(count // 20, 6)] += 30_000
    assert not find_strays(check_coordinates((*places, 0))).any()


def profile(azimuth):
    along = np.arange(-1000, 1001, 50) * np.exp(1j * np.radians(90 - azimuth))
    return WEST + 1000 + along.real, SOUTH + 1000 + along.imag, np.full(along.size, 20)


@pytest.mark.parametrize("azimuth", [0, 10, 37, 90])
@pytest.mark.parametrize(("base_level", "error"), [(None, 130), ("auto", 150)])
def test_a_profile_sees_as_deep_in_any_direction(azimuth, base_level, error):
    stations = profile(azimuth)
    data = noisy(box_field(stations, centre=-400), 0.003)
    fitted = nt.FocusingInversion(noise=0.003, topography=0, base_level=base_level)
    with pytest.warns(UserWarning, match="single profile"):
        fitted.fit(stations, data)
    assert fitted.correlation_ == pytest.approx(129, rel=0.01)
    assert fitted.mesh_.upward[0] == pytest.approx(-1000, rel=1e-3)
    assert centre_of(fitted.model_)[0] == pytest.approx(-400, abs=error)


@given(st.floats(0, 180))
def test_a_block_sees_as_deep_in_any_direction(azimuth):
    places = (EASTING - WEST + 0.4j * (NORTHING - SOUTH)) * np.exp(1j * np.radians(azimuth))
    mesh = nt.PrismMesh.below((places.real, places.imag, 20), top=0, spacing=25)
    assert mesh.upward[0] == pytest.approx(-400, rel=0.15)


@pytest.mark.parametrize(
    ("stations", "sizes", "side", "correlation"),
    [
        # Under one profile, correlated cells spread sideways and do not pile up.
        (profile(0), {"depth": 252}, "bottom", 0),
        ((EASTING, NORTHING, 20), {"depth": 250}, "bottom", 0),
        ((EASTING, NORTHING, 20), {"depth": 250}, "bottom", None),
        ((EASTING - 1300, NORTHING, 20), {"padding": 0}, "east", None),
        ((EASTING, NORTHING + 1300, 20), {"padding": 0}, "south", None),
    ],
)
@pytest.mark.filterwarnings("ignore:The stations lie along a single profile")
def test_a_model_that_piles_up_on_a_side_warns(stations, sizes, side, correlation):
    mesh = nt.PrismMesh.below(stations, top=0, **sizes)
    data = box_field(stations, centre=-400)
    noise = 0.02 * data.max()
    # The default would give a source below the mesh to the regional field.
    base_level = None if side == "bottom" else "auto"
    inversion = nt.FocusingInversion(
        mesh=mesh, noise=noise, correlation=correlation, base_level=base_level
    )
    if correlation == 0:
        # The exponent of compact bodies, which one profile cannot show that these are.
        inversion.set_params(depth_exponent=0.63)
    with pytest.warns(UserWarning, match=f"piles up against the .*{side}"):
        inversion.fit(stations, noisy(data, noise))
