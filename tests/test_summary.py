"""The command line says what it understood, and speaks of flags."""

import re
from unittest import mock

import pytest
from slips import CRS, MAGNETIC, gravity_grid, gravity_table

import nitido as nt
from nitido._fitting.steps import Steps

TOPICS = ["columns", "CRS", "heights", "ground", "field", "units", "noise", "mesh"]


@pytest.fixture(autouse=True)
def files(nitido):
    table = gravity_table()
    table.to_csv("a.csv", index=False)
    table.drop(columns="upward").to_csv("level.csv", index=False)
    table.assign(upward=table.index, error=table.index).to_csv("rough.csv", index=False)
    table.assign(extra=1).to_csv("bare.csv", index=False, header=False)
    table.rename(columns={"easting": "a", "northing": "b"}).to_csv("odd.csv", index=False)
    gravity_grid(units="nT").to_netcdf("nT.nc")
    gravity_grid().to_dataset().assign(other=gravity_grid()).to_netcdf("two.nc")
    gravity_grid().rename(easting="lon", northing="lat").to_netcdf("degrees.nc")


def test_what_was_assumed_is_marked(nitido):
    result = nitido("invert", "a.csv", "--field", "g_z")
    # An estimated noise comes last, since its trial needs the mesh.
    assert list(result.summary) == [*TOPICS[:-2], "mesh", "noise"]
    assumed = [topic for topic in TOPICS if "assumed" in result.summary[topic]]
    assert assumed == ["columns", "CRS", "ground", "units", "noise", "mesh"]
    fitted = result.inversion
    assert result.summary["noise"].startswith(f"{fitted.noise_:.3g} mGal")
    assert result.summary["mesh"].startswith("{} x {} x {} cells".format(*fitted.mesh_.shape))


def test_nothing_is_assumed_when_all_is_given(nitido):
    columns = [word for role in gravity_table() for word in (f"--{role}", role)]
    others = f"--crs {CRS} --topography 0 --field g_z --units mGal --noise 0.01 --spacing 100"
    result = nitido("invert", "a.csv", *columns, *others.split())
    assert list(result.summary) == TOPICS
    assert "assumed" not in str(result.summary)
    assert not result.complaints


def stopped_before_the_work(nitido, *arguments):
    with mock.patch.object(Steps, "prepare", side_effect=KeyboardInterrupt):
        result = nitido("invert", *arguments)
    assert result.complaints.pop() == "nitido: error: interrupted"
    return result


def test_the_summary_comes_before_the_work(nitido):
    result = stopped_before_the_work(nitido, "a.csv", *MAGNETIC)
    assert result.summary["main field"].startswith("51,900 nT, inclination -53.00")
    assert "cells" in result.summary["mesh"]


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("odd.csv", "--easting NAME --northing NAME"),
        ("level.csv", "--height 80"),
        ("bare.csv --easting 0", "--northing 1 --upward 2 --data 3"),
        ("two.nc", "--data"),
        ("degrees.nc --height 9", "--project"),
        ("nT.nc --height 9", "--main-field"),
        ("nT.nc --clearance radar", "--clearance radar"),
        ("a.csv --noise 0", "--noise 0"),
        ("a.csv --noise -1", "--noise"),
        ("a.csv --relative-noise 5", "--relative-noise"),
        ("a.csv --spacing -1", "--spacing must"),
        ("a.csv --spacing 0.01", "--spacing"),
        ("a.csv --bounds 500 0", "--bounds LOWER UPPER"),
        ("a.csv --bounds 0 20 --noise 0.01", "widen --bounds"),
        ("a.csv --topography 50", "--clearance"),
        ("a.csv --topography absent.tif", "--topography absent.tif"),
        ("a.csv --topography odd.csv", "For --topography"),
        ("a.csv --topography 0 --clearance 5 --height 9", "one of the three"),
        ("a.csv --clearance -5", "--clearance must"),
        ("a.csv --units furlongs", "--units"),
        ("a.csv --crs nowhere", "--crs"),
        ("a.csv --date 2004", "is gravity"),
        ("rough.csv", "line 2: the uncertainty is not positive"),
        ("rough.csv --noise 1", "add --clearance or --topography"),
    ],
)
def test_complaints_name_flags(nitido, arguments, advice):
    complaints = " ".join(nitido("invert", *arguments.split(), "--field", "g_z").complaints)
    assert advice in complaints
    assert not re.search(r"\w=|\b(read|fit|max)_|\w_ |verde|pyproj", complaints)


@pytest.mark.parametrize(
    "arguments",
    [
        "raglan/obs.mag",
        "laguna-del-maule/LdM_grav_obs.grv --clearance 0",
        "do27/GRAV_noisydata.obs --clearance 0",
        "do27/MAG_noisydata.obs --clearance 15",
        "ubc-block/dobs.grv",
        "ubc-block/dobs.mag",
        "ubc-block/ggfor3d.gg --data g_zz",
        "diorama/Diorama_data_XYZ_area.xz --easting 0 --northing 1 --upward 2 --data 4 "
        "--clearance 100 --crs EPSG:32722 --date 2004.5",
        "formats/aseg-gdf2/Example_AeroMag_MuppetTown_2009.dat --topography DEM "
        "--crs EPSG:28355 --date 2009-12-02",
        f"osborne/osborne-magnetic.csv.xz --project {CRS} --date 1990.5 --clearance 80 --noise 10",
    ],
    ids=lambda arguments: arguments.split()[0],
)
def test_public_surveys_give_no_false_warning(nitido, data_folder, arguments):
    name, *options = arguments.split()
    complaints = stopped_before_the_work(nitido, data_folder / name, *options).complaints
    # That file holds one flight line.
    if "MuppetTown" in name:
        assert "single profile" in complaints.pop()
    assert not complaints


def test_separation_does_not_offer_to_project_a_grid(nitido):
    (complaint,) = nitido("separate", "degrees.nc").complaints
    assert "in degrees. Warp the grid" in complaint


def test_python_can_listen_too(caplog):
    caplog.set_level("INFO", "nitido")
    nt.FocusingInversion(noise=0.01).fit_grid(gravity_grid(), 20)
    assert [record.topic for record in caplog.records] == ["noise", "mesh"]
