"""Pickles that nitido 0.1.0 wrote, with NumPy 2.4.6, pandas 3.1.2 and xarray 2026.9.0."""

import pickle
import pickletools
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from oracles import harmonica_field, relative_error
from sklearn.base import clone

import nitido as nt
from nitido.solvers import GKB, RGSVD, RSVD, SVD, SubspaceLSQR

FOLDER = Path(__file__).parent / "saved"
MESH = nt.PrismMesh((0, 300, 0, 250), 50, [-150, -100, -50, 0])
COORDINATES = (*np.meshgrid(np.arange(25.0, 300, 50), np.arange(25.0, 250, 50)), 10)
MAIN_FIELD = nt.TotalField(47_000, 50, 2)
COMPONENT = nt.MagneticComponent("b_u", 47_000, 50, 2, magnetization=(30, -10))
ARGUMENTS = [
    MESH,
    MAIN_FIELD,
    COMPONENT,
    SVD(initial_alpha=2),
    GKB(rank=20),
    RSVD(power_iterations=2),
    RGSVD(alternating=False),
    SubspaceLSQR("dct", 5),
]
# They keep the default of their time, which was no base level.
INVERSIONS = {
    "focusing-default": nt.FocusingInversion(base_level=None),
    "focusing-published": nt.FocusingInversion(
        mesh=MESH, field=MAIN_FIELD, noise=2, bounds=(0, 0.05), solver=GKB(rank=20), base_level=None
    ),
    "total-variation": nt.TotalVariationInversion(
        mesh=MESH, noise=0.005, compactness=0.5, base_level=None
    ),
    "smooth": nt.SmoothInversion(
        mesh=MESH, noise=0.005, smoothing="identity", base_level="constant"
    ),
}
FITTED = INVERSIONS | {"separation": nt.LowRankSeparation(rank=2)}
ESTIMATORS = FITTED | {
    "unfitted": nt.FocusingInversion(mesh=MESH, norm=0.5, noise=0.005, base_level=None)
}


def data_for(field):
    model = np.zeros(MESH.shape)
    model[1, 2, 2:4] = 500 if field == "g_z" else 0.05
    return harmonica_field(MESH, COORDINATES, field, model)


def labelled_arrays():
    """What a fitted estimator holds of other libraries, with nothing of nitido's."""
    table = pd.DataFrame({"misfit": [2.0, 1.0], "products": [4, 8]}, pd.RangeIndex(1, 3))
    return table, xr.DataArray([1.0, 2.0], {"upward": [-75.0, -25.0]})


def stored(name):
    return (FOLDER / f"{name}-0.1.0.pickle").read_bytes()


def skip_unless_libraries_open_theirs():
    """Neither library promises to open the pickles of its other versions."""
    try:
        table, array = pickle.loads(stored("pandas-and-xarray"))
        pd.testing.assert_frame_equal(table, labelled_arrays()[0], check_column_type=False)
        xr.testing.assert_identical(array, labelled_arrays()[1])
    except Exception as error:
        pytest.skip(f"This pandas or xarray cannot open its own stored objects: {error!r}")


def unpickle(name):
    if name in FITTED:
        skip_unless_libraries_open_theirs()
    return pickle.loads(stored(name))


def classes_named(content):
    """List the modules and names of nitido's classes in a pickle, without opening it."""
    memo, pushed, found = [], [None], set()
    for opcode, argument, _ in pickletools.genops(content):
        if opcode.name == "MEMOIZE":
            memo.append(pushed[-1])
        elif opcode.name != "FRAME":
            if opcode.name == "STACK_GLOBAL" and pushed[-2].startswith("nitido"):
                found.add(tuple(pushed[-2:]))
            pushed.append(memo[argument] if opcode.name.endswith("BINGET") else argument)
    return found


def test_every_stored_class_is_found_by_a_new_process():
    named = set().union(*(classes_named(path.read_bytes()) for path in FOLDER.glob("*.pickle")))
    assert len(named) == 14
    # The oddest path comes first, while nothing of nitido has been imported.
    ordered = sorted(named, key=lambda item: item[0] != "nitido._grid_frame")
    script = (
        "import io, pickle\n"
        f"for module, name in {ordered}:\n"
        "    assert pickle.Unpickler(io.BytesIO()).find_class(module, name).__name__ == name"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_members_of_a_released_ensemble_are_found_by_a_new_process():
    script = "import io, pickle; pickle.Unpickler(io.BytesIO()).find_class(*sys.argv[1:])"
    command = [sys.executable, "-c", f"import sys; {script}", "nitido._engine.store", "Store"]
    subprocess.run(command, check=True)


def test_new_pickles_name_only_the_paths_that_are_kept():
    objects = [unpickle(name) for name in [*ESTIMATORS, "sensitivity", "arguments"]]
    modules = {module for module, _ in classes_named(pickle.dumps(objects, protocol=4))}
    assert {module.removeprefix("nitido.") for module in modules} == {
        "_fields",
        "_focusing",
        "_mesh",
        "_sensitivity",
        "_separation",
        "_smooth",
        "_total_variation",
        "solvers",
    }


def test_meshes_fields_and_solvers():
    assert unpickle("arguments") == ARGUMENTS


def test_sensitivity():
    model = np.random.default_rng(0).uniform(0, 0.05, MESH.size)
    field = harmonica_field(MESH, COORDINATES, COMPONENT, model)
    assert relative_error(unpickle("sensitivity") @ model, field) < 1e-8


@pytest.mark.parametrize("name", INVERSIONS)
def test_results_of_inversions(name):
    inversion = unpickle(name)
    field = harmonica_field(inversion.mesh_, COORDINATES, inversion.field_, inversion.model_)
    field += inversion.base_level_
    assert relative_error(inversion.data_["observed"], data_for(inversion.field_)) < 1e-8
    assert relative_error(inversion.data_["predicted"], field) < 1e-4
    assert relative_error(inversion.predict(COORDINATES), field) < 1e-4
    np.testing.assert_array_equal(inversion.data_["regional"], inversion.base_level_)
    assert inversion.withheld_error_ is None
    assert "misfit" in str(inversion)


def test_results_of_a_separation():
    separation = unpickle("separation")
    np.testing.assert_allclose(separation.regional_ + separation.residual_, data_for("g_z"))
    np.testing.assert_allclose(separation.predict(COORDINATES), separation.regional_)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_parameters_and_a_new_fit(name):
    old, new = unpickle(name), clone(ESTIMATORS[name])
    assert type(old) is type(new)
    assert old.get_params() == clone(old).get_params() == new.get_params()
    assert repr(old) == repr(new)
    assert type(old).__name__ in str(old)
    data = data_for(getattr(new, "field", "g_z"))
    # Thirty data are too few to be sure of a good fit.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fields = [item.fit(COORDINATES, data).predict(COORDINATES) for item in (old, new)]
    np.testing.assert_array_equal(*fields)


@pytest.mark.parametrize("name", FITTED)
def test_a_parameter_that_a_pickle_lacks_has_its_default(name):
    kind = type(FITTED[name])
    bare = pickle.loads(pickle.dumps(kind.__new__(kind)))
    assert not vars(bare)
    assert bare.get_params() == kind().get_params()
    assert len({bare, clone(bare)}) == 2


@pytest.mark.parametrize("name", FITTED)
def test_saving_as_netcdf(name, tmp_path):
    old = unpickle(name)
    nt.save(old, tmp_path / "fit.nc")
    loaded = nt.load(tmp_path / "fit.nc")
    assert loaded.get_params() == old.get_params()
    assert vars(loaded).keys() >= {name for name in vars(old) if name.endswith("_")}
    np.testing.assert_array_equal(loaded.predict(COORDINATES), old.predict(COORDINATES))


@pytest.mark.parametrize("name", ["focusing-default", "total-variation"])
def test_the_first_release_had_independent_cells(name):
    old = unpickle(name)
    assert (old.correlation, old.correlation_) == (None, 0)
