"""The report that each command writes."""

import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pyproj
import pytest
from pages import MARKUP, Page, assert_repeats
from problems import as_grid, tiny_problem

import nitido as nt
from nitido._cli import commands, main

GRAVITY, MAGNETIC = tiny_problem(), tiny_problem(magnetic=True)
# A file's name cannot hold a slash.
ODD_FILE = MARKUP.replace("/", "") + "'.csv"
UTM = "--crs EPSG:32754"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("plotly.offline.get_plotlyjs", lambda: "")
    monkeypatch.setattr(commands, "plot", mock.MagicMock())
    monkeypatch.setattr(commands, "replacing", mock.MagicMock())
    monkeypatch.setattr("matplotlib.pyplot.close", mock.Mock())
    for name, problem in {"a": GRAVITY, "b": MAGNETIC}.items():
        columns = np.reshape([*problem.coordinates, problem.data, problem.errors], (5, -1)).T
        table = pd.DataFrame(columns, columns=["x", "y", "z", "anomaly", "error"])
        table = table.assign(x=table.x + 5e5, y=table.y + 75e5, z=10.0)
        table.to_csv(f"{name}.csv", index=False)
    table.rename(columns={"anomaly": MARKUP}).to_csv(ODD_FILE, index=False)
    longitude, latitude = pyproj.Proj("EPSG:32754")(table.x, table.y, inverse=True)
    degrees = {"longitude": longitude, "latitude": latitude, "elevation": -1.0}
    pd.DataFrame(degrees).to_csv("ground.csv", index=False)
    pd.DataFrame(degrees | {"anomaly": GRAVITY.data.ravel()}).to_csv("degrees.csv", index=False)
    as_grid(GRAVITY).to_netcdf("a.nc", engine="scipy")


@pytest.mark.parametrize(
    ("command", "reads_the_file"),
    [
        ("invert a.csv --field g_z --relative-noise 0.01 --clearance 5", True),
        (f"invert a.csv --field g_z {UTM} --topography ground.csv --spacing 50", True),
        ("invert degrees.csv --field g_z --project EPSG:32754 --noise 0.05", True),
        (f"invert a.nc --field g_z --height 10 {UTM} --noise 0.1", True),
        ("invert a.csv --field g_z --topography 0 --spacing 100 --ensemble 3", True),
        ("invert a.csv --field g_z --units um/s2", False),
        ("joint --gravity a.csv --magnetic b.csv --main-field 47000 50 2 --topography 0", False),
    ],
)
def test_the_python_repeats_an_inversion(command, reads_the_file):
    assert main([*command.split(), "-o", "out"]) == 0
    page = Page("out-model.html")
    assert page.says("command") == f"nitido {command} -o out"
    assert ("nt.read_" in page.says("python")) == reads_the_file
    assert_repeats(page, nt.load("out-model.nc"))
    assert page.says("facts").count("CRS") == 1 + ("joint" in command)


@pytest.mark.parametrize("file", ["a.csv", "a.nc"])
def test_the_python_repeats_a_separation(file):
    assert main(["separate", file, "--rank", "2"]) == 0
    again = Page("a-separation.html").repeat()
    np.testing.assert_allclose(again.regional_, nt.read_grid("a-regional.nc"))


def test_what_was_said_is_in_the_report_and_stays_text(capsys):
    options = ["--data", MARKUP, "--main-field", "47000", "50", "2", "--height", "12"]
    assert main(["invert", ODD_FILE, *options, "-o", "out"]) == 0
    printed, page = capsys.readouterr(), Page("out-model.html")
    assert page.tags.count("script") == 3
    assert not {"img", "b"} & set(page.tags)
    assert page.says("title") == ODD_FILE
    facts = printed.out.partition("FocusingInversion")[0].splitlines()[1:]
    assert any(MARKUP in line for line in facts)
    assert all(line.split(":", 1)[1].strip() in page.says("facts") for line in facts)
    warnings = [line.partition("warning: ")[2] for line in printed.err.splitlines()]
    assert any("--height 12 overrides" in text for text in warnings)
    assert all(text in page.says("warnings") for text in warnings)
    assert_repeats(page, nt.load("out-model.nc"))


def test_a_report_is_not_overwritten_unasked(capsys):
    Path("a-model.html").write_text("precious")
    assert main(["invert", "a.csv", "--field", "g_z"]) == 1
    assert "a-model.html exists" in capsys.readouterr().err


def test_without_the_extra_a_command_says_how_to_get_a_report(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "plotly", None)
    assert main(["invert", "a.csv", "--field", "g_z"]) == 0
    assert "nitido[report]" in capsys.readouterr().out
    assert not Path("a-model.html").exists()
