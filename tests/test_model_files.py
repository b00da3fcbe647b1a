import discretize
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from test_read_survey import fuzzing, mutations
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLRectilinearGridReader

import nitido as nt
from nitido._mesh import label_model

MESH = nt.PrismMesh((500_000, 500_200, 7e6, 7_000_090), (30, 50), [-70, -10, 20])
MODEL = label_model(MESH, np.arange(24.0) * 10 - 50, magnetic=False)
MODEL[1, 0, 2] = np.nan
MESH_TEXT = "4 3 2\n500000 7000000 20 ! corner\n4 * 50.0\n30 2*30\n30 6.0D+01\n"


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
    reader = vtkXMLRectilinearGridReader()
    reader.SetFileName(str(tmp_path / "model.vtr"))
    reader.Update()
    grid = reader.GetOutput()
    assert grid.GetBounds() == (*MESH.region, -70, 20)
    assert grid.GetCell(1).GetBounds() == (500_050, 500_100, 7e6, 7_000_030, -70, -10)
    np.testing.assert_array_equal(vtk_to_numpy(grid.GetCellData().GetArray(name)), np.ravel(MODEL))
