"""Only metres and the field's own units pass unremarked, however they arrive."""

import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import rioxarray
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from slips import (
    AXIS,
    CRS,
    MAIN_FIELD,
    NORTHING,
    SOUTH,
    WEST,
    degrees,
    fit_grid,
    fit_table,
    gravity_grid,
    gravity_table,
    write_raster,
)
from test_read_grid import GXF

import nitido as nt
from nitido._geo.units import parse_unit, split_unit

pytestmark = pytest.mark.usefixtures("nitido")
GRAVITY = ["--field", "g_z", "--noise", "0.01"]
# US survey feet, international feet, Clarke's feet and links.
NOT_METRES = ["EPSG:2227", "EPSG:2222", "EPSG:2314", "EPSG:30200"]


@pytest.fixture(scope="module")
def clean():
    return fit_grid(gravity_grid()).model_


def as_netcdf(crs):
    gravity_grid().rio.set_spatial_dims("easting", "northing").rio.write_crs(crs).to_netcdf("a.nc")
    return "a.nc"


def as_cf_parameters(crs):
    labels = pyproj.CRS(crs).to_cf()
    return gravity_grid().assign_coords(projection=((), 0, labels))


@pytest.mark.parametrize("crs", NOT_METRES)
@pytest.mark.parametrize(
    "opened",
    [
        lambda crs: nt.read_grid(as_netcdf(crs)),
        lambda crs: xr.load_dataset(as_netcdf(crs)),
        lambda crs: nt.read_grid(write_raster("a.tif", gravity_grid().values, crs)),
        lambda crs: rioxarray.open_rasterio(write_raster("a.tif", gravity_grid().values, crs)),
        lambda crs: gravity_grid(crs=crs),
        as_cf_parameters,
    ],
)
def test_grids_that_are_not_in_metres(opened, crs):
    for use in (fit_grid, nt.separate):
        with pytest.raises(ValueError, match="not in metres"):
            use(opened(crs))


@pytest.mark.parametrize("units", ["ftUS", "US survey foot", "0.3048006 metre", "km", "chain"])
def test_axes_labelled_with_other_lengths(units):
    grid = gravity_grid()
    grid["northing"].attrs["units"] = units
    grid.to_netcdf("a.nc")
    for opened in (grid, nt.read_grid("a.nc")):
        with pytest.raises(ValueError, match="Convert it to metres"):
            fit_grid(opened)


@pytest.mark.parametrize("units", ["m", "Meter", "metres", "meters east", "unknown"])
@pytest.mark.parametrize("crs", [CRS, "EPSG:32754+5773", "mine grid", 'LOCAL_CS["a",UNIT["m",1]]'])
def test_metres_pass_quietly(clean, units, crs):
    grid = gravity_grid(crs=crs, units="mgal")
    grid["easting"].attrs["units"] = units
    model = fit_grid(grid).model_
    np.testing.assert_array_equal(model, clean)
    assert model.attrs["crs"] == crs


def write_geosoft(units, code):
    header = struct.pack("<5i5d2d", 4, 2, 21, 21, 1, 100, 100, WEST, SOUTH, 0, 0, 1)
    Path("a.grd").write_bytes(
        header.ljust(512, b"\0") + gravity_grid().values.astype("<f4").tobytes()
    )
    Path("a.grd.xml").write_text(
        f'<geo:projection wellknown_epsg="{code}"><geo:units name="{units}"/></geo:projection>'
    )
    return nt.read_grid("a.grd")


@pytest.mark.parametrize(("units", "code"), [("ftUS", ""), ("ft", "26710"), ("", "2227")])
def test_a_geosoft_description_that_is_not_in_metres(units, code):
    with pytest.raises(ValueError, match="metres"):
        fit_grid(write_geosoft(units, code))
    assert fit_grid(write_geosoft("m", "32754")).model_.attrs["crs"] == CRS


@pytest.mark.parametrize("unit", ["km,1000", '"ftUS", 0.3048006096', "lkCla,0.2011662"])
def test_a_gxf_that_is_not_in_metres(unit):
    Path("a.gxf").write_text(GXF.replace("#GRID", f"#UNIT_LENGTH\n{unit}\n#GRID"))
    with pytest.raises(ValueError, match="Convert it to metres"):
        fit_grid(nt.read_grid("a.gxf"))


def test_tables_and_heights_that_are_not_in_metres():
    table = gravity_table()
    with pytest.raises(ValueError, match=r"multiply by 0\.3048"):
        fit_grid(gravity_grid(), xr.full_like(gravity_grid(units="ft"), 65))
    with pytest.warns(UserWarning, match=r"Multiply by 0\.3048"):
        nt.FocusingInversion(noise=1).fit(
            (table.easting, table.northing, table.upward.rename("alt_ft")), table.data
        )
    table = gravity_table()
    table.attrs["crs"] = "EPSG:2227"
    with pytest.raises(ValueError, match="not in metres"):
        fit_table(table)


def centred_on(crs, longitude, latitude):
    east, north = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(
        longitude, latitude
    )
    return gravity_grid(crs=crs).assign_coords(easting=east + AXIS, northing=north + AXIS)


@pytest.mark.parametrize(
    ("crs", "place"), [("EPSG:3857", (10, 60)), ("EPSG:3395", (20, -30)), (CRS, (165, -22))]
)
def test_a_projection_whose_scale_is_far_from_one(crs, place):
    scale = pyproj.Proj(crs).get_factors(*place).meridional_scale
    with pytest.warns(UserWarning, match=rf"scale .* is {scale:.2f}"[:-1]):
        fit_grid(centred_on(crs, *place))


@pytest.mark.parametrize(
    ("crs", "place"),
    [("EPSG:3031", (90, -80)), ("EPSG:2193", (174, -41)), ("EPSG:3577", (135, -25))],
)
def test_polar_continental_and_northing_first_projections_pass(crs, place):
    assert fit_grid(centred_on(crs, *place)).converged_


def write_degrees():
    longitude, latitude = degrees()
    gravity_table().assign(easting=longitude, northing=latitude).rename(
        columns={"easting": "lon", "northing": "lat"}
    ).to_csv("a.csv", index=False)


@pytest.mark.parametrize(
    ("crs", "message"),
    [("EPSG:2227", "not in metres"), ("EPSG:2053", "west and south"), ("EPSG:4326", "projection")],
)
def test_projecting_to_an_unsuitable_crs(nitido, crs, message):
    write_degrees()
    (complaint,) = nitido("invert", "a.csv", *GRAVITY, "--project", crs).complaints
    assert message in complaint
    assert "--project" in complaint
    with pytest.raises(ValueError, match=r"CRS|axes"):
        nt.read_survey("a.csv", projection=pyproj.Proj(crs))


@pytest.mark.parametrize(
    "options",
    [
        {"projection": pyproj.Proj(CRS)},
        {"projection": pyproj.Transformer.from_crs(4326, CRS, always_xy=True).transform},
        {"crs": 32754},
    ],
)
def test_a_tables_crs_reaches_the_saved_model(options):
    write_degrees()
    table = nt.read_survey("a.csv", **options)
    np.testing.assert_allclose(table["northing"], NORTHING.ravel(), atol=1e-3, rtol=0)
    nt.save(fit_table(table[table["data"] > -1]), "model.nc")
    assert nt.load("model.nc").model_.rio.crs == CRS


def test_the_command_line_reprojects_feet_on_request(nitido):
    feet = "+proj=utm +zone=54 +south +datum=WGS84 +units=us-ft"
    table = gravity_table()
    table[["easting", "northing"]] *= 3937 / 1200
    table.to_csv("a.csv", index=False)
    assert nitido("invert", "a.csv", *GRAVITY, "--crs", feet).status == 1
    fitted = nitido("invert", "a.csv", *GRAVITY, "--crs", feet, "--project", CRS).inversion
    assert fitted.region_ == pytest.approx((WEST, WEST + 2000, SOUTH, SOUTH + 2000), abs=1e-3)
    pixels = rasterio.Affine(1e-3, 0, 140.7, 0, -1e-3, -21.8)
    write_raster("a.tif", gravity_grid().values, "EPSG:4326", pixels)
    fitted = nitido("invert", "a.tif", *GRAVITY, "--height", 20, "--project", CRS).inversion
    assert fitted.region_[0] == pytest.approx(pyproj.Proj(CRS)(140.7005, -21.8005)[0], abs=1e-3)


@pytest.mark.parametrize(
    ("units", "factor"),
    [("um/s^2", "0.1"), ("µm s⁻²", "0.1"), ("microGal", "0.001"), ("m s-2", "100000")],
)
def test_a_grid_in_other_units_of_gravity(units, factor):
    with pytest.warns(UserWarning, match=f"Multiply by {factor} to get mGal"):
        fit_grid(gravity_grid(units=units))


@pytest.mark.parametrize("units", ["nT", "gammas", "Eotvos"])
def test_other_fields_are_not_inverted_as_gravity(units):
    with pytest.raises(ValueError, match="Say what was measured"):
        fit_grid(gravity_grid(units=units))
    gravity_table().rename(columns={"data": f"anomaly ({units})"}).to_csv("a.csv", index=False)
    with pytest.raises(ValueError, match="Say what was measured"):
        fit_table(nt.read_survey("a.csv"))


def test_a_label_that_contradicts_a_chosen_field_warns():
    with pytest.warns(UserWarning, match="labelled mGal"):
        fit_grid(gravity_grid(units="mGal"), field=MAIN_FIELD, noise=1)


@pytest.mark.parametrize(
    ("header", "scales", "factor"),
    [
        ("x,y,z,Bouguer (um/s2),error", (10, 10), "0.1"),
        ("x,y,z,bouguer_ugal,std_ugal", (1000, 1000), "0.001"),
        ("x,y,z,Bouguer [g.u.],error [g.u.]", (10, 10), "0.1"),
        ("x,y,z,Bouguer (mGal),error (uGal)", (1, 1000), "0.001"),
        ("x,y,z,Bouguer (mGal),error (%)", (1, None), "0.01"),
        ("x,y,z,Bouguer,error_percent", (1, None), "0.01"),
        ("x,y,z,Bouguer,error\nm,m,m,um/s2,um/s2", (10, 10), "0.1"),
        ("x y z Bouguer error\n(m) (m) (m) (µGal) (µGal)", (1000, 1000), "0.001"),
        ("x;y;z;Bouguer;error\n;;;nm/s²;mGal", (1e4, 1), "0.0001"),
    ],
)
def test_columns_in_other_units(nitido, header, scales, factor):
    table = gravity_table()
    errors = 0.01 * (scales[1] or 100 / table["data"].abs())
    rows = table.assign(data=scales[0] * table["data"], error=errors)
    Path("a.csv").write_text(
        f"{header}\n{rows.to_csv(sep=header[1], header=False, index=False)}", "utf-8"
    )
    with pytest.warns(UserWarning, match=f"by {factor} "):
        nt.read_survey("a.csv")
    result = nitido("invert", "a.csv", "--field", "g_z")
    assert f"by {factor} " in result.complaints[0]
    np.testing.assert_allclose(result.inversion.data_["observed"], table["data"])
    np.testing.assert_allclose(result.inversion.data_["uncertainty"], 0.01)


def test_units_follow_a_separation_and_can_be_stated(nitido):
    (10 * gravity_grid()).to_netcdf("a.nc")
    assert nitido("separate", "a.nc", "--units", "um/s2").status == 0
    assert nt.read_grid("out-residual.nc").attrs["units"] == "µm/s²"
    result = nitido("invert", "a.nc", *GRAVITY, "--height", 20, "--units", "um/s2")
    assert not result.complaints
    np.testing.assert_allclose(result.inversion.data_["observed"], gravity_table()["data"])


def test_a_series_named_with_its_units():
    table = gravity_table()
    with pytest.warns(UserWarning, match=r"Multiply by 0\.1"):
        nt.FocusingInversion(noise=0.01).fit(table, pd.Series(table["data"], name="BA (um/s2)"))


@given(
    st.sampled_from(["u", "µ", "μ"]),
    st.sampled_from(["/s2", "/s^2", "/s²", " s-2", ".s^-2", "s-2", "/sec**2", "/s/s"]),
    st.sampled_from(["gravity ({})", "Gravity [{}]", "GRAVITY{{{}}}"]),
)
def test_any_spelling_of_a_unit(micro, per_second_squared, name):
    text = f"{micro}m{per_second_squared}"
    assert parse_unit(text).factor == 0.1
    stem, unit = split_unit(name.format(text))
    assert (stem.lower(), unit) == ("gravity", parse_unit(text))


@pytest.mark.parametrize(
    ("dtype", "fill", "scale"),
    [("float32", -99999, 1), ("float32", -3.4e38, 1), ("int16", -32768, 1e-4)],
)
def test_a_rasters_fill_value_is_a_blank(dtype, fill, scale):
    values = (gravity_grid().values / scale).astype(dtype)
    values[:4, :6] = fill
    write_raster("a.tif", values, nodata=fill)
    with rasterio.open("a.tif", "r+") as file:
        file.scales = [scale]
    raw, masked = (rioxarray.open_rasterio("a.tif", mask_and_scale=flag) for flag in (False, True))
    fitted = fit_grid(raw)
    assert len(fitted.data_) == 21 * 21 - 24
    np.testing.assert_allclose(fitted.data_["observed"], fit_grid(masked).data_["observed"], 1e-6)
    np.testing.assert_array_equal(nt.separate(raw)[1].isnull(), masked.isnull())
    nodes = *np.meshgrid(raw.x, raw.y), 20
    assert len(nt.FocusingInversion(noise=1e5).fit(nodes, raw[0]).data_) == 21 * 21 - 24


@pytest.mark.parametrize("angle", [30, -75, 90])
def test_a_rotated_gxf_has_its_true_positions(angle):
    Path("a.gxf").write_text(GXF.replace("#GRID", f"#ROTATION\n{angle}\n#GRID"))
    grid = nt.read_grid("a.gxf")
    known = grid.notnull().values
    row, column = np.divmod(grid.values[known] - 0.25, 5)
    expected = 500_000 + 7e6j + 50 * (column + 1j * row) * np.exp(1j * np.radians(angle))
    np.testing.assert_allclose((grid.easting + 1j * grid.northing).values[known], expected, 1e-12)
    Path("a.gxf").write_text(GXF.replace("#GRID", f"#ROTATION\n{angle}\n#SENSE\n-2\n#GRID"))
    with pytest.raises(ValueError, match="origin is in doubt"):
        nt.read_grid("a.gxf")


def test_pictures_are_not_data():
    shades = (100 + 200 * gravity_grid().values).astype("uint8")
    with rasterio.open(write_raster("a.tif", shades, photometric="palette"), "r+") as file:
        file.write_colormap(1, {index: (index, 0, 255 - index) for index in range(256)})
    for path in ("a.tif", write_raster("b.tif", np.stack([shades] * 3))):
        with pytest.raises(ValueError, match="picture"):
            nt.read_grid(path)
    with pytest.warns(UserWarning, match="grey picture"):
        nt.read_grid(write_raster("c.tif", shades))
