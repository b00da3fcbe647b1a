"""Surveys as other people and programs save them: the truth, or a word about why not."""

import csv
import enum
import html
import io
import re
import urllib.parse
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from ordinary_files import (
    CRS,
    GROUND,
    SOUTH,
    WEST,
    agree,
    assert_keeps_to,
    attempt,
    cases,
    field_of_ball,
    invert,
    spoil,
    survey_over_a_ball,
    write_csv,
    write_text,
    write_workbook,
)
from pages import Page
from problems import estimator_for, tiny_problem

import nitido as nt

pytestmark = pytest.mark.usefixtures("tidy_drawing")

ROW = np.arange(60)
EAST, NORTH = WEST + 40 * (ROW % 10), SOUTH + 100 * (ROW // 10)
TERRAIN = np.round(GROUND + 25 * np.sin(ROW / 7), 1)
CLEARANCE = np.round(60 + 6 * np.cos(ROW / 3), 1)
UP = np.round(TERRAIN + CLEARANCE, 1)
ANOMALY = np.round(3.217 + 14 * np.sin(ROW / 5), 3)
LONGITUDE, LATITUDE = pyproj.Proj(CRS)(EAST, NORTH, inverse=True)
PLAIN = {"X": EAST, "Y": NORTH, "Z": UP, "Anomaly": ANOMALY}
WOBBLE = np.random.default_rng(0).standard_normal((2, ROW.size)).round(3)


def read(path, **options):
    return attempt(nt.read_survey, path, **options)


def is_survey(table, data=ANOMALY, upward=UP):
    found = table.reindex(columns=["easting", "northing", "upward", "data"])
    return agree(found, np.column_stack([EAST, NORTH, upward, data]), 1e-2)


def lines_of(columns, separator=",", decimal="."):
    return pd.DataFrame(columns).to_csv(index=False, sep=separator, decimal=decimal).splitlines()


# Names that the values belie.


@cases(
    ("decoy", "values", "name"),
    {
        "Italian Data, as ddmmyy": ("Data", 150423 + 10_000 * (ROW // 20), "Anomalia"),
        "Polish DATA, as Excel's days": ("DATA", 45031 + ROW // 20, "Anomalia_Bouguera"),
        "Portuguese Data_Leitura, as yyyymmdd": ("Data_Leitura", 20190830 + ROW // 30, "Anom_Boug"),
        "Obs counts the observations": ("Obs", ROW + 1, "dg_mGal"),
        "Grav is the meter's serial number": ("Grav", 40921 + 0 * ROW, "BA267"),
    },
)
def test_a_column_that_is_only_named_like_the_data(decoy, values, name):
    path = write_csv({decoy: values, "X": EAST, "Y": NORTH, "Z": UP, name: ANOMALY})
    read(path).assert_true_or_named(is_survey, decoy, name)


@cases(
    ("ground", "clearance", "sensor"),
    {
        "Canadian contractor": ("ELEV", "RALT", "BALT"),
        "drone, above ground and sea level": ("Elevation", "AGL", "AMSL"),
        "French": ("Z", "H_RADAR", "ALT_BARO"),
        "German": ("Elevation", "Radarhoehe", "Flughoehe"),
        "helicopter's bird": ("RL", "LASER", "BIRD_ASL"),
    },
)
def test_the_ground_beside_the_sensors_height(ground, clearance, sensor):
    heights = {ground: TERRAIN, clearance: CLEARANCE, sensor: UP}
    path = write_csv({"LINE": 1010 + ROW // 10, "X": EAST, "Y": NORTH, **heights, "TMI": ANOMALY})
    read(path).assert_true_or_named(is_survey, ground, sensor)


@cases(
    ("names", "middle", "spread"),
    {
        "gyroscope": (("GyroscopeX", "GyroscopeY"), 0, 2),
        "speed over the ground": (("Speed_E", "Speed_N"), 4, 1),
        "German compass, in nT": (("Kompass_X", "Kompass_Y"), 19_000, 900),
        "sensor's offset from the antenna": (("OffsetX", "OffsetY"), 0.5, 0.1),
        "wind": (("wind_east", "wind_north"), 3, 1),
    },
)
def test_components_beside_longitude_and_latitude(names, middle, spread):
    decoys = dict(zip(names, middle + spread * WOBBLE, strict=True))
    places = {"Latitude": LATITUDE, "Longitude": LONGITUDE, "Altitude": UP}
    outcome = read(write_csv({**places, "TMI": ANOMALY, **decoys}), crs=CRS)
    outcome.assert_true_or_named(is_survey, *names)


@cases(
    ("name", "inclination", "is_grid"),
    {
        "MAGRTP": ("MAGRTP", 90, False),
        "in words": ("Mag_Reduced_to_Pole", 90, False),
        "Spanish": ("CMT_reducido_al_polo", 90, False),
        "reduced to the equator": ("TMI_RTE", 0, False),
        "a grid's variable": ("mag_rtp", 90, True),
    },
)
def test_a_reduced_field_under_an_inclined_main_field(name, inclination, is_grid):
    *stations, anomaly = survey_over_a_ball((30_000, inclination, 0), 40)
    table = pd.DataFrame(dict(zip(["x", "y", "z", name], [*stations, anomaly], strict=True)))
    if is_grid:
        table.set_index(["y", "x"])[name].to_xarray().to_netcdf("a.nc", engine="scipy")
    source = ["a.nc", "--height", GROUND + 40] if is_grid else [write_csv(table)]
    outcome = invert(*source, "--main-field", 30_000, -35, 0, "--topography", GROUND, "--noise", 1)
    outcome.assert_true_or_named(
        lambda fit: abs(fit.field.inclination) == inclination, name, "pole", "equator", "RT[PE]"
    )


@pytest.mark.parametrize(
    "name", ["height_msl_m", "elev_ortho_m", "Ellipsoid_Height_m", "alt_amsl_m", "h_ell"]
)
def test_a_height_that_names_its_datum(name):
    path = write_csv({"x": EAST, "y": NORTH, name: UP, "sats": 9 + ROW % 4, "tmi": ANOMALY})
    read(path).assert_read(is_survey)


def write_grid(east, north, labels=({}, {})):
    axes = {north: (north, NORTH[::10] * 1.0, labels[1]), east: (east, EAST[:10] * 1.0, labels[0])}
    grid = xr.DataArray(ANOMALY.reshape(6, 10), axes, (north, east), name="anomaly")
    grid.to_netcdf("a.nc", engine="scipy")
    return "a.nc"


def is_grid(grid, values=ANOMALY):
    nodes = [*grid["easting"].to_numpy(), *grid["northing"].to_numpy()]
    return agree(grid, values.reshape(6, 10)) and agree(nodes, [*EAST[:10], *NORTH[::10]])


@cases(
    ("east", "north", "labels"),
    {
        "with units in the names": ("Easting_m", "Northing_m", ({}, {})),
        "x_coord": ("x_coord", "y_coord", ({}, {})),
        "CF's standard names": (
            "xc",
            "yc",
            [{"standard_name": f"projection_{axis}_coordinate", "units": "m"} for axis in "xy"],
        ),
        "German, with CF's axes": ("Rechtswert", "Hochwert", ({"axis": "X"}, {"axis": "Y"})),
    },
)
def test_a_grid_on_other_axes(east, north, labels):
    attempt(nt.read_grid, write_grid(east, north, labels)).assert_read(is_grid)


def test_a_grid_whose_axes_are_named_by_flags():
    flags = ["--easting", "este", "--northing", "norte", "--field", "g_z", "--height", 400]
    invert(write_grid("este", "norte"), *flags, fit=False).assert_read(bool)


# Cells with no number, and numbers that cannot be.


@cases(
    ("name", "cell", "is_workbook"),
    {
        "formula that was never calculated": ("Anomaly", "=C9*0.1967-68.2", True),
        "#DIV/0! in a workbook": ("Anomaly", "#DIV/0!", True),
        "#N/A from a lookup": ("Anomaly", "#N/A", True),
        "#REF! in a CSV": ("Anomaly", "#REF!", False),
        "German #WERT! in a CSV": ("Anomaly", "#WERT!", False),
    },
)
def test_a_cell_that_failed_is_named(name, cell, is_workbook):
    table = spoil(PLAIN, name, [7], cell)
    path = write_workbook({"Stations": table}) if is_workbook else write_csv(table)
    read(path).assert_named(name, re.escape(cell), "formulas?", "D9", r"(line|row)\S* 9")


@cases(
    ("name", "code"),
    {
        "laser with no return, as 0": ("LASER_ALT", 0),
        "range finder with no return, as -1": ("lidar_agl", -1),
        "range finder at its last count": ("RangeFinder", 655.35),
        "radar that lost its lock, at 2,500 ft": ("RADALT", 762),
    },
)
def test_dropouts_of_a_clearance_are_named(name, code):
    clearance = np.round(60 + 4 * np.sin(np.arange(144) / 3), 1)
    easting, northing, upward, anomaly = survey_over_a_ball(height=clearance)
    columns = {"X": easting, "Y": northing, "GPS_HT": upward, name: clearance, "Bouguer": anomaly}
    path = write_csv(spoil(columns, name, [40, 41, 101], code))
    outcome = invert(path, "--field", "g_z", "--clearance", name, "--noise", 0.005)
    outcome.assert_named(name, "clearances?", r"(line|row)\S* 4[02]")


def test_dropouts_of_a_clearance_leave_the_true_body():
    clearance = np.round(60 + 4 * np.sin(np.arange(144) / 3), 1)
    main_field = (50_000, 60, 5)
    stations = survey_over_a_ball(main_field, clearance)
    columns = dict(zip(["X", "Y", "GPS_HT", "TMI"], stations, strict=True)) | {"RADAR": clearance}
    path = write_csv(spoil(columns, "RADAR", [40, 41, 66, 101], 0))
    outcome = invert(path, "--main-field", *main_field, "--clearance", "RADAR", "--noise", 0.2)
    outcome.assert_named("RADAR")
    (body,) = nt.find_bodies(outcome.result)[["easting", "northing", "upward"]].to_numpy()
    assert agree(body, (WEST + 275, SOUTH + 275, GROUND - 140), 25)


@cases(
    ("names", "unfixed"),
    {
        "zero degrees, with a barometer's height": (("lon", "lat", "alt"), (0, 0, 301.4)),
        "zero degrees, projected by the logger": (("UTM_E", "UTM_N", "alt"), (166021.44, 0, 0)),
        "zero metres, at the geoid's height": (("Easting", "Northing", "Elevation"), (0, 0, -17)),
        "minus one": (("X", "Y", "Z"), (-1, -1, -1)),
    },
)
def test_rows_with_no_fix_are_named(names, unfixed):
    places = (LONGITUDE, LATITUDE, UP) if names[0] == "lon" else (EAST, NORTH, UP)
    # The receiver finds its satellites after 137 readings.
    columns = {
        name: np.r_[np.full(137, start), values]
        for name, start, values in zip(names, unfixed, places, strict=True)
    }
    path = write_csv(columns | {"mag": np.r_[np.resize(WOBBLE, 137), ANOMALY]})
    read(path, crs=CRS).assert_named("137", "fix", r"(line|row)\S* [02]", *names[:2])


# The rules of formats.


def field(entry, values):
    """Give a field's definition, and its cells at the width that it states."""
    kind, width, decimals = re.search(r":([AIF])(\d+)(\.\d+)?", entry).groups()
    form = {"A": f"<{width}", "I": f">{width}", "F": f">{width}{decimals}f"}[kind]
    values = np.resize(np.array(values, object), ROW.size)
    return entry, [" " * int(width) if value is None else format(value, form) for value in values]


def write_aseg(fields, record="", start=""):
    lines = ["DEFN   ST=RECD,RT=COMM;RT:A4;COMMENTS:A76"]
    entries = [*[start] * bool(start), *(entry for entry, _ in fields), "END DEFN"]
    lines += [f"DEFN {at} ST=RECD,RT={record};{entry}" for at, entry in enumerate(entries, 1)]
    write_text("\r\n".join([*lines, ""]), "a.dfn")
    rows = zip(*(cells for _, cells in fields), strict=True)
    return write_text("".join("".join(row) + "\r\n" for row in rows), "a.dat")


PLACES = [field("EASTING:F11.1:UNIT=m", EAST), field("NORTHING:F11.1:UNIT=m", NORTH)]
HEIGHT, MAG = field("GPS_HT:F8.1:UNIT=m", UP), field("TMI:F10.3:UNIT=nT", ANOMALY)
FIELDS = [*PLACES, HEIGHT, MAG]


@cases(
    "fields",
    {
        "a label of two words, and a blank remark": [
            field("LINE:A10", ["Tie 901"]),
            *FIELDS,
            field("REMARK:A8", [None]),
        ],
        "a blank date, and a crew of two": [
            field("DATE:I9", [20190830, None]),
            *FIELDS,
            field("CREW:A8", [" JB", " JB MK"]),
        ],
        "numbers that touch, and a label of two words": [
            field("STATION:A8", ["BM 17"]),
            field("EASTING:F9.2:UNIT=m", EAST),
            field("NORTHING:F10.2:UNIT=m", NORTH),
            HEIGHT,
            MAG,
        ],
        "stations called #A1": [field("STATION:A6", ["S1", "S2", "#A1"]), *FIELDS],
        "a station that begins as a comment does": [
            field("STATION:A12", ["MILL", "FORD", "COMMON GATE"]),
            *FIELDS,
        ],
    },
)
def test_the_widths_of_a_definition_govern(fields):
    names = [entry.partition(":")[0] for entry, _ in fields]
    read(write_aseg(fields)).assert_true_or_named(is_survey, *names, r"line \d+")


@cases(
    ("unit", "horizontal", "causes"),
    {
        "decimal degrees as dd": ("dd", (LONGITUDE, LATITUDE), ["degrees?"]),
        "decimal degrees as dec.deg": ("dec.deg", (LONGITUDE, LATITUDE), ["degrees?"]),
        "US survey feet as ftUS": ("ftUS", (EAST / 0.3048006, NORTH / 0.3048006), ["f[eo]*t"]),
        "kilometres as kms": ("kms", (EAST / 1000, NORTH / 1000), ["km", "kilomet..s?"]),
    },
)
def test_the_units_of_a_definition_govern(unit, horizontal, causes):
    places = [
        field(f"{name}:F17.7:UNITS={unit}", values)
        for name, values in zip("XY", horizontal, strict=True)
    ]
    read(write_aseg([*places, HEIGHT, MAG])).assert_true_or_named(is_survey, unit, *causes)


@cases(
    ("fields", "record", "start"),
    {
        "RT=DATA, which the rows omit": ([field("LINE:I6", [1010]), *FIELDS], "DATA", "RT:A4"),
        "a named RT, which the rows omit": (FIELDS, "", "RT:A4:NAME=Record type"),
        "a comma after the format, for a unit": (
            [*PLACES, field("GPS_HT:F8.1,UNIT=m", UP), field("TMI:F10.3,UNIT=nT", ANOMALY)],
            "",
            "",
        ),
        "a comma after the format, for a null": (
            [field("FLIGHT:I4,NULL=-99,NAME=Flight number", [12]), *FIELDS],
            "",
            "",
        ),
        "a comma in an observer's name": ([field("OBSERVER:A14", ["Ng, K. T."]), *FIELDS], "", ""),
        "commas in some remarks": (
            [*FIELDS, field("REMARK:A24", [" ok", " fence, shed, power line"])],
            "",
            "",
        ),
    },
)
def test_definitions_as_contractors_write_them(fields, record, start):
    read(write_aseg(fields, record, start)).assert_read(is_survey)


@cases(
    ("group", "decimal", "separator"),
    {
        "French, with narrow spaces": ("\u202f", ",", ";"),
        "Russian, with hard spaces between tabs": ("\xa0", ",", "\t"),
        "German, with points": (".", ",", ";"),
        "Swiss, with apostrophes": ("'", ".", ";"),
        "Swedish, quoted between commas": (" ", ",", ","),
        "American, quoted between commas": (",", ".", ","),
    },
)
def test_grouped_digits_beside_whole_metres(group, decimal, separator):
    total, marks = 48_600 + ANOMALY, str.maketrans({",": group, ".": decimal})
    cells = [f"{value:,.3f}".translate(marks) for value in total]
    path = write_csv({"X": EAST, "Y": NORTH, "Z": UP.astype(int), "TMI": cells}, sep=separator)
    read(path).assert_true_or_named(
        lambda table: is_survey(table, total, UP.astype(int)), "TMI", "decimal"
    )


@cases(
    ("name", "stored", "shown"),
    {
        "with two decimals": ("Uncertainty [%]", 0.025, "0.00%"),
        "with a space, as in France": ("sigma (%)", 0.025, r"0.0\ %"),
        "under a heading with no unit": ("Error", 0.025, "0.0%"),
        "with a sign that is only text": ("Error (%)", 2.5, '0.0"%"'),
    },
)
def test_errors_that_are_shown_as_percentages(name, stored, shown):
    def is_true(table):
        is_relative = table.attrs["units"].get("uncertainty") in ("%", "percent")
        errors = table["uncertainty"] * (abs(ANOMALY) / 100 if is_relative else 1)
        return agree(errors, 0.025 * abs(ANOMALY), 1e-9)

    clean = read(write_workbook({"Data": PLAIN | {name: 2.5}}))
    outcome = read(write_workbook({"Data": PLAIN | {name: stored}}, {name: shown}))
    outcome.beyond(clean).assert_true_or_named(is_true, re.escape(name))


@cases(
    ("dummy", "lookalikes"),
    {
        "-32767 beside -3 and -32": ("-32767", [-3, -32]),
        "99999 beside 9": ("99999", [9]),
        "-1e32 beside -1": ("-1e32", [-1]),
        "-9999.0 beside -9": ("-9999.0", [-9]),
    },
)
def test_gxf_values_that_begin_as_the_dummy_does(dummy, lookalikes):
    values = np.round(3 * ANOMALY)
    values[20 : 20 + len(lookalikes)], values[45] = lookalikes, np.nan
    cells = np.reshape([dummy if np.isnan(value) else f"{value:.0f}" for value in values], (6, 10))
    header = {"POINTS": 10, "ROWS": 6, "PTSEPARATION": 40, "RWSEPARATION": 100}
    header |= {"XORIGIN": WEST, "YORIGIN": SOUTH, "DUMMY": dummy}
    header["GRID"] = "\n".join(map(" ".join, cells))
    path = write_text("".join(f"#{key}\n{text}\n" for key, text in header.items()), "a.gxf")
    outcome = attempt(nt.read_grid, path)
    # A warning about the one true blank would excuse nothing.
    assert outcome.refusal is None
    assert is_grid(outcome.result, values), f"silent, and misread: {outcome.warned}"


@cases(
    ("main_field", "measured"),
    {
        "to one decimal, in the south": ("-53.247 6.512 51900", "-53.2 6.5 1"),
        "with a declination from 0 to 360": ("71.38 -12.34 55210.5", "71.4 347.7 1"),
        "through single precision": ("64.37 18.21 56100", "64.370003 18.209999 1"),
        "more exactly than the main field": ("83.8 25.4 60308", "83.7962 25.4131 1"),
    },
)
def test_a_ubc_direction_that_is_rounded(main_field, measured):
    rows = lines_of(PLAIN, " ")[1:]
    path = write_text("\n".join([main_field, measured, "60", *rows, ""]), "a.obs")
    read(path).assert_read(
        lambda table: is_survey(table) and isinstance(table.attrs["field"], nt.TotalField)
    )


@cases(
    ("separator", "decimal", "header", "spare"),
    {
        "three commas on every row": (",", ".", 0, [3]),
        "semicolons on some rows": (";", ",", 0, [0, 0, 4]),
        "tabs, more than the header has": ("\t", ".", 1, [5]),
        "commas in the first rows alone": (",", ".", 0, [6] * 16 + [0] * 44),
    },
)
def test_spare_fields_at_the_ends_of_rows(separator, decimal, header, spare):
    counts = [header, *np.resize(spare, ROW.size)]
    lines = zip(lines_of(PLAIN, separator, decimal), counts, strict=True)
    text = "".join(f"{line}{separator * count}\r\n" for line, count in lines)
    read(write_text(text)).assert_read(is_survey)


@cases(
    ("remark", "row", "options"),
    {
        "Excel's, with a bare line feed": ("by fence\nrepeated", 0, {"lineterminator": "\r\n"}),
        "German, of two paragraphs": ("Zaun; Wind\n\nneu", 30, {"sep": ";", "decimal": ","}),
        "with quotes and numbers": ('near 6" pipe, read:\n3.1,3.2,3.1,3.3', 59, {}),
        "with a line like a comment": ("moved to peg\n#14 on the road", 12, {"sep": "\t"}),
    },
)
def test_a_quoted_remark_of_several_lines(remark, row, options):
    path = write_csv(spoil(PLAIN | {"Remarks": "ok"}, "Remarks", [row], remark), **options)
    read(path).assert_read(is_survey)


# False alarms.

LOCAL = 'LOCAL_CS["Site",LOCAL_DATUM["Peg 1",0],UNIT["metre",1],AXIS["X",EAST],AXIS["Y",NORTH]]'


@cases(
    ("names", "flags"),
    {
        "headings in metres": (("X (m)", "Y (m)"), []),
        "headings that end in _m": (("east_m", "north_m"), []),
        "a CRS called local grid": (("x", "y"), ["--crs", "local grid"]),
        "an engineering CRS": (("x", "y"), ["--crs", LOCAL]),
    },
)
def test_a_small_site_that_is_said_to_be_in_metres(names, flags):
    east, north = (part.ravel() for part in np.meshgrid(np.arange(33) / 4, np.arange(17) / 2))
    anomaly = field_of_ball((4, 4, -1.5), 1, (east, north, 0.5 + 0 * east), (49_000, 66, 2))
    path = write_csv({names[0]: east, names[1]: north, "z": 0.5, "tmi": anomaly.round(2)})
    sizes = ["--topography", 0, "--spacing", 1, "--depth", 4, "--noise", 3]
    outcome = invert(path, "--main-field", 49_000, 66, 2, *sizes, *flags)
    assert outcome.refusal is None, f"refused: {outcome.refusal}"
    assert not outcome.names("degrees"), f"a false alarm: {outcome.warned}"
    assert agree(outcome.result.data_["easting"].max(), 8)


@cases(
    ("separator", "ending", "last"),
    {
        "Google Sheets, ending in a whole number": (",", "\r\n", 12),
        "a script's join, ending in zero": (" ", "\n", 0),
        "pasted from a sheet, ending in a negative number": ("\t", "\r\n", -7),
    },
)
def test_a_whole_file_with_no_final_newline(separator, ending, last):
    data = np.r_[ANOMALY[:-1], last]
    lines = lines_of(PLAIN | {"Anomaly": [f"{value:g}" for value in data]}, separator)
    read(write_text(ending.join(lines))).assert_read(lambda table: is_survey(table, data))


# Limits, and text.


@pytest.mark.parametrize("kind", ["gravity", "joint", "command line"])
def test_an_ensemble_that_is_far_too_large_is_refused_early(kind):
    problem, size = tiny_problem(), 1_000_000
    survey, inversion = (problem.coordinates, problem.data, problem.weights), estimator_for(problem)
    if kind == "joint":
        inversion = nt.JointInversion([inversion], {"ore": (1000,)})
        survey = [[part] for part in survey]
    path = write_csv(dict(zip(["x", "y", "z", "bouguer"], survey_over_a_ball(), strict=True)))

    def task():
        if kind == "command line":
            flags = ["--field", "g_z", "--noise", 0.01, "--spacing", 100, "--ensemble", size]
            return invert(path, *flags, stop=False)
        refusals = MemoryError, OSError, ValueError
        return attempt(nt.Ensemble(inversion, size).fit, *survey, refusals=refusals)

    with mock.patch("shutil.disk_usage", return_value=mock.Mock(free=10**8)):
        assert_keeps_to(60_000_000, task, "members", "size", "ensemble")


def report_on_rocks(rocks):
    problem = tiny_problem()
    joint = nt.JointInversion([estimator_for(problem, bounds=None)], rocks)
    joint.fit([problem.coordinates], [problem.data], [problem.weights])
    nt.write_report(joint, "a.html")
    return joint


@pytest.mark.parametrize("name", ["+ve contrast", "-2 level ore", "@depth", "=BIF, fresh"])
def test_a_rock_is_no_formula_in_the_table_of_bodies(name):
    report_on_rocks({name: (1000,)})
    link = re.search(r'href="data:text/csv[^,]*,([^"]*)"', Path("a.html").read_text("utf-8"))
    rows = csv.DictReader(io.StringIO(urllib.parse.unquote(html.unescape(link[1]))))
    cell = next(rows)["rock"]
    assert name[1:] in cell
    assert not cell.startswith(tuple("=+-@")), "silent: a spreadsheet would calculate it"


@cases(
    "names",
    {
        "the unique names in a log": np.unique(["ore", "salt", "ore"]),
        "a field of a table from genfromtxt": np.genfromtxt(
            ["ore,1000", "salt,-300"], dtype=None, delimiter=",", encoding="utf-8"
        )["f0"],
        "an enumeration": list(enum.StrEnum("Rock", ["ore", "salt"])),
    },
)
def test_the_script_runs_whatever_kind_of_text_names_the_rocks(names):
    joint = report_on_rocks(dict(zip(names, [(1000,), (-300,)], strict=True)))
    page = Page("a.html")
    nt.save(joint, re.search(r"nt\.load\(['\"](.*?)['\"]\)", page.text["python"])[1])
    assert list(page.repeat().rocks) == ["ore", "salt"]
