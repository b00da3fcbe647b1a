"""However a known table is written, it gives the truth, a warning or a question."""

import warnings

import numpy as np
import pandas as pd
from hypothesis import event, given, settings
from hypothesis import strategies as st
from test_read_survey import fuzzing

import nitido as nt

COUNT = 24
RANDOM = np.random.default_rng(0)
GROUND, CLEARANCE = RANDOM.uniform(280, 340, COUNT).round(1), RANDOM.uniform(70, 90, COUNT).round(1)
STATIONS = pd.DataFrame(
    {
        "easting": RANDOM.integers(470_000, 472_000, COUNT),
        "northing": RANDOM.integers(7_580_000, 7_582_000, COUNT),
        "upward": GROUND + CLEARANCE,
        "data": RANDOM.normal(0, 900, COUNT).round(3),
    }
)
POSITIONS = [
    ("X", "Y"),
    ("Este", "Norte"),
    ("MGA_E", "MGA_N"),
    ("East (m)", "North (m)"),
    ("a", "b"),
]
# Each name has the factor by which its column is larger than the truth.
HEIGHTS = {"Z": 1, "BARO": 1, "height_ell_m": 1, "Altura": 1, "Korkeus": 1, "alt_ft": 1 / 0.3048}
DATA = {"Bouguer": 1, "Anomalia": 1, "Schwere": 1, "BA (µGal)": 1000, "grav [0.1 mGal]": 10}
DECOYS = [
    {"Data": 20230415 + np.arange(COUNT) // 9},
    {"Value": np.arange(COUNT)},
    {"ELEVATION": GROUND, "RADAR": CLEARANCE},
    {"DEM": GROUND},
    {"CompassX": RANDOM.normal(0, 300, COUNT), "CompassY": RANDOM.normal(0, 300, COUNT)},
    {"Inst_Height": 0.3, "Remark": "by the mill, east side"},
]
DIPS = ["Dip", "Angle", "Mergulho", "Inclinación", "Kaade"]
AZIMUTHS = {"Azimuth": 0, "Azimut": 0, "Azimuth_Grid": 0, "Suunta": 0, "Azimuth_MAG": -12}
LOGS = {
    "density": {"Density": 1, "SG": 1e-3, "Densidade (g/cm3)": 1e-3, "Dens (lb/ft3)": 0.0624},
    "susceptibility": {
        "Ave_MagSus": 1,
        "MagSus_SI_10E-3": 1e3,
        "k (10-5)": 1e5,
        "Susc SI/100": 100,
    },
}
VALUES = {"density": np.array([2700, 3100, 2850]), "susceptibility": np.array([1, 30, 2]) / 1000}
LOG_DECOYS = [{"K": [0.4, 2.3, 1.1]}, {"Rho_ohm_m": 900}, {"Density_Method": "wax"}, {"Au": 0.2}]


def one_of(choices):
    return st.sampled_from(list(choices))


def write(draw, path, tables):
    """Write some tables in a random way, and return the path of each."""
    tables = [table[draw(st.permutations(list(table)))] for table in tables]
    if (marks := draw(one_of([",.", ";,", ";.", "\t.", "\t,", "|.", None]))) is not None:
        paths = [path / f"{index}.csv" for index in range(len(tables))]
        for table, own in zip(tables, paths, strict=True):
            table.to_csv(own, sep=marks[0], decimal=marks[1], index=False)
        return paths
    titles = draw(st.permutations(["Sheet1", "Dados", "Assay", "Tabelle 2"]))
    with pd.ExcelWriter(path / "a.xlsx") as book:
        pd.DataFrame({"Notes": ["Drilled in 2019"]}).to_excel(book, sheet_name="Read me")
        for table, title in zip(tables, titles, strict=False):
            table.to_excel(book, sheet_name=title, index=False)
    return [path / "a.xlsx"] * len(tables)


def assert_never_silently_wrong(reader, truth):
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            found = reader()
        except ValueError:
            return event("a question")
    assert all(item.category is UserWarning for item in said)
    is_true = found[list(truth)].shape == truth.shape and np.allclose(
        found[list(truth)], truth, 0, 1e-6
    )
    # A note that a unit was converted excuses nothing.
    assert is_true or any("was multiplied" not in str(item.message) for item in said)
    return event("the truth" if is_true else "a warning")


@settings(fuzzing, max_examples=80)
@given(st.data())
def test_surveys(tmp_path, data):
    height, name = data.draw(one_of(HEIGHTS)), data.draw(one_of(DATA))
    table = STATIONS * [1, 1, HEIGHTS[height], DATA[name]]
    table.columns = [*data.draw(one_of(POSITIONS)), height, name]
    for decoy in data.draw(st.lists(one_of(DECOYS), max_size=3)):
        table = table.assign(**decoy)
    (path,) = write(data.draw, tmp_path, [table])
    assert_never_silently_wrong(lambda: nt.read_survey(path), STATIONS)


@settings(fuzzing, max_examples=45)
@given(st.data())
def test_drilling_databases(tmp_path, data):
    value, dip, azimuth = (data.draw(one_of(names)) for names in (LOGS, DIPS, AZIMUTHS))
    name, host = data.draw(one_of(LOGS[value])), 2670 * (value == "density")
    collars = pd.DataFrame({"BHID": ["A"], "X": 470_000, "Y": 7_580_000, "RL": 300})
    logs = pd.DataFrame({"BHID": "A", "From": [0, 8, 16], "To": [8, 16, 24]})
    logs[name] = VALUES[value] * LOGS[value][name]
    for decoy in data.draw(st.lists(one_of(LOG_DECOYS), max_size=2)):
        logs = logs.assign(**decoy)
    aim = {azimuth: 90 + AZIMUTHS[azimuth], dip: -30}
    surveys = pd.DataFrame({"BHID": "A", "Depth": [0, 50]} | aim)
    tables = [collars.assign(**aim), logs] if data.draw(st.booleans()) else [collars, logs, surveys]
    paths = write(data.draw, tmp_path, tables)
    paths = paths[:2] if paths[0] == paths[1] else paths
    depths = np.array([4, 12, 20])
    truth = pd.DataFrame({"easting": 470_000 + depths * 3**0.5 / 2, "northing": 7_580_000})
    truth = truth.assign(upward=300 - depths / 2, value=VALUES[value] - host)
    assert_never_silently_wrong(
        lambda: nt.read_drillholes(*paths, value=value, host=host, vertical_dip=-90), truth
    )
