import numpy as np
import pandas as pd
import pytest
from problems import as_grid, small_problem

import nitido as nt
from nitido._cli import main

PROBLEM = small_problem(magnetic=True)
MAGNETIC = ["--main-field", "47000", "50", "2"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (as_grid(PROBLEM) + 47_000).assign_attrs(crs="EPSG:32754").to_netcdf(
        "total $x$.grd", engine="scipy"
    )
    columns = np.reshape([*PROBLEM.coordinates, PROBLEM.data, PROBLEM.errors], (5, -1))
    pd.DataFrame(columns.T, columns=["X", "Y", "Z", "TMI", "error"]).to_csv(
        "lines.csv", index=False
    )


def test_from_a_total_field_to_a_model_in_two_commands(tmp_path, capsys):
    assert main(["separate", "total $x$.grd", "-o", "a"]) == 0
    assert (
        main(["invert", "a-residual.nc", *MAGNETIC, "--height", "10", "--topography", "0", "--ubc"])
        == 0
    )
    printed = capsys.readouterr()
    assert "100%" in printed.err
    assert "converged" in printed.out
    np.testing.assert_allclose(
        nt.read_grid("a-regional.nc") + nt.read_grid("a-residual.nc"), PROBLEM.data + 47_000
    )
    inversion = nt.load("a-residual-model.nc")
    assert inversion.model_.attrs["crs"] == "EPSG:32754"
    assert nt.read_ubc("a-residual-model.msh")[0].shape == inversion.mesh_.shape
    assert {path.suffix for path in tmp_path.glob("a-residual-model.*")} >= {".vtr", ".png"}


def test_a_table_brings_its_errors_and_nothing_is_overwritten_unasked(tmp_path, capsys):
    command = ["invert", "lines.csv", *MAGNETIC, "--bounds", "0", "none", "--depth", "300"]
    (tmp_path / "lines-model.png").write_text("precious")
    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "lines-model.png").read_text() == "precious"
    assert main([*command, "--overwrite"]) == 0
    inversion = nt.load("lines-model.nc")
    np.testing.assert_allclose(inversion.data_["uncertainty"], PROBLEM.errors.ravel())
    assert inversion.model_.min() == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["invert", "absent.csv"], "absent.csv"),
        (["invert", "lines.csv"], "--main-field"),
        (["invert", "total $x$.grd", *MAGNETIC], "--height"),
        (
            ["invert", "total $x$.grd", *MAGNETIC, "--height", "10", "--base-level", "none"],
            "the total field",
        ),
        (["invert", "lines.csv", *MAGNETIC, "--project", "nowhere"], "--project"),
        (["separate", "lines.csv", "--rank", "many"], "rank"),
        (["separate", "lines.csv", "-o", "absent/a"], "does not exist"),
    ],
)
def test_errors_are_one_line(capsys, arguments, message):
    assert main(arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_table_with_no_header_separates_its_data_not_its_heights():
    pd.read_csv("lines.csv").iloc[:, :4].to_csv("bare.xyz", header=False, index=False, sep=" ")
    assert main(["separate", "bare.xyz"]) == 0
    np.testing.assert_allclose(
        nt.read_grid("bare-regional.nc") + nt.read_grid("bare-residual.nc"), PROBLEM.data
    )


def test_bad_options_are_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["invert", "lines.csv", "--method", "best"])
    assert len(capsys.readouterr().err.splitlines()) == 1
