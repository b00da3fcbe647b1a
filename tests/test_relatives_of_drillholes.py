"""Drilling databases as other people and programs save them: the truth, or a word about why not."""

import re

import numpy as np
import pandas as pd
import pytest
from ordinary_files import (
    GROUND,
    SOUTH,
    WEST,
    agree,
    assert_keeps_to,
    attempt,
    cases,
    invert,
    spoil,
    survey_over_a_ball,
    write_csv,
    write_text,
    write_workbook,
)

import nitido as nt

pytestmark = pytest.mark.usefixtures("tidy_drawing")

# Three straight, inclined holes, each with twelve intervals of 10 m and three survey stations.
HOLES = np.array(["KD001", "KD002", "KD003"])
STARTS = np.array([[100, 120, 0], [150, 420, 0], [450, 300, 0]]) + np.array([WEST, SOUTH, GROUND])
AZIMUTHS, DIPS = np.array([40.0, 130, 250]), np.array([-60.0, -55, -70])
COLLARS = {"HoleID": HOLES, "East": STARTS[:, 0], "North": STARTS[:, 1], "RL": STARTS[:, 2]}
STATIONS = {"HoleID": HOLES.repeat(3), "Depth": np.tile([0, 60, 120], 3)}
SURVEYS = STATIONS | {"Azimuth": AZIMUTHS.repeat(3), "Dip": DIPS.repeat(3)}
TOPS, ROW = np.tile(np.arange(0, 120, 10), 3), np.arange(36)
INTERVALS = {"HoleID": HOLES.repeat(12), "From": TOPS, "To": TOPS + 10}
DENSITY = np.round(2713 + 90 * np.sin(ROW))
SUSCEPTIBILITY = np.round(0.004 * np.exp(1.5 * np.sin(ROW)), 5)
LOGS = INTERVALS | {"Density (kg/m3)": DENSITY}
TRUTHS = {"density": DENSITY, "susceptibility": SUSCEPTIBILITY}
SWING = (1 + np.cos(1.7 * ROW)) / 2


def true_positions():
    azimuths, dips = np.radians([AZIMUTHS, DIPS]).repeat(12, axis=1)
    down = [np.cos(dips) * np.sin(azimuths), np.cos(dips) * np.cos(azimuths), np.sin(dips)]
    return STARTS.repeat(12, axis=0) + np.transpose((TOPS + 5) * np.array(down))


def are_samples(samples, truth=DENSITY):
    placed = agree(samples[["easting", "northing", "upward"]], true_positions(), 0.01)
    return placed and agree(samples["value"], truth, 1e-6 * truth.max())


def read(collars=COLLARS, logs=LOGS, surveys=SURVEYS, value="density", **options):
    """Read three tables, after writing those that are not files yet."""
    paths = [
        table if table is None or isinstance(table, str) else write_csv(table, f"{name}.csv")
        for name, table in zip("abc", (collars, logs, surveys), strict=True)
    ]
    return attempt(nt.read_drillholes, *paths, value, vertical_dip=-90, **options)


def invert_with(*tables, fit):
    names = ["x", "y", "z", "bouguer"]
    path = write_csv(dict(zip(names, survey_over_a_ball(), strict=True)), "g.csv")
    flags = ["--field", "g_z", "--noise", 0.01, "--topography", GROUND, "--spacing", 50]
    flags += ["--depth", 800, "--host", 2670, "--vertical-dip", -90]
    return invert(path, *flags, "--drillholes", *tables, fit=fit)


# Names that the values belie.


@cases(
    ("decoy", "values", "name", "value"),
    {
        "potassium in ppm": ("K", 4000 + 19_000 * SWING, "MagSus_Mean", "susceptibility"),
        "potassium in percent, by a meter's name": (
            "K (%)",
            3 * SWING,
            "KT10_SI",
            "susceptibility",
        ),
        "potassium, in Spanish logs": ("K", 0.3 + 3 * SWING, "Susceptibilidad", "susceptibility"),
        "percent of massive sulphide": ("MS", (80 * SWING).round(), "Avg_Susc", "susceptibility"),
        "resistivity": ("Rho", 30 * 1000**SWING, "Density_Archimedes", "density"),
        "fractures in a metre": ("Fracture_Density", (14 * SWING).round(), "Densidad", "density"),
    },
)
def test_a_column_that_is_only_named_like_the_property(decoy, values, name, value):
    outcome = read(logs=INTERVALS | {decoy: values.round(2), name: TRUTHS[value]}, value=value)
    causes = [name, *[re.escape(decoy)] * (outcome.refusal is not None)]
    outcome.assert_true_or_named(lambda found: are_samples(found, TRUTHS[value]), *causes)


# What is not understood.


@cases(
    "names",
    {
        "Spanish": ("Azimut", "Inclinación"),
        "Portuguese": ("Azimute", "Mergulho"),
        "German": ("Richtung", "Neigung"),
        "French": ("Direction", "Plongée"),
        "a surveyor's": ("Bearing", "Slope"),
    },
)
def test_collars_that_give_a_direction_in_other_words(names):
    outcome = read(COLLARS | dict(zip(names, (AZIMUTHS, DIPS), strict=True)), surveys=None)
    outcome.assert_true_or_named(are_samples, *names)


@pytest.mark.parametrize("title", ["Desvios", "Gyro", "DH_Orientation", "Bohrlochverlauf"])
def test_a_sheet_of_surveys_under_another_title(title):
    book = write_workbook({"Collars": COLLARS, title: SURVEYS, "Logs": LOGS})
    invert_with(book, fit=False).assert_true_or_named(
        lambda inversion: agree(inversion.drillholes["upward"], true_positions()[:, 2], 0.01), title
    )


@cases(
    "turns",
    {
        "magnetic alone": {"Azi_Magnetic": -11},
        "magnetic alone, in brackets": {"Azimuth (mag)": -11},
        "from the mine's north alone": {"Mine_Azimuth": 38},
        "plain beside UTM": {"Azimuth": -11, "Azimuth_UTM": 0},
        "plain beside the national grid's": {"Azim": 38, "NAT_Azimuth": 0},
        "plain beside corrected": {"Bearing": -11, "Bearing_Corrected": 0},
    },
)
def test_azimuths_from_another_north(turns):
    azimuths = {name: AZIMUTHS.repeat(3) + turn for name, turn in turns.items()}
    outcome = read(surveys=STATIONS | azimuths | {"Dip": DIPS.repeat(3)})
    outcome.assert_true_or_named(are_samples, re.escape(list(turns)[-1]), "magnetic")


@cases(
    ("heading", "factor"),
    {
        "SI_10E-5": ("MagSus_SI_10E-5", 1e-5),
        "a decimal factor": ("MagSus (0.001 SI)", 1e-3),
        "SI times a thousand": ("Susceptibility (SI*1000)", 1e-3),
        "a power as Excel shows it": ("MagSus (1.00E-05 SI)", 1e-5),
        "hundredths, in superscript": ("Susc (10⁻² SI)", 1e-2),
        "Fortran's power": ("SUSC (10**-3 SI)", 1e-3),
        "parts per million": ("MagSus_ppm", 1e-6),
    },
)
def test_other_spellings_of_a_scale(heading, factor):
    logs = INTERVALS | {heading: (SUSCEPTIBILITY / factor).round(6)}
    read(logs=logs, value="susceptibility").assert_true_or_named(
        lambda found: are_samples(found, SUSCEPTIBILITY), re.escape(heading), "units?"
    )


def test_a_scale_in_a_column_of_its_own():
    logs = INTERVALS | {"MagSus": (1000 * SUSCEPTIBILITY).round(6), "MagSus_Units": "10-3 SI"}
    read(logs=logs, value="susceptibility").assert_true_or_named(
        lambda found: are_samples(found, SUSCEPTIBILITY), "units?"
    )


ASSAYS = INTERVALS | {"Cu_pct": SWING.round(2), "K": (0.4 + 2 * SWING).round(2)}
ROCKS = INTERVALS | {"Lith": "basalt"}


@cases(
    ("others", "title", "value"),
    {
        "after samples": ({"Samples": ASSAYS, "Lithology": ROCKS}, "SG_Data", "density"),
        "after a log of rocks": ({"Lith_Log": ROCKS}, "PhysProps", "density"),
        "Spanish": ({"Ensayos": ASSAYS, "Litología": ROCKS}, "Densidades", "density"),
        "after assays of potassium": ({"Assays": ASSAYS}, "KT-10", "susceptibility"),
    },
)
def test_the_sheet_that_has_the_property(others, title, value):
    logs = INTERVALS | {value.title(): TRUTHS[value]}
    book = write_workbook({"Collar": COLLARS, "Survey": SURVEYS, **others, title: logs})
    read(book, book, book, value).assert_true_or_named(
        lambda found: are_samples(found, TRUTHS[value]), title
    )


@cases(
    "cell",
    {
        "formula that was never calculated": "=1000*E16/(E16-F16)",
        "#DIV/0! for a sample not yet weighed": "#DIV/0!",
        "#NUM!": "#NUM!",
    },
)
def test_a_cell_of_a_log_that_failed_is_named(cell):
    book = write_workbook({"Logs": spoil(LOGS, "Density (kg/m3)", [14], cell)})
    causes = "Density", re.escape(cell), "formulas?", "KD002", "D16", r"(line|row)\S* 16"
    read(logs=book).beyond(read()).assert_named(*causes)


@cases(
    ("name", "rows"),
    {
        "a letter O for a zero": ("KDO02", [3, 4, 5]),
        "a diamond tail with a suffix": ("KD002D", [5]),
        "another prefix on the later shots": ("KDD003", [7, 8]),
    },
)
def test_surveys_of_a_hole_with_no_collar_are_named(name, rows):
    collars = COLLARS | {"Azimuth": AZIMUTHS, "Dip": DIPS}
    read(collars, surveys=spoil(SURVEYS, "HoleID", rows, name)).assert_named(name)


# Values that cannot be.


@cases(
    ("heading", "values", "code"),
    {
        "susceptibility of -777": ("Susceptibility (SI)", SUSCEPTIBILITY, -777),
        "susceptibility of -1, for no reading": ("Susceptibility (SI)", SUSCEPTIBILITY, -1),
        "susceptibility of 888, for over range": ("Susceptibility (SI)", SUSCEPTIBILITY, 888),
        "specific gravity with no point": ("SG", DENSITY / 1000, 274),
        "specific gravity with its point too far left": ("SG", DENSITY / 1000, 0.0274),
        "density with a digit too many": ("Density (kg/m3)", DENSITY, 27400),
        "one density in g/cm3 among kg/m3": ("Density (kg/m3)", DENSITY, 2.74),
    },
)
def test_an_impossible_value_in_a_log_is_named(heading, values, code):
    logs, value = INTERVALS | {heading: values}, "susceptibility"
    options = {"value": value} if values is SUSCEPTIBILITY else {"host": 2670}
    outcome = read(logs=spoil(logs, heading, [14], code), **options)
    causes = re.escape(heading), str(code), "KD002", r"(line|row)\S* 16"
    outcome.beyond(read(logs=logs, **options)).assert_named(*causes)


@cases(
    ("name", "code"),
    {
        "azimuth of -1": ("Azimuth", -1),
        "azimuth of -88": ("Azimuth", -88),
        "azimuth of 777": ("Azimuth", 777),
        "dip of -99": ("Dip", -99),
    },
)
def test_a_code_in_a_hole_survey(name, code):
    outcome = read(surveys=spoil(SURVEYS, name, [4], code))
    outcome.beyond(read()).assert_named(name, str(code), "KD002", r"(line|row)\S* 6")


@cases(
    "heights",
    {
        "one collar that was never levelled": [GROUND, 0, GROUND],
        "a nominal 100 m for all": [100, 100, 100],
        "Z counted downward": [-GROUND] * 3,
        "a digit that was lost": [GROUND, GROUND, 30],
    },
)
def test_collars_far_below_the_ground(heights):
    collars = COLLARS | {"RL": heights, "Azimuth": AZIMUTHS, "Dip": DIPS}
    logs = INTERVALS | {"Density (kg/m3)": 2660 + 10 * (ROW % 4)}
    outcome = invert_with(write_csv(collars), write_csv(logs, "b.csv"), fit=True)
    outcome.assert_named("collars?", "RL", "ground", "terrain", "topography")


# The rules of formats, and false alarms.


def test_errors_of_a_log_that_are_shown_as_percentages():
    book = write_workbook(
        {"Logs": LOGS | {"Density error (%)": 0.015}}, {"Density error (%)": "0.0%"}
    )
    read(logs=book).assert_true_or_named(
        lambda found: agree(found.get("uncertainty"), 0.015 * DENSITY), "Density error"
    )


def test_grouped_digits_in_a_log():
    cells = [f"{value + 0.125:,.3f}".replace(",", " ").replace(".", ",") for value in DENSITY]
    logs = write_csv(LOGS | {"Density (kg/m3)": cells}, "b.csv", sep=";")
    read(logs=logs).assert_true_or_named(
        lambda found: are_samples(found, DENSITY + 0.125), "Density", "decimal"
    )


@pytest.mark.parametrize("depth", [99_999, 100_000, 999_999.9, 50_000])
def test_a_last_station_that_stands_for_the_end_of_the_hole(depth):
    outcome = read(surveys=spoil(SURVEYS, "Depth", [2, 5, 8], depth))
    assert outcome.refusal is None, f"refused: {outcome.refusal}"
    assert are_samples(outcome.result)
    # To say what was made of that depth is no false alarm.
    assert not outcome.warned or outcome.names("depths?", f"{depth:,}", str(depth))


def test_a_geologists_description_of_several_lines():
    remark = "Basalt, sheared.\r\n- 2% pyrite\r\n- core loss, 0.3 m"
    logs = spoil(LOGS | {"Description": "Basalt"}, "Description", [3, 20], remark)
    read(logs=logs).assert_read(are_samples)


def test_spare_fields_after_collars():
    header, *rows = pd.DataFrame(COLLARS).to_csv(index=False).splitlines()
    collars = write_text("\n".join([header, *(f"{row},,,," for row in rows), ""]))
    read(collars).assert_read(are_samples)


def test_whole_logs_with_no_final_newline():
    truth = np.r_[DENSITY[:-1] + 0.5, 2700]
    table = pd.DataFrame(LOGS | {"Density (kg/m3)": truth})
    logs = write_text(table.to_csv(index=False, float_format="%g").rstrip(), "b.csv")
    read(logs=logs).assert_read(lambda found: are_samples(found, truth))


# Limits.


@cases(
    ("name", "count", "length", "spacing"),
    {
        "a probe's readings": ("b.csv", 90_000, None, 10),
        "packed intervals": ("b.csv.gz", 75_000, 0.05, 10),
        "long intervals that are cut finely": ("b.csv", 300, 100, 0.1),
    },
)
def test_logs_fit_in_memory_or_are_refused_early(name, count, length, spacing):
    tops = np.tile(np.arange(count // 3), 3) * (length or 0.01)
    depths = {"From": tops, "To": tops + length} if length else {"Depth": tops}
    columns = {"Hole": HOLES.repeat(count // 3), **depths, "Density": np.resize(DENSITY, count)}
    logs = write_csv(columns, name, float_format="%g")
    assert_keeps_to(
        16_000_000, lambda: read(logs=logs, spacing=spacing, refusals=MemoryError), name, "memory"
    )
