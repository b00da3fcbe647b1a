"""Vectors, rocks, drill holes and fabric on the command line."""

import numpy as np
import pandas as pd
import pytest
from oracles import harmonica_field
from test_model_files import read_vtk
from vtkmodules.util.numpy_support import vtk_to_numpy

import nitido as nt

BOX = nt.PrismMesh((400, 700, 400, 700), 300, [-250, -50])
MAIN_FIELD = nt.TotalField(50_000, 60, 10)
MAGNETIC = ["--main-field", 50_000, 60, 10]
SMALL = ["--spacing", 100, "--depth", 400, "--topography", 0]
HOLES = ["--drillholes", "collars.csv", "logs.csv", "surveys.csv"]
GRAVITY = ["invert", "gravity.csv", "--field", "g_z", "--noise", 0.01, *SMALL]
JOINT = ["joint", *SMALL, *MAGNETIC, "--magnetic", "magnetic.csv", "--noise", 1]
JOINT += ["--gravity", "gravity.csv", "--noise", 0.01]


def survey(name, field, value, height, count):
    easting, northing = np.reshape(np.meshgrid(*[np.linspace(50, 1050, count)] * 2), (2, -1))
    data = harmonica_field(BOX, (easting, northing, height), field, [value])
    return pd.DataFrame({"x": easting, "y": northing, "z": height, name: data})


@pytest.fixture(scope="module")
def tables():
    remanent = nt.TotalField(50_000, 60, 10, magnetization=(-40, 90))
    return {
        "gravity": survey("bouguer", "g_z", -400, 20, 11),
        "magnetic": survey("tmi", MAIN_FIELD, 0.02, 50, 12),
        "remanent": survey("tmi", remanent, 0.02, 50, 11),
        "collars": pd.DataFrame({"hole": ["K1"], "x": 550, "y": 540, "rl": 0}),
        "surveys": pd.DataFrame({"hole": ["K1"], "depth": 0, "azimuth": 0, "dip": 88}),
        "logs": pd.DataFrame(
            {"hole": "K1", "from": [0, 50, 250], "to": [50, 250, 300]}
            | {"density": [2670, 2270, 2670], "magsus_SI": [0, 0.02, 0]}
        ),
    }


@pytest.fixture(autouse=True)
def files(tmp_path, tables):
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)


def arrays_in_vtk():
    cells = read_vtk("out-model.vtr").GetCellData()
    return [cells.GetAbstractArray(index).GetName() for index in range(cells.GetNumberOfArrays())]


def test_vectors(nitido):
    options = ["--method", "vector", "--noise", 1, "--ubc"]
    vector = nitido("invert", "remanent.csv", *MAGNETIC, *SMALL, *options).inversion
    np.testing.assert_allclose(vector.direction(), (-40, 90), atol=10)
    assert arrays_in_vtk() == ["susceptibility", "magnetization"]
    amplitudes = np.linalg.norm(np.loadtxt("out-model.fld"), axis=1)
    np.testing.assert_allclose(amplitudes, np.loadtxt("out-model.mod"), rtol=1e-5)


def test_rocks_are_typed_with_their_density_first(nitido):
    rocks = ["--rock", "green kimberlite", "-4e2", 0.02, "--rock", "gabbro", 200, 0.01]
    run = nitido("joint", *HOLES, "--host", 2670, *JOINT[1:], *rocks, "--ubc")
    joint = run.inversion
    assert joint.converged_
    assert joint.rocks == {"green kimberlite": (0.02, -400), "gabbro": (0.01, 200)}
    assert [item.noise_ for item in joint.inversions_] == [1, 0.01]
    assert [item.drillholes["value"].abs().max() for item in joint.inversions_] == [0.02, 400]
    assert joint.rocks_.sel(upward=-150, northing=550, easting=550, method="nearest") == 1
    assert arrays_in_vtk()[:3] == ["rock", "rock name", "susceptibility"]
    assert "fraction of green kimberlite" in arrays_in_vtk()
    for ending, quantity, model in [
        ("rock", "number", joint.rocks_),
        ("den", "density", joint.inversions_[1].model_),
    ]:
        written = nt.read_ubc("out-model.msh", f"out-model.{ending}", quantity)[1]
        np.testing.assert_allclose(written, model, rtol=1e-6)


def test_holes_and_a_fabric(nitido, tables):
    run = nitido(*GRAVITY, *HOLES, "--host", 2670, "--fabric", 0, 0, 200, 200, 50)
    assert "positive downward. Give --vertical-dip 90" in run.complaints[0]
    assert run.summary["logs"].startswith("30 samples in 1 hole(s), -400 to 0 kg/m³")
    inversion = run.inversion
    assert inversion.correlation_ == nt.Fabric(0, 0, 200, 200, 50)
    logs = inversion.drillholes_
    assert logs["observed"].min() == -400
    assert (abs(logs["predicted"] - logs["observed"]) < 3 * logs["uncertainty"]).all()

    inversion.drillholes.to_csv("samples.csv", index=False)
    with pd.ExcelWriter("holes.xlsx") as book:
        for name in ("collars", "logs", "surveys"):
            tables[name].to_excel(book, sheet_name=name, index=False)
    for given in (["samples.csv"], ["holes.xlsx", "--host", 2670]):
        again = nitido(*GRAVITY, "--drillholes", *given).inversion
        pd.testing.assert_frame_equal(again.drillholes, inversion.drillholes)


def test_an_ensemble_writes_its_mean_and_spread(nitido):
    ensemble = nitido(*GRAVITY, "--ensemble", 3, "--ubc").inversion
    members = ensemble.members_
    assert len(members) == 3
    assert arrays_in_vtk() == ["density", "spread of density"]
    for ending, expected in {"mod": members.mean("member"), "std": ensemble.std_}.items():
        written = nt.read_ubc("out-model.msh", f"out-model.{ending}", "density")[1]
        np.testing.assert_allclose(written, expected, atol=1e-3)


def test_an_ensemble_of_rocks_writes_their_probabilities(nitido):
    ensemble = nitido(*JOINT, "--rock", "ore", -400, 0.02, "--ensemble", 3, "--ubc").inversion
    cells = read_vtk("out-model.vtr").GetCellData()
    expected = (ensemble.members_[1] < -200).mean("member")
    np.testing.assert_allclose(
        vtk_to_numpy(cells.GetArray("probability of ore")), np.ravel(expected)
    )
    written = nt.read_ubc("out-model.msh", "out-model.sus.std", "susceptibility")[1]
    np.testing.assert_allclose(written, ensemble.std_[0], atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([*GRAVITY, "--method", "vector"], "use another --method"),
        ([*GRAVITY, *HOLES], "--host 2670"),
        ([*GRAVITY, *HOLES, "--host", 2.67], "--host must be"),
        ([*GRAVITY, *HOLES, "--log-column", "gold"], "Give --log-column NAME"),
        ([*GRAVITY, *HOLES, "--log-column", "magsus_SI"], "needs logs of density"),
        ([*GRAVITY, "--drillholes", "logs.csv"], "give the collars and then the logs"),
        ([*GRAVITY, "--host", 2670], "--host needs --drillholes"),
        ([*GRAVITY, "--fabric", 0, 120, 1, 1, 1], "In --fabric, dip"),
        ([*GRAVITY, "--ensemble", 1], "--ensemble must be"),
        ([*GRAVITY, "--ensemble", 4, "--method", "smooth"], "--ensemble needs another --method"),
        (["joint", "gravity.csv", "magnetic.csv"], "--gravity FILE"),
        ([*GRAVITY, "--method", "smooth", "--fabric", 0, 0, 9, 9, 3], "--fabric need another"),
        ([*JOINT, "--rock", "ore", 400], "--rock NAME DENSITY SUSCEPTIBILITY"),
        ([*JOINT, "--rock", "ore", 0.4, 0.01], "g/cm³"),
        ([*JOINT, "--field", "b_u"], "does not suit gravity.csv"),
        (["joint", "--magnetic", "magnetic.csv"], "--main-field"),
    ],
)
def test_refusals(nitido, arguments, message):
    run = nitido(*arguments)
    assert run.status == 1
    assert message in run.complaints[-1]
