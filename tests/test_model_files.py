import json

import discretize
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from test_read_survey import fuzzing, mutations
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLRectilinearGridReader

import nitido as nt
from nitido._mesh.values import label_model

MESH = nt.PrismMesh((500_000, 500_200, 7e6, 7_000_090), (30, 50), [-70, -10, 20])
MODEL = label_model(MESH, np.arange(24.0) * 10 - 50, magnetic=False)
MODEL[1, 0, 2] = np.nan
MESH_TEXT = "4 3 2\n500000 7000000 20 ! corner\n4 * 50.0\n30 2*30\n30 6.0D+01\n"

VECTORS = xr.concat([MODEL / 100, MODEL / -50, 2 + MODEL / 400], "component")
VECTORS = VECTORS.assign_coords(component=["east", "north", "up"]).rename("magnetization")
VECTORS.attrs = {"long_name": "magnetization", "units": "A/m", "intensity": 50_000}


def read_vtk(path):
    reader = vtkXMLRectilinearGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def test_discretize_reads_what_we_write(tmp_path):
    nt.write_ubc(MESH, MODEL, tmp_path / "m.msh", tmp_path / "m.den")
    theirs = discretize.TensorMesh.read_UBC(str(tmp_path / "m.msh"))
    np.testing.assert_allclose(theirs.nodes_z, MESH.upward)
    np.testing.assert_allclose(theirs.cell_centers[0], (500_025, 7_000_015, -40))
    np.testing.assert_allclose(
        theirs.read_model_UBC(str(tmp_path / "m.den")), np.ravel((MODEL / 1000).fillna(-100))
    )
    mesh, model = nt.read_ubc(tmp_path / "m.msh", tmp_path / "m.den", "density")
    assert mesh == MESH
    xr.testing.assert_allclose(model, MODEL)


def test_repeats_comments_and_encodings(tmp_path):
    (tmp_path / "m.msh").write_text(MESH_TEXT, encoding="utf-16")
    assert nt.read_ubc(tmp_path / "m.msh") == (MESH, None)


def test_widening_cells_are_cropped_on_request(tmp_path):
    theirs = discretize.TensorMesh(
        [[(50, 2, -2), (50, 4), (50, 1, 2)], [(30, 3)], [60, 30]], (499_700, 7e6, -70)
    )
    theirs.write_UBC(str(tmp_path / "m.msh"), {str(tmp_path / "m.sus"): theirs.cell_centers[:, 0]})
    with pytest.raises(ValueError, match="crop=True"):
        nt.read_ubc(tmp_path / "m.msh")
    mesh, model = nt.read_ubc(tmp_path / "m.msh", tmp_path / "m.sus", "susceptibility", crop=True)
    assert mesh == MESH
    assert (model == model.easting).all()


def test_refusals(tmp_path):
    mesh, model = tmp_path / "m.msh", tmp_path / "m.den"
    mesh.write_text(MESH_TEXT)
    for text, message in [
        ("1\n" * 23, "line 23: .*needs 24"),
        ("1\nx\n", "line 2: 'x'"),
        ("99999999999*1", "needs 24"),
    ]:
        model.write_text(text)
        with pytest.raises(ValueError, match=message):
            nt.read_ubc(mesh, model, "density")
    with pytest.raises(ValueError, match="quantity"):
        nt.read_ubc(mesh, model)
    with pytest.raises(ValueError, match=r"\.vtr"):
        nt.write_vtk(MESH, MODEL, tmp_path / "model.vtk")


@fuzzing
@given(mutations([MESH_TEXT]))
def test_damaged_meshes_give_a_mesh_or_a_clear_error(tmp_path, content):
    (tmp_path / "m.msh").write_bytes(content)
    try:
        outcome = nt.read_ubc(tmp_path / "m.msh")[0]
    except ValueError as error:
        outcome = str(error)
    assert isinstance(outcome, nt.PrismMesh) or "m.msh" in outcome


def test_raglan(data_folder):
    paths = [str(data_folder / "raglan" / name) for name in ("mesh.msh", "maginv3d.sus")]
    mesh, model = nt.read_ubc(*paths, "susceptibility")
    assert mesh == nt.PrismMesh((500, 4500, 39_000, 43_000), 100, np.linspace(-1000, 0, 11))
    np.testing.assert_array_equal(
        np.ravel(model), discretize.TensorMesh.read_UBC(paths[0]).read_model_UBC(paths[1])
    )


def test_vtk_reads_what_we_write(tmp_path):
    name = 'ρ <b> & "c"'  # noqa: RUF001
    nt.write_vtk(MESH, MODEL.rename(name), tmp_path / "model.vtr")
    grid = read_vtk(tmp_path / "model.vtr")
    assert grid.GetBounds() == (*MESH.region, -70, 20)
    assert grid.GetCell(1).GetBounds() == (500_050, 500_100, 7e6, 7_000_030, -70, -10)
    np.testing.assert_array_equal(vtk_to_numpy(grid.GetCellData().GetArray(name)), np.ravel(MODEL))


def test_ubc_vectors_are_susceptibilities_east_north_and_down(tmp_path):
    paths = tmp_path / "m.msh", tmp_path / "m.fld"
    nt.write_ubc(MESH, VECTORS.isel(component=[2, 0, 1]).T, *paths)
    theirs = discretize.TensorMesh.read_UBC(str(paths[0]))
    induced = 50_000e-9 / (4e-7 * np.pi)
    for column, part, sign in zip(np.loadtxt(paths[1]).T, VECTORS, (1, 1, -1), strict=True):
        np.savetxt(tmp_path / "part.sus", column)
        expected = np.ravel((sign * part / induced).fillna(-100))
        np.testing.assert_allclose(theirs.read_model_UBC(str(tmp_path / "part.sus")), expected)
    xr.testing.assert_allclose(nt.read_ubc(*paths, "magnetization", intensity=50_000)[1], VECTORS)
    xr.testing.assert_allclose(nt.read_ubc(*paths, "susceptibility")[1], VECTORS / induced)
    with pytest.raises(ValueError, match="intensity=52000"):
        nt.read_ubc(*paths, "magnetization")
    with pytest.raises(ValueError, match="intensity=52000"):
        nt.write_ubc(MESH, VECTORS.to_numpy(), *paths, "magnetization")
    with pytest.raises(ValueError, match="components of a vector"):
        nt.write_ubc(MESH, VECTORS.assign_coords(component=["north", "east", "down"]), *paths)
    paths[1].write_text("0.01\n" * 72)
    with pytest.raises(ValueError, match="needs 24"):
        nt.read_ubc(*paths, "susceptibility")


@pytest.mark.parametrize(("units", "quantity"), [("kg/m³", "density"), ("1", "number")])
def test_units_say_what_a_model_holds_if_its_name_does_not(tmp_path, units, quantity):
    paths = tmp_path / "m.msh", tmp_path / "m.mod"
    nt.write_ubc(MESH, MODEL.rename("spread").assign_attrs(units=units), *paths)
    xr.testing.assert_allclose(nt.read_ubc(*paths, quantity)[1], MODEL)


def test_vtk_reads_vectors_rocks_and_spreads(tmp_path):
    names = ["granito <rosa>", "玄武岩"]
    fractions = xr.concat([MODEL / 200, 1 - MODEL / 200], "rock").assign_coords(rock=names)
    rocks = (MODEL / 10 % 3).rename("rock").assign_attrs(names=json.dumps(["host", *names]))
    models = {"rock": rocks, "fraction": fractions, "spread": MODEL / 3, "m": VECTORS}
    nt.write_vtk(MESH, models, tmp_path / "model.vtr")
    cells = read_vtk(tmp_path / "model.vtr").GetCellData()
    np.testing.assert_array_equal(
        vtk_to_numpy(cells.GetVectors()).T, np.reshape(VECTORS.data, (3, -1))
    )
    np.testing.assert_array_equal(vtk_to_numpy(cells.GetScalars()), np.ravel(rocks))
    for name, expected in {"spread": MODEL / 3, "fraction of 玄武岩": fractions[1]}.items():
        np.testing.assert_array_equal(vtk_to_numpy(cells.GetArray(name)), np.ravel(expected))
    named = [cells.GetAbstractArray("rock name").GetValue(cell) for cell in (0, 1, 2, 14, 23)]
    assert named == [*names, "host", "air", "host"]
