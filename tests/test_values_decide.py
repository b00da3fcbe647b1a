"""A name proposes a column and its values decide; what is not understood is never dropped."""

import contextlib
import csv
import io
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from slips import CRS, MAGNETIC, MAIN_FIELD, degrees, gravity_grid, gravity_table
from test_read_drillholes import AXES, COLLARS, LOGS, SURVEYS, assert_expected, read, with_row
from test_read_grid import GRID, GXF
from test_read_survey import BODY, CLEAN, EXPECTED, HEADER, SPACED

import nitido as nt
from nitido._cli.options import build_parser
from nitido._cli.surveys import describe
from nitido._report.script import expression
from nitido._report.words import table_of

pytestmark = pytest.mark.usefixtures("nitido")
TABLE = gravity_table()
ROWS = np.arange(len(TABLE))
GROUND, RADAR = 300 + 40 * np.sin(ROWS / 9), 80 + 9 * np.cos(ROWS / 4)
PLACES = {"X": TABLE["easting"], "Y": TABLE["northing"]}
ANOMALY = TABLE["data"]
BARE_LOGS = LOGS.drop(columns="density")
SUSCEPTIBILITIES = [0.001, 0.03, 0.002]


def survey(columns, **options):
    pd.DataFrame(columns).to_csv("a.csv", index=False)
    return nt.read_survey("a.csv", **options)


def text(content, **options):
    Path("a.csv").write_text(content, "utf-8")
    return nt.read_survey("a.csv", **options)


def described(*arguments):
    return describe(build_parser().parse_args(["invert", *map(str, arguments)]))


def workbook(sheets):
    with pd.ExcelWriter("a.xlsx") as book:
        for title, table in sheets.items():
            table.to_excel(book, sheet_name=title, index=False)
    return "a.xlsx"


@pytest.mark.parametrize("decoy", ["K", "K_pct", "K (%)", "K_ppm", "MS", "MagSus_Method"])
@pytest.mark.parametrize("name", ["Ave_MagSus", "Suscetibilidade", "Suszeptibilität"])
def test_potassium_is_no_susceptibility(decoy, name):
    logs = BARE_LOGS.assign(**{decoy: [0.4, 2.3, 1.1]})
    samples = read(logs=logs.assign(**{name: SUSCEPTIBILITIES}), value="susceptibility")
    assert samples["value"].tolist() == SUSCEPTIBILITIES
    with pytest.raises(ValueError, match="value"):
        read(logs=logs, value="susceptibility")


@pytest.mark.parametrize(
    "dates", [20230415, 15042023 + 10**6 * (ROWS // 99), "15/04/2023", 45031 + ROWS / 500, ROWS]
)
def test_dates_and_counts_are_no_anomaly(dates):
    columns = {"Estacao": ROWS, "Data": dates, **PLACES, "Z": GROUND}
    np.testing.assert_allclose(survey(columns | {"Bouguer": ANOMALY})["data"], ANOMALY)
    with pytest.raises(ValueError, match="data='Schwere'"):
        survey(columns | {"Schwere": ANOMALY})


def test_the_sensor_is_at_the_ground_plus_the_clearance():
    columns = {**PLACES, "ELEVATION": GROUND, "RADAR": RADAR, "TMI": ANOMALY}
    for name in ("BARO", "GPS_ALT", "Altitude"):
        assert survey(columns | {name: GROUND + RADAR}).attrs["columns"]["upward"] == name
    with pytest.raises(ValueError, match="upward='Vlieghoogte' or upward='ELEVATION'"):
        survey(columns | {"Vlieghoogte": GROUND + RADAR})
    with pytest.warns(UserWarning, match="higher by 'RADAR'"):
        survey(columns)
    with pytest.raises(ValueError, match="upward='HGPS' or upward='Z'"):
        survey({**PLACES, "Z": GROUND, "RA": RADAR, "HGPS": GROUND + RADAR + 25, "TMI": ANOMALY})
    with pytest.warns(UserWarning, match="higher by 'RADAR'"):
        survey({**PLACES, "Z": GROUND, "RADAR": 450 - GROUND, "TMI": ANOMALY})
    with pytest.warns(UserWarning, match="below 'DEM'"):
        survey({**PLACES, "Altitude": RADAR, "DEM": GROUND, "TMI": ANOMALY})


def test_a_bare_height_that_is_the_ground():
    with pytest.warns(UserWarning, match="higher by 'RADAR'"):
        survey({**PLACES, "Z": GROUND + 1, "DEM": GROUND, "RADAR": RADAR, "TMI": ANOMALY})
    # An aircraft follows the hills, but not the gullies.
    gullies = np.random.default_rng(0).normal(0, 6, ROWS.size)
    flight = {**PLACES, "RADAR": RADAR - gullies, "TMI": ANOMALY}
    with pytest.warns(UserWarning, match="higher by 'RADAR'"):
        survey(flight | {"Z": GROUND + gullies})
    survey(flight | {"Z": GROUND + RADAR})
    survey(flight | {"Z": GROUND + RADAR, "DEM": GROUND + gullies})


@pytest.mark.parametrize("name", ["GBA267GU", "GFAAGU"])
def test_a_unit_that_is_run_into_its_name(name):
    with pytest.warns(UserWarning, match="not in mGal but µm/s²"):
        survey({**PLACES, "Z": GROUND, name: ANOMALY})


def test_flags_are_no_anomaly():
    columns = {**PLACES, "Z": GROUND, "Mag": ROWS % 7 // 6}
    np.testing.assert_allclose(survey(columns | {"TMI": ANOMALY})["data"], ANOMALY)
    with pytest.raises(ValueError, match="data='Campo'"):
        survey(columns | {"Campo": ANOMALY})
    with pytest.warns(UserWarning, match="flags"):
        survey(columns)
    survey(columns, data="Mag")


@pytest.mark.parametrize("start", ["Total,", "Line 2 total:,", ",Média", "MEAN,"])
def test_a_row_that_sums_up_the_others(start):
    rows = [f"S{number},average,{row}" for number, row in enumerate(BODY.split())]
    content = "\n".join([f"station,quality,{HEADER}", *rows, f"{start},{BODY.split()[0]}", ""])
    with pytest.warns(UserWarning, match="1 row.* sum up .*line 5"):
        pd.testing.assert_frame_equal(text(content), EXPECTED)


@pytest.mark.parametrize("packed", ["-30/090", "60° to 245°", "Az 090 Dip -60", "N45E/-60"])
def test_a_direction_in_one_text(packed):
    collars = COLLARS.assign(Drilled="15/04/2023", Pad="P-21-003", Start="08:30")
    read(collars, surveys=None)
    with pytest.warns(UserWarning, match="vertical. If 'Setup'"):
        read(collars.assign(Setup=[packed, "vertical"]), surveys=None)


@pytest.mark.parametrize("names", [("CompassX", "CompassY"), ("KompassX", "KompassY"), ("X", "Y")])
def test_a_compass_is_no_position(names):
    columns = dict(zip(("lon", "lat"), degrees(), strict=True)) | {"alt": GROUND, "tmi": ANOMALY}
    columns |= dict(zip(names, (300 * np.cos(ROWS), 300 * np.sin(ROWS)), strict=True))
    with pytest.warns(UserWarning, match="not agree") if "X" in names else contextlib.nullcontext():
        table = survey(columns, crs=CRS)
    np.testing.assert_allclose(table["easting"], TABLE["easting"], atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    ("name", "message"), [("TMI_RTP", "pole"), ("MagRTE", "equator"), ("TMI_1VD", "derivative")]
)
def test_a_derived_map_is_not_the_total_field(name, message):
    columns = {**PLACES, "Z": 20, name: ANOMALY}
    table = survey(columns)
    with pytest.warns(UserWarning, match=message):
        nt.FocusingInversion(field=MAIN_FIELD, noise=9).fit(table[AXES], table["data"])
    gravity_grid().to_netcdf(f"{name}.nc")
    for file in (["a.csv"], [f"{name}.nc", "--height", 20]):
        with pytest.warns(UserWarning, match=message):
            described(*file, *MAGNETIC)
    assert survey(columns | {"TMI": ANOMALY}).attrs["columns"]["data"] == "TMI"
    survey({**PLACES, "Z": 20, "TMI_RTP": ANOMALY})
    described("a.csv", "--main-field", 50_000, -90, 0)


@pytest.mark.parametrize("name", ["height_ell_m", "Ellipsoidal_Height", "h_WGS84", "Höhe", "AHD"])
def test_heights_of_any_datum(name):
    assert survey({**PLACES, name: GROUND, "tmi": ANOMALY}).attrs["columns"]["upward"] == name


def test_the_axes_of_a_grid():
    for east, north in [("x_range", "y_range"), ("UTM_East", "UTM_North"), ("u", "v")]:
        grid = gravity_grid().rename(easting=east, northing=north)
        grid.to_netcdf("a.nc")
        flags = ["--easting", east, "--northing", north, "--height", 20, "--field", "g_z"]
        np.testing.assert_allclose(described("a.nc", *flags).table[AXES], TABLE[AXES])
        if east != "u":
            xr.testing.assert_equal(nt.read_grid("a.nc"), gravity_grid())
            assert nt.separate(grid, rank=2)[0].dims == grid.dims


def test_directions_under_any_name_are_used_or_asked_for():
    collars = COLLARS.assign(Azimuth=[90, 180])
    assert_expected(read(collars.assign(Angle=[-30, -90]), surveys=None))
    with pytest.raises(ValueError, match=r"columns={'dip': 'NAME'}"):
        read(collars.assign(Kaade=[-30, -90]), surveys=None)
    collars = COLLARS.assign(Suunta=[90, 180], Kaade=[-30, -90])
    with pytest.warns(UserWarning, match=r"vertical.*columns={'dip': 'Kaade'}"):
        read(collars, surveys=None)
    assert_expected(read(collars, surveys=None, columns={"dip": "Kaade", "azimuth": "Suunta"}))
    assert read(collars, surveys=None, columns={"dip": None})["easting"][0] == 100
    with pytest.raises(ValueError, match="'Dipp', which is not among"):
        read(columns={"dip": "Dipp"})


def test_sheets_are_told_by_what_they_hold(capsys):
    others = {"Assay": BARE_LOGS.assign(Au=0.5), "Geology": BARE_LOGS.assign(rock="BIF")}
    sheets = {"Sheet1": COLLARS, **others, "Density": LOGS, "Deviation": SURVEYS}
    path = workbook(sheets)
    samples = read(path, path, None)
    assert_expected(samples)
    assert list(samples.attrs["sheets"].values()) == ["Sheet1", "Density", "Deviation"]
    assert samples.attrs["columns"]["surveys"]["dip"] == "dip"
    workbook(sheets | {"Repeats": LOGS})
    with pytest.raises(ValueError, match=r"sheets={'logs': 'Density'} or"):
        read(path, path, path)
    TABLE.to_csv("a.csv", index=False)
    flags = ["--drillholes", path, "--hole-sheets", "logs=Density", "--vertical-dip", -90]
    assert_expected(described("a.csv", "--field", "g_z", *flags).arguments["drillholes"])
    assert "sheet Deviation: " in capsys.readouterr().out
    workbook(
        sheets | {"Deviation": SURVEYS.set_axis(["hole", "Syvyys", "Suunta", "Kaade"], axis=1)}
    )
    with pytest.raises(ValueError, match=r"Deviation.*columns="):
        read(path, path, None)


@pytest.mark.parametrize("name", ["Azimuth_MAG", "Local_Azimuth", "Azimut (verdadeiro)", "AzimTN"])
def test_azimuths_from_another_north(name):
    surveys = SURVEYS.rename(columns={"azimuth": name})
    with pytest.warns(UserWarning, match="northing axis"):
        read(surveys=surveys)
    assert_expected(read(surveys=surveys, columns={"azimuth": name}))
    assert_expected(read(surveys=SURVEYS.assign(**{name: 7})))
    assert_expected(read(surveys=SURVEYS.assign(azimuth=7, Azimuth_Grid=[90, 180])))
    for rival in ("GRIDAZ", "Declination"):
        with pytest.warns(UserWarning, match=f"'{rival}' was not used"):
            read(surveys=SURVEYS.assign(**{rival: 12}))
    with pytest.warns(UserWarning, match="'Azimuth_Type' says MAG"):
        read(surveys=SURVEYS.assign(Azimuth_Type="MAG"))


@pytest.mark.parametrize(
    ("columns", "factor"),
    [
        ({"MagSus_SI_10E-3": 2.5}, 1e-3),
        ({"MagSus (SI x 10e-5)": 2.5}, 1e-5),
        ({"MagSus x10-2 SI": 2.5}, 1e-2),
        ({"MagSus [0.001 SI]": 2.5}, 1e-3),
        ({"MagSus SI*10^-5": 2.5}, 1e-5),
        ({"MagSus (SI/1000)": 2.5}, 1e-3),
        ({"MagSus": 2.5, "MagSus_Units": "10-3 SI"}, 1e-3),
    ],
)
def test_any_power_of_ten(columns, factor):
    with pytest.warns(UserWarning, match="multiplied by"):
        samples = read(logs=BARE_LOGS.assign(**columns), value="susceptibility")
    np.testing.assert_allclose(samples["value"], 2.5 * factor)


def test_units_that_are_not_understood():
    for heading, value in [("MagSus (SI x 10)", "susceptibility"), ("Density (kN/m3)", "density")]:
        with pytest.raises(ValueError, match="give units="):
            read(logs=BARE_LOGS.assign(**{heading: 2.5}), value=value)
    for header in ("x,y,z,Bouguer (mGal x 100),err", HEADER + "\nm,m,fathom,mGal,mGal"):
        with pytest.warns(UserWarning, match="not understood"):
            text(f"{header}\n{BODY}")


def stations_in_a_workbook(header=HEADER):
    book = openpyxl.Workbook()
    for row in [header.split(","), *EXPECTED.values.tolist()]:
        book.active.append(row)
    return book


@pytest.mark.parametrize("cell", ["=A3*2", "#VALUE!", "#DIV/0!", "#N/A"])
@pytest.mark.parametrize("column", "AD")
@pytest.mark.filterwarnings("ignore:.*with no position were dropped. line 3")
def test_formulas_without_a_value_are_named(cell, column):
    book = stations_in_a_workbook()
    book.active[f"{column}3"] = cell
    book.save("a.xlsx")
    with pytest.warns(UserWarning, match="1 formula.*line 3"):
        assert nt.read_survey("a.xlsx")["data"].count() == 2


@pytest.mark.parametrize("name", ["Error (%)", "Error"])
@pytest.mark.parametrize(("value", "shown"), [(0.02, "0.0%"), (2, '0"%"')])
def test_a_cell_that_is_shown_in_percent(name, value, shown):
    book = stations_in_a_workbook(HEADER.replace("uncertainty", name))
    for (cell,) in book.active["E2:E4"]:
        cell.value, cell.number_format = value, shown
    book.save("a.xlsx")
    with pytest.warns(UserWarning, match="in percent"):
        assert set(nt.read_survey("a.xlsx")["uncertainty"]) == {2}


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("MagSus", 0.01, -555),
        ("MagSus", 0.01, -1),
        ("MagSus (1e-5 SI)", 310, -555),
        ("SG", 2.9, 29.1),
        ("SG", 2.9, 0.29),
        ("Density", 2900, 2.9),
        ("Density", 2900, 0),
    ],
)
@pytest.mark.filterwarnings("ignore:.*multiplied by")
def test_impossible_logs_are_named_and_left_out(name, good, bad):
    logs = BARE_LOGS.assign(**{name: [good, bad, 1.1 * good]})
    with pytest.warns(UserWarning, match=rf"1 impossible .*\({bad}\).*row 1"):
        assert len(read(logs=logs, value="susceptibility" if "Mag" in name else "density")) == 2


@pytest.mark.parametrize("row", [(5, -99, -30), (5, 450, -30), (5, 90, -99), (-5, 9, -30)])
@pytest.mark.filterwarnings("ignore:.*of A lack")
def test_impossible_directions_are_named_and_left_out(row):
    with pytest.warns(UserWarning, match="read as blanks.*row 2"):
        assert_expected(read(surveys=with_row(SURVEYS, "A", *row)))


def test_surveys_without_a_collar_and_without_an_end():
    with pytest.warns(UserWarning, match="of B have no collar"):
        assert_expected(read(surveys=with_row(SURVEYS, "B", 0, 90, -30)))
    assert_expected(read(surveys=with_row(SURVEYS, "A", 90_000, 90, -30)))
    assert_expected(read(surveys=SURVEYS.assign(depth=99_999)))


def test_collars_far_below_the_ground():
    collars = COLLARS.assign(x=TABLE["easting"][220], y=TABLE["northing"][220], z=[0, 300])
    with pytest.warns(UserWarning, match="of A are at a height of 0"):
        read(collars)
    holes = read(collars.assign(z=0).rename(columns={"z": "Ground_RL"}), LOGS.assign(density=10))
    inversion = nt.FocusingInversion(noise=9, topography=300, drillholes=holes)
    with warnings.catch_warnings(record=True, action="always") as said:
        inversion.fit(TABLE[AXES].assign(upward=320), ANOMALY)
    assert any("300 m below the ground: A, 007." in str(item.message) for item in said)


@pytest.mark.parametrize("lost", [0, -1, 0.3])
def test_an_altimeter_that_lost_the_ground(lost):
    radar = np.where(ROWS % 50 == 7, lost, RADAR)
    columns = {**PLACES, "GPS_HT": GROUND + RADAR, "RADAR": radar, "tmi": ANOMALY}
    pd.DataFrame(columns).to_csv("a.csv", index=False)
    with pytest.warns(UserWarning, match="9 .*'RADAR'.*line 9, line 59"):
        found = described("a.csv", "--clearance", "RADAR", *MAGNETIC)
    np.testing.assert_allclose(found.table["upward"], GROUND + RADAR)
    np.testing.assert_allclose(found.arguments["topography"][2], GROUND[ROWS % 50 != 7])


def test_heights_that_contradict_the_ground_and_clearance():
    columns = {**PLACES, "GPS_HT": GROUND + RADAR, "DEM": GROUND, "tmi": ANOMALY}
    pd.DataFrame(columns | {"RADAR": RADAR + 200 * (ROWS == 7)}).to_csv("a.csv", index=False)
    with pytest.warns(UserWarning, match="200 m from 'GPS_HT', at line 9"):
        described("a.csv", "--clearance", "RADAR", "--topography", "DEM", *MAGNETIC)


@pytest.mark.parametrize("code", [0, -1])
@pytest.mark.parametrize("names", [("x", "y"), ("lon", "lat")])
def test_a_log_that_mostly_had_no_fix(names, code):
    places = degrees() if "lon" in names else PLACES.values()
    table = pd.DataFrame(dict(zip(names, places, strict=True)) | {"alt": GROUND})
    table[ROWS % 4 > 0] = code
    with pytest.warns(UserWarning, match="330 row.*left out: line 3, line 4"):
        found = survey(table.assign(tmi=ANOMALY), crs=CRS)
    np.testing.assert_allclose(found["easting"], TABLE["easting"][::4], atol=1e-3, rtol=0)
    arrays = TABLE[AXES].mask(pd.Series(ROWS % 4 > 0), code + 7, axis=0)
    with pytest.warns(UserWarning, match="330 station"):
        assert nt.PrismMesh.below(arrays).spacing[0] < 200


def aseg(fields, rows, head="RT="):
    lines = [f"DEFN {at} ST=RECD,{head};{field}" for at, field in enumerate(fields)]
    Path("a.dfn").write_text("\n".join([*lines, "DEFN 9 ST=RECD,RT=;END DEFN"]), "utf-8")
    Path("a.dat").write_text("".join(row + "\n" for row in rows), "utf-8")
    return nt.read_survey("a.dat")


FIELDS = ["NAME:A8", "SPARE:F6.1", "X:F10.1", "Y:F12.2", "Z:F7.1", "TMI:F9.3", "ERR:F5.2"]
RECORDS = ["{:10.1f}{:12.2f}{:7.1f}{:9.3f}{:5.2f}".format(*row) for row in EXPECTED.values]


@pytest.mark.parametrize("label", ["Base 1", "#1", "a, b", 'Müll "2', "COMM1", "! 1 2 3", ""])
@pytest.mark.parametrize("spare", ["", "1.5"])
def test_the_widths_of_a_definition_govern(label, spare):
    rows = [f"{label:8}{spare:>6}{record}" for record in RECORDS]
    pd.testing.assert_frame_equal(aseg(FIELDS, rows), EXPECTED)
    typed = ["RT:A4;TYPE:A8,NAME=TYPE", *FIELDS[1:]]
    for start in ("", "DATA", "    "):
        pd.testing.assert_frame_equal(
            aseg(typed, [start + row for row in rows], "RT=DATA"), EXPECTED
        )


def test_records_that_bend_their_definition():
    fields = ["RT:A4;LINE:F10.1", *FIELDS[2:], "METER:A30", "SERIAL:A30"]
    for meter in ("SCINTREX CG-3", "L&R G 132, old", "CG5"):
        rows = [f"98.0{record}{meter:>30}" for record in RECORDS]
        pd.testing.assert_frame_equal(aseg(fields, rows), EXPECTED)
    # Split at its spaces, this has as many words as there are fields.
    unsure = aseg(FIELDS, [f"{'Base 1':8}{1.5:6}{record[:-5]}" for record in RECORDS])
    pd.testing.assert_frame_equal(unsure, EXPECTED.drop(columns="uncertainty"), check_like=True)
    marked = [f"{'A':14}{record} *" for record in RECORDS]
    pd.testing.assert_frame_equal(aseg(FIELDS, marked), EXPECTED)
    for unit in ("UNIT=dega", "UNIT:degrees"):
        with pytest.warns(UserWarning, match="hold degrees"):
            aseg([f"EAST:F8.3:{unit}", f"NORTH:F8.3:{unit}", *FIELDS[4:6]], ["142.1 -33.2 50 7"])


@pytest.mark.parametrize("number", ["58 267,879", "58'267,879", "58.267,879", "58\u202f267.879"])
def test_grouped_digits_beside_whole_metres(number):
    assert text(f"x;y;z;tmi\n500100;7500200;310;{number}\n")["data"][0] == 58267.879


def test_one_group_of_digits_beside_several():
    assert text("x;y;z;tmi\n500.100;7.500.200;310;5,5\n")["easting"][0] == 500_100


def test_a_log_that_another_column_would_complete():
    with pytest.warns(UserWarning, match="'Bulk_Density' has values in rows where it has none"):
        read(logs=LOGS.assign(density=[30, None, -70], Bulk_Density=430))


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"density": [2.7, 3100, 2.6], "Units": ["g/cc", "kg/m3", "g/cc"]}, {}, "'Units' mixes"),
        ({"Density (g/cc)": [2700, 3100, 2600]}, {}, "too large to be in g/cm³"),
        ({"MagSus": SUSCEPTIBILITIES}, {"value": "MagSus", "host": 2670}, "in SI for these logs"),
        ({"MagSus": [1.0, 30, 2]}, {"value": "susceptibility"}, "may not be SI"),
        ({"k": SUSCEPTIBILITIES}, {"value": "susceptibility"}, "read as a susceptibility"),
    ],
)
def test_logs_whose_unit_is_in_doubt(columns, options, message):
    with pytest.raises((ValueError, UserWarning), match=message):
        read(logs=BARE_LOGS.assign(**columns), **options)


def test_the_dummy_and_transform_of_a_gxf():
    content = GXF.replace("-1e12", "-9999").replace("-1000000000000.0", "-9999.0")
    Path("a.gxf").write_text(content.replace("\n0.25 ", "\n-99 "))
    xr.testing.assert_allclose(nt.read_grid("a.gxf"), GRID.where(GRID != 0.25, -99))
    Path("a.gxf").write_text(content.replace("#GRID", "#TRANSFORM\n0.5 100\n#GRID"))
    xr.testing.assert_allclose(nt.read_grid("a.gxf"), GRID / 2 + 100)


def with_remarks(*remarks):
    rows = map(",".join, zip(BODY.split(), remarks, strict=True))
    return "\n".join([f"{HEADER},remark", *rows, ""])


@pytest.mark.parametrize(
    "content",
    [
        "65.123 25.456 50000\n65.12 25.46 1\n3\n" + SPACED,
        CLEAN.replace("0.25\n", "0.25,,,\n"),
        CLEAN.replace("\n", ",,,\n").replace("0.25,,,", "0.25"),
        HEADER + "\n" + BODY.replace("\n", ',"",""\n'),
        with_remarks('"by the\nmill, 2 m off"', '"a ""b""\n\nc"', '6" pipe'),
    ],
    ids=range(5),
)
def test_what_a_format_allows_is_read(content):
    pd.testing.assert_frame_equal(text(content), EXPECTED)


def test_ditto_marks_swallow_no_rows():
    with pytest.raises(ValueError, match="line 2: a quotation"):
        text(with_remarks('"', "", '"'))


def test_a_whole_file_without_a_final_newline():
    assert len(text(CLEAN + BODY + "500400.5,7500230.25,311.5,4.5,1")) == 7


def test_a_site_grid_can_be_said_to_be_in_metres():
    east, north = ((axis - axis.min()) / 300 for axis in PLACES.values())
    with pytest.warns(UserWarning, match="crs='site grid'"):
        nt.PrismMesh.below(survey({"x": east, "y": north, "z": 1, "tmi": ANOMALY}))
    nt.PrismMesh.below(described("a.csv", "--crs", "site grid", *MAGNETIC).coordinates)
    nt.PrismMesh.below(survey({"x (m)": east, "y (m)": north, "z": 1, "tmi": ANOMALY}))
    with pytest.raises(ValueError, match="must be a CRS"):
        nt.read_survey("a.csv", crs="EPSG:99999")


def test_early_refusals():
    Path("a.csv").write_text("hole,from,to,density\n" + "A,0,8,2700\n" * 30_000)
    with mock.patch("nitido._machine.resources.available_memory", return_value=(1e7, "here")):
        for logs in ("a.csv", LOGS.assign(to=19_000)):
            with (
                warnings.catch_warnings(action="ignore"),
                pytest.raises(MemoryError, match="needs"),
            ):
                read(logs=logs, spacing=0.1)
    with pytest.raises(MemoryError, match="fewer members"):
        nt.Ensemble(nt.FocusingInversion(), size=10**10).fit(TABLE[AXES], ANOMALY)


def test_the_names_of_rocks_stay_text():
    rocks = dict.fromkeys(np.array(["ore", "host"]), (400,))
    assert expression(rocks, "saved") == "{'ore': (400,), 'host': (400,)}"
    names = ["=1+1", "@SUM(A1)", "-2+3"]
    bodies = pd.DataFrame({"rock": names, "easting": -1.0, "northing": 2.0, "upward": -3.0})
    helpers = {"without_specks": lambda table: table, "flags_in_words": lambda _: names}
    with mock.patch.multiple(
        "nitido._report.words", **helpers, count_flags=mock.DEFAULT, rest_in_words=mock.DEFAULT
    ):
        written = table_of(bodies, "", nt.PrismMesh((0, 9, 0, 9), 3, [-3, 0]))["csv"]
    rows = list(csv.DictReader(io.StringIO(written)))
    assert [row["rock"] for row in rows] == [f"'{name}" for name in names]
    assert rows[0]["easting"] == "-1"
