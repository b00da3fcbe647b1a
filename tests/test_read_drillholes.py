import contextlib
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from test_read_survey import fuzzing, mutations

import nitido as nt

AXES = ["easting", "northing", "upward"]
COLLARS = pd.DataFrame(
    {"hole": ["A", "007"], "x": [100.0, 300], "y": [200.0, 400], "z": [50.0, 60]}
)
LOGS = pd.DataFrame(
    {"hole": ["A", "A", "007"], "from": [0, 8, 16], "to": [8, 16, 24], "density": [30, 430, -70]}
)
SURVEYS = pd.DataFrame({"hole": ["A", "007"], "depth": 0, "azimuth": [90, 180], "dip": [-30, -90]})
# A goes east at 30 degrees, and 007 straight down.
EXPECTED = [[100 + 2 * 3**0.5, 200, 48], [100 + 6 * 3**0.5, 200, 44], [300, 400, 40]]
LOG_TEXT = "hole,from,to,SG\nA,0,8,2.7\nA,8,16,3.1\n007,16,24,2.6\n"


def read(collars=COLLARS, logs=LOGS, surveys=SURVEYS, **options):
    return nt.read_drillholes(collars, logs, surveys, **({"vertical_dip": -90} | options))


def assert_expected(samples):
    np.testing.assert_allclose(samples[AXES], EXPECTED)
    np.testing.assert_allclose(samples["value"], LOGS["density"])


def one_hole(depths, azimuths, dips, wanted, **options):
    surveys = pd.DataFrame({"hole": "A", "depth": depths, "azimuth": azimuths, "dip": dips})
    logs = pd.DataFrame({"hole": "A", "depth": wanted, "density": 1.0})
    return read(logs=logs, surveys=surveys, **options)[AXES].to_numpy() - (100, 200, 50)


def test_straight_holes():
    samples = read()
    assert_expected(samples)
    assert list(samples) == [*AXES, "value", "hole"]
    assert samples["hole"].tolist() == ["A", "A", "007"]
    assert_expected(read(COLLARS.merge(SURVEYS), surveys=None))
    assert_expected(read(COLLARS.set_index("hole"), surveys=SURVEYS.assign(azimuth=[90, None])))
    vertical = nt.read_drillholes(COLLARS, LOGS)
    np.testing.assert_array_equal(vertical[AXES], [[100, 200, 46], [100, 200, 38], [300, 400, 40]])


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.floats(100, 1e7), st.integers(2, 9))
def test_a_circular_arc_is_exact_between_and_beyond_its_stations(seed, radius, count):
    ahead, aside, _ = Rotation.random(random_state=seed).as_matrix()
    depths, wanted = np.linspace(0, 250, count), np.linspace(0, 300, 13)

    def tangent(depth):
        return np.outer(np.cos(depth / radius), ahead) + np.outer(np.sin(depth / radius), aside)

    east, north, up = tangent(depths).T
    angles = np.degrees([np.arctan2(east, north) % (2 * np.pi), np.arcsin(up)])
    turn = np.minimum(wanted, 250) / radius
    truth = radius * (np.outer(np.sin(turn), ahead) + np.outer(2 * np.sin(turn / 2) ** 2, aside))
    truth += np.maximum(wanted - 250, 0)[:, None] * tangent(250)
    np.testing.assert_allclose(one_hole(depths[::-1], *angles[:, ::-1], wanted), truth, atol=1e-6)


def test_the_worked_example_of_drillingformulas_com():
    """Its page "Minimum Curvature Method" has inclinations from the vertical."""
    upper, lower = one_hole([3500, 3600], [20, 45], [15, 25], [3500, 3600], vertical_dip=0)
    np.testing.assert_allclose(lower - upper, [19.45, 27.22, -94.01], atol=0.01)


@pytest.mark.parametrize(
    ("name", "dips", "message"),
    [
        ("dip", [-30, -90], "negative downward. Give vertical_dip=-90"),
        ("dip", [30, 90], "positive downward. Give vertical_dip=90"),
        ("incl", [30, 90], "positive downward"),
        ("inclination", [60, 0], "from the downward vertical"),
    ],
)
def test_either_sign_of_dip_goes_down_and_is_named(name, dips, message):
    with pytest.warns(UserWarning, match=message):
        assert_expected(
            read(surveys=SURVEYS.drop(columns="dip").assign(**{name: dips}), vertical_dip=None)
        )


def test_a_hole_against_the_others_goes_up():
    with pytest.warns(UserWarning, match="negative downward, so that A go"):
        samples = read(surveys=SURVEYS.assign(dip=[30, -90]), vertical_dip=None)
    np.testing.assert_allclose(samples["upward"], [52, 56, 40])


@pytest.mark.parametrize(
    ("collars", "surveys", "logs"),
    [
        ("holeid,x,y,z", "holeid,depth,azimuth,dip", "holeid,from,to,density"),
        ("BHID,XCOLLAR,YCOLLAR,ZCOLLAR", "BHID,AT,BRG,DIP", "BHID,FROM,TO,DENSITY"),
        ("hole_id,x,y,z", "hole_id,depth,azimuth,dip", "hole_id,depth_from,depth_to,bulk_density"),
        ("HOLE,EAST,NORTH,RL", "HOLE,SDEPTH,AZIM,INCL", "HOLE,FROM,TO,DENS"),
        (
            "HOLE-ID,LOCATIONX,LOCATIONY,LOCATIONZ",
            "HOLE-ID,DISTANCE,AZIMUTH,DIP",
            "HOLE-ID,FROM,TO,RHO",
        ),
        (
            "Hole_ID,NAT_East,NAT_North,NAT_RL",
            "Hole_ID,Depth,NAT_Azimuth,Dip",
            "Hole_ID,mFrom,mTo,Density_kgm3",
        ),
        (
            "Drill hole,Easting (m),Northing (m),Collar elevation (m)",
            "Drill hole,Depth (m),Azimuth (°),Dip (°)",
            "Drill hole,From (m),To (m),Density (kg/m³)",
        ),
    ],
)
def test_the_headers_of_mining_programs(tmp_path, collars, surveys, logs):
    paths = [tmp_path / name for name in ("collars.csv", "logs.csv", "surveys.csv")]
    for path, table, header in zip(
        paths, (COLLARS, LOGS, SURVEYS), (collars, logs, surveys), strict=True
    ):
        table.to_csv(path, header=header.split(","), index=False)
    assert_expected(read(*paths))


def test_a_european_export_with_one_depth_and_numbered_holes(tmp_path):
    text = "Densités 2024\n\nhole;depth;density\n;m;g/cm³\n#1;4,0;2,7\n#1;12,0;3,1\n"
    text += "#1;13;\n#2;20,0;2,6\n"
    (tmp_path / "logs.csv").write_text(text, encoding="cp1252")
    collars, surveys = (table.assign(hole=["#1", "#2"]) for table in (COLLARS, SURVEYS))
    with pytest.warns(UserWarning, match="multiplied by 1000"):
        assert_expected(read(collars, tmp_path / "logs.csv", surveys, host=2670))


def test_one_workbook_holds_all_three(tmp_path):
    path = tmp_path / "holes.xlsx"
    with pd.ExcelWriter(path) as book:
        for title, table in {"Density": LOGS, "Collar": COLLARS, "DH Survey": SURVEYS}.items():
            table.to_excel(book, sheet_name=title, index=False)
    assert_expected(read(path, path, path))


@pytest.mark.parametrize(
    ("heading", "value", "factor"),
    [
        ("Density (g/cm³)", "density", 1000),
        ("dens_gcc", "density", 1000),
        ("Density t/m3", "density", 1000),
        ("Density (10³ kg/m³)", "density", 1000),
        ("SG", "density", 1000),
        ("Density [kg m-3]", "density", 1),
        ("MagSus (x10⁻³ SI)", "susceptibility", 1e-3),
        ("magsus_1e-5_SI", "susceptibility", 1e-5),
        ("MagSus_SIx10-5", "susceptibility", 1e-5),
        ("Susceptibility (SI x 1000)", "susceptibility", 1e-3),
        ("k (mSI)", "susceptibility", 1e-3),
        ("sus (10^-6 cgs)", "susceptibility", 4e-6 * np.pi),
        ("KT10 (10-3 SI)", "KT10", 1e-3),
        ("Mag_Susc_SI", "susceptibility", 1),
    ],
)
def test_units_in_the_header_are_converted_with_their_errors(heading, value, factor):
    logs = LOGS.drop(columns="density").assign(**{heading: 2.5, "Au_error": 9, "std": 0.1})
    expected = pytest.warns(UserWarning, match="multiplied by")
    with contextlib.nullcontext() if factor == 1 else expected:
        samples = read(logs=logs, value=value)
    np.testing.assert_allclose(
        samples[["value", "uncertainty"]], [[2.5 * factor, 0.1 * factor]] * 3
    )


def test_a_host_turns_densities_into_contrasts():
    absolute = LOGS.assign(density=LOGS["density"] + 2670)
    samples = read(logs=absolute.assign(**{"density error (%)": 1}), host=2670)
    assert_expected(samples)
    np.testing.assert_allclose(samples["uncertainty"], absolute["density"] / 100)
    assert read(logs=LOGS.assign(error=[5, 0, None]))["uncertainty"].isna().tolist() == [0, 1, 1]
    grams = absolute.assign(density=absolute["density"] / 1000)
    assert_expected(read(logs=grams, host=2670, units="g/cc"))
    with pytest.warns(UserWarning, match="is in g/cm³"):
        assert_expected(read(logs=grams, host=2670))


def test_long_intervals_fill_the_cells_that_they_cross():
    logs = pd.DataFrame({"hole": "007", "from": [0, 100], "to": [100, 101], "density": [5, 7]})
    samples = read(logs=logs, spacing=25)
    np.testing.assert_allclose(60 - samples["upward"], [12.5, 37.5, 62.5, 87.5, 100.5])
    assert samples["value"].tolist() == [5, 5, 5, 5, 7]


def with_row(table, *row):
    return pd.concat([table, pd.DataFrame([row], columns=table.columns)], ignore_index=True)


IN_FEET = LOGS.assign(**{"from": LOGS["from"] / 0.3048}).rename(columns={"from": "from_ft"})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"logs": LOGS.assign(**{"from": [8, 8, 16], "to": [0, 16, 24]})}, "of A end above"),
        ({"logs": with_row(LOGS, "B", 0, 1, 5)}, "of B have no collar"),
        ({"logs": with_row(LOGS, "A", None, 30, 5)}, "of A have no depth"),
        ({"logs": with_row(LOGS, "A", 20, 30, -9999)}, "dummy"),
        ({"logs": LOGS.assign(hole=["a", "A ", 7])}, "a as A, 7 as 007"),
        ({"logs": IN_FEET}, "from feet to metres"),
        ({"surveys": SURVEYS[:1]}, "007: taken as vertical"),
        ({"surveys": with_row(SURVEYS, "A", 5, None, -40)}, "of A lack"),
        ({"surveys": with_row(SURVEYS, "A", 0, 0, -40)}, "two directions"),
    ],
)
def test_slips_are_mended_with_a_warning(changes, message):
    with pytest.warns(UserWarning, match=message):
        assert_expected(read(**changes))


def test_doubtful_rows_are_pointed_out():
    with pytest.warns(UserWarning, match="1 interval.* of A overlap"):
        assert len(read(logs=with_row(LOGS, "A", 2, 3, 5))) == 4
    with pytest.warns(UserWarning, match="A turns by 60° between 0 and 30 m"):
        read(surveys=with_row(SURVEYS, "A", 30, 90, 30))
    with pytest.warns(UserWarning, match=r"\(-99\) were read as blanks"):
        assert len(read(logs=LOGS.assign(density=[2700, -99, 2600]), host=2670)) == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"logs": SURVEYS}, "no column is named like 'density'"),
        ({"collars": LOGS}, "order of the tables"),
        ({"collars": COLLARS.rename(columns={"x": "lon", "y": "lat"})}, "in degrees"),
        ({"collars": COLLARS.rename(columns={"x": "x_ft", "y": "y_ft"})}, "not in metres"),
        ({"collars": COLLARS.drop(columns="x")}, "Name the right two"),
        ({"collars": with_row(COLLARS, "A", 0, 0, 0)}, "row 2: A has a second"),
        ({"logs": LOGS.assign(hole="Z")}, "all its samples, of Z"),
        ({"logs": LOGS[:0]}, "holds no values"),
        ({"logs": LOGS.assign(hole=["A", None, "007"])}, "row 1: the row names no hole"),
        ({"logs": LOGS.assign(density=[1, "<0.1", 2])}, "row 1: '<0.1'"),
        ({"logs": LOGS.assign(to=-LOGS["to"])}, "negative"),
        ({"logs": LOGS.rename(columns={"density": "SG"}).assign(rho=1)}, "value='SG' or"),
        ({"surveys": SURVEYS.assign(dip=-120)}, "beyond the vertical"),
        ({"surveys": with_row(SURVEYS, "007", 500, 0, 90)}, "turns by 180°"),
        ({"host": 2.67}, "such as 2670"),
        ({"host": 2670}, "contrasts already"),
        ({"units": "furlongs"}, "units must be"),
        ({"vertical_dip": 45}, "vertical_dip must be"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(ValueError, match=message):
        read(**changes)


@settings(fuzzing, max_examples=60)
@given(mutations([LOG_TEXT]))
def test_damaged_logs_give_samples_or_a_clear_error(tmp_path, content):
    (tmp_path / "logs.csv").write_bytes(content)
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            outcome = read(logs=tmp_path / "logs.csv", host=2670)
    except ValueError as error:
        outcome = str(error)
    assert "logs.csv" in outcome if isinstance(outcome, str) else outcome.notna().all(axis=None)
