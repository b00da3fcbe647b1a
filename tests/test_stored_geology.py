"""The first saved files and pickles of vectors, rocks, drill holes, fabric and ensembles."""

import pickle

import numpy as np
import pandas as pd
import pytest
from oracles import harmonica_field, relative_error
from sklearn.base import clone
from test_old_pickles import (
    COORDINATES,
    FOLDER,
    MAIN_FIELD,
    MESH,
    data_for,
    skip_unless_libraries_open_theirs,
)

import nitido as nt

ROCKS = {"gabro é": (500, 0.05), "salt": (-300, 0)}
FABRIC = nt.Fabric(strike=90, dip=80, along=100, down=60, across=30)
HOLES = pd.DataFrame(
    {"easting": 125.0, "northing": 125.0, "upward": [-25.0, -75.0], "value": [0.0, 500.0]}
).assign(hole="DH1")
# They keep the default of their time, which was no base level.
GRAVITY = nt.FocusingInversion(
    mesh=MESH, noise=0.01, drillholes=HOLES, correlation=FABRIC, base_level=None
)
MAGNETIC = {"mesh": MESH, "field": MAIN_FIELD, "noise": 2, "base_level": None}
ESTIMATORS = {
    "vector": nt.MagneticVectorInversion(**MAGNETIC),
    "joint": nt.JointInversion([GRAVITY, nt.FocusingInversion(**MAGNETIC)], ROCKS),
    "ensemble": nt.Ensemble(GRAVITY, size=3),
}


@pytest.fixture(params=["nc", "pickle"])
def stored(request):
    def read(name):
        path = FOLDER / "geology" / f"{name}.{request.param}"
        if request.param == "nc":
            return nt.load(path)
        skip_unless_libraries_open_theirs()
        return pickle.loads(path.read_bytes())

    return read


def test_vectors(stored):
    vector = stored("vector")
    induced = MAIN_FIELD.intensity * 1e-9 / (4e-7 * np.pi)
    field = sum(
        harmonica_field(MESH, COORDINATES, nt.TotalField(47_000, 50, 2, axis), part / induced)
        for axis, part in zip([(0, 90), (0, 0), (-90, 0)], vector.magnetization_, strict=True)
    )
    assert relative_error(vector.predict(COORDINATES), field) < 1e-4
    assert relative_error(field, data_for(MAIN_FIELD)) < 0.1


def test_rocks(stored):
    joint = stored("joint")
    assert joint.rocks == ROCKS
    assert joint.fractions_["rock"].to_numpy().tolist() == list(ROCKS)
    assert joint.rocks_[1, 2, 2] == 1
    contrasts = np.transpose(list(ROCKS.values()))
    for fit, own, found in zip(
        joint.inversions_, contrasts, joint.predict([COORDINATES] * 2), strict=True
    ):
        field = harmonica_field(
            MESH, COORDINATES, fit.field, np.tensordot(own, joint.fractions_, 1)
        )
        assert relative_error(found, field) < 1e-4


def test_an_ensemble_with_holes_and_a_fabric(stored):
    ensemble = stored("ensemble")
    assert ensemble.members_.shape == (3, *MESH.shape)
    np.testing.assert_allclose(ensemble.members_.mean("member"), ensemble.model_, atol=1e-3)
    assert ensemble.probability(above=200)[1, 2, 2] == 1
    field = harmonica_field(MESH, COORDINATES, "g_z", ensemble.model_)
    assert relative_error(ensemble.predict(COORDINATES), field) < 1e-4
    assert ensemble.inversion_.correlation_ == FABRIC
    assert sorted(ensemble.inversion_.drillholes_["observed"]) == [0, 500]
    assert ensemble.inversion.drillholes.to_dict() == HOLES.to_dict()


def test_later_results_are_supplied(stored):
    for fit in [stored("vector"), *stored("joint").inversions_, stored("ensemble").inversion_]:
        assert not fit.data_["regional"].any()
        assert fit.withheld_error_ is None
        assert "misfit" in str(fit)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_parameters(stored, name):
    assert repr(clone(stored(name))) == repr(ESTIMATORS[name])
