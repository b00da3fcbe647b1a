"""The flags that crop a survey and place the cuts."""

from pathlib import Path

import numpy as np
import pytest
import verde as vd
from pages import Page, assert_repeats
from slips import CRS, SOUTH, WEST, degrees, gravity_grid, gravity_table

import nitido as nt
from nitido._cli import commands, main

REGION = WEST + 400, WEST + 1600, SOUTH + 500, SOUTH + 1500
IN_METRES = ["--region", *map(str, REGION)]
IN_DEGREES = ["--region", "140.713", "140.725", "-21.88", "-21.87"]
GRAVITY = ["--field", "g_z", "--noise", "0.01"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("plotly.offline.get_plotlyjs", lambda: "")
    table = gravity_table()
    table.to_csv("metres.csv", index=False)
    longitude, latitude = np.round(degrees(), 5)
    table = table.assign(easting=longitude, northing=latitude)
    table.rename(columns={"easting": "lon", "northing": "lat"}).to_csv("degrees.csv", index=False)
    gravity_grid(crs=CRS).to_netcdf("grid.nc", engine="scipy")


@pytest.fixture
def pictures(monkeypatch):
    figures = []
    monkeypatch.setattr(commands, "_finish", lambda figure, *_: figures.append(figure))
    yield figures
    commands.require("matplotlib.pyplot", "plot").close("all")


@pytest.mark.usefixtures("pictures")
@pytest.mark.parametrize("file", [["metres.csv"], ["grid.nc", "--height", "20"]])
def test_a_region_in_metres_and_the_python_that_repeats_it(file, capsys):
    assert main(["invert", *file, *GRAVITY, *IN_METRES, "-o", "out"]) == 0
    printed = capsys.readouterr().out
    assert "143 of 441 rows kept" in printed
    assert "Bodies:\n  1: at (47" in printed
    fitted, page = nt.load("out-model.nc"), Page("out-model.html")
    assert fitted.region_ == REGION
    assert "nt.read_" in page.says("python")
    assert_repeats(page, fitted)


@pytest.mark.usefixtures("pictures")
@pytest.mark.parametrize(
    "file",
    [
        ["degrees.csv", "--project", CRS],
        ["degrees.csv", "--crs", CRS],
        ["degrees.csv", "--crs", "EPSG:4326", "--project", CRS],
        ["grid.nc", "--height", "20"],
    ],
)
def test_a_region_in_degrees(file):
    assert main(["invert", *file, *GRAVITY, *IN_DEGREES, "-o", "out"]) == 0
    fitted = nt.load("out-model.nc")
    positions = degrees() if "grid.nc" in file else np.round(degrees(), 5)
    inside = vd.inside(positions, list(map(float, IN_DEGREES[1:])))
    assert 100 < inside.sum() < 200
    expected = gravity_table()["data"][inside]
    np.testing.assert_allclose(np.sort(fitted.data_["observed"]), np.sort(expected))
    assert_repeats(Page("out-model.html"), fitted)


@pytest.mark.usefixtures("pictures")
@pytest.mark.parametrize("file", ["metres.csv", "grid.nc"])
def test_a_separation_is_cropped(file, capsys):
    assert main(["separate", file, *IN_METRES, "--rank", "2", "-o", "out"]) == 0
    assert "143 of 441" in capsys.readouterr().out
    regional = nt.read_grid("out-regional.nc")
    assert regional.shape == (11, 13)
    np.testing.assert_allclose(Page("out-separation.html").repeat().regional_, regional)


def test_a_region_crops_every_survey_of_a_joint_fit(nitido):
    files = ["--gravity", "metres.csv", "--gravity", "grid.nc", "--height", "30"]
    joint = nitido("joint", "--noise", "0.02", *files, *IN_METRES).inversion
    assert [fit.region_ for fit in joint.inversions_] == [REGION] * 2


def test_rows_outside_the_region_trip_no_check(nitido):
    table = gravity_table().assign(uncertainty=0.01)
    table.loc[0, ["easting", "uncertainty"]] = 0
    table.to_csv("spoilt.csv", index=False)
    assert nitido("invert", "spoilt.csv", "--field", "g_z").status == 1
    run = nitido("invert", "spoilt.csv", "--field", "g_z", *IN_METRES)
    assert (run.status, run.complaints) == (0, [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("invert metres.csv --region 5 1 0 1", "WEST below EAST"),
        ("separate grid.nc --region 0 1 nan 1", "SOUTH below NORTH"),
        ("invert metres.csv --region 140 141 -22 -21", "spans 470000 to 472000, 7580000 to"),
        (f"invert degrees.csv --project {CRS} --region 140 141 21 22", "m, or 140.7"),
        ("separate grid.nc --region 0 1 0 1", "holds no data of grid.nc"),
        ("invert metres.csv --field g_z --cut-easting 140.7", "from 470000 to 472000"),
        ("invert metres.csv --field g_z --cut-height 500", "--cut-height 500 is not under"),
        ("invert metres.csv --field g_z --cut-depth -50", "--cut-depth -50 is not under"),
        ("joint --gravity metres.csv --depth 500 --cut-depth 600", "not in the mesh"),
    ],
)
def test_refusals_come_before_the_fit(nitido, arguments, message):
    run = nitido(*arguments.split())
    (line,) = run.complaints
    assert run.status == 1
    assert message in line
    assert not list(Path().glob("out*"))


def test_the_cuts_of_the_picture_and_of_the_report(pictures):
    cuts = ["--cut-easting", WEST + 300, "--cut-northing", SOUTH + 700, "--cut-depth", 320]
    assert main(["invert", "metres.csv", *GRAVITY, "--topography", "0", *map(str, cuts)]) == 0
    titles = [ax.get_title().split(" m")[0] for ax in pictures[0].axes[-3:]]
    edges = nt.load("metres-model.nc").mesh_.upward
    middle = (edges[edges < -320].max() + edges[edges > -320].min()) / 2
    assert titles == ["Northing 7580700", "Easting 470300", f"Upward {middle:.0f}"]
    placed = Page("metres-model.html").figures["slices"]["cuts"]
    assert placed == pytest.approx([-320, SOUTH + 700, WEST + 300])


def test_a_cut_below_a_designed_mesh_costs_no_picture(pictures, capsys):
    assert main(["invert", "metres.csv", *GRAVITY, "--cut-height", "-2500"]) == 0
    assert "--cut-height -2500 is not in the mesh" in capsys.readouterr().err
    assert len(pictures) == 1
