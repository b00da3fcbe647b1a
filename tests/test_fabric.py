"""A strike and dip as the correlation."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import invert, small_problem, tiny_problem, two_dikes
from scipy.spatial.transform import Rotation

import nitido as nt
from nitido import _core
from nitido._mesh import cell_centres
from nitido._mesh.cells import find_ground, prepare_cells
from nitido._mesh.prior import Prior
from nitido._solving.correlation import core_neighbours
from nitido._survey.geometry.stations import check_coordinates

DEFAULT_SOLVERS = [nt.FocusingInversion, nt.TotalVariationInversion]
LENGTHS = st.sampled_from([15, 60, 400, 5000])


def correlation_with(mesh, fabric, models):
    """Multiply each of several models by the correlation."""
    stations = check_coordinates(([mesh.region[0]], [mesh.region[2]], 10))
    cells = prepare_cells(mesh, *find_ground(mesh, [stations], None), None, None, magnetic=False)
    neighbours = core_neighbours(cells, Prior(0, fabric))
    return np.array([_core.correlate(neighbours, item.reshape(mesh.shape), 1) for item in models])


def dense_correlation(mesh, fabric):
    """The correlation on a mesh without sides, and which cells are up-dip within this one."""
    # The columns are down the dip, along the strike and across, as (easting, northing, upward).
    turn = Rotation.from_euler("yz", [fabric.dip, -fabric.strike], degrees=True).as_matrix()
    ellipsoid = turn * np.square([fabric.down, fabric.along, fabric.across]) @ turn.T
    steps = np.linalg.cholesky(ellipsoid[::-1, ::-1])
    lean, lengths = steps / np.diag(steps), np.diag(steps)
    north, east = mesh.spacing
    layer, row, column = np.indices(mesh.shape).reshape(3, -1)
    heights = cell_centres(mesh)["upward"]
    below_top = heights[-1] - heights[layer]
    row = row + np.rint(below_top * lean[1, 0] / north)
    column = column + np.rint(below_top * lean[2, 0] / east)
    inside = (row >= 0) & (row < mesh.shape[1]) & (column >= 0) & (column < mesh.shape[2])
    column = column + np.rint((mesh.shape[1] - 1 - row) * north * lean[2, 1] / east)
    axes = np.array([below_top, row * north, column * east]) / lengths[:, None]
    return np.exp(-sum(np.abs(np.subtract.outer(axis, axis)) for axis in axes)), inside


@given(
    shape=st.tuples(st.integers(1, 4), st.integers(1, 10), st.integers(1, 7)),
    fabric=st.builds(
        nt.Fabric,
        st.sampled_from([0, 31, 83, 90, 137, 200, -47]),
        st.sampled_from([0, 7, 41, 63, 90]),
        LENGTHS,
        LENGTHS,
        LENGTHS,
    ),
)
@pytest.mark.core
def test_correlation_equals_the_dense_one(shape, fabric):
    upward = -np.cumsum(np.random.default_rng(shape).uniform(10, 60, shape[0] + 1))
    mesh = nt.PrismMesh((0, 20 * shape[2], 0, 30 * shape[1]), (30, 20), upward)
    found = correlation_with(mesh, fabric, np.eye(mesh.size))
    expected, inside = dense_correlation(mesh, fabric)
    np.testing.assert_allclose(found[inside][:, inside], expected[inside][:, inside], atol=1e-4)
    np.testing.assert_allclose(np.diag(found), 1, atol=1e-4)
    np.testing.assert_allclose(found, found.T, atol=1e-4)
    assert np.linalg.eigvalsh(found).min() > -1e-4


@pytest.mark.parametrize(
    ("strike", "dip", "along", "down"),
    [
        (0, 45, (0, 1, 0), (1, 0, -1)),
        (90, 45, (1, 0, 0), (0, -1, -1)),
        (180, 45, (0, 1, 0), (-1, 0, -1)),
        (45, 90, (1, 1, 0), (0, 0, -1)),
        (135, 0, (1, -1, 0), (1, 1, 0)),
    ],
)
def test_planes_dip_to_the_right_of_the_strike(strike, dip, along, down):
    mesh = nt.PrismMesh((0, 750, 0, 750), 50, np.arange(-750, 1, 50))
    spike = np.zeros(mesh.shape)
    spike[7, 7, 7] = 1
    found = correlation_with(mesh, nt.Fabric(strike, dip, 900, 900, 30), [spike]).reshape(
        mesh.shape
    )

    def two_steps(direction):
        return found[tuple(7 + 2 * np.array(direction)[::-1])]

    assert min(two_steps(along), two_steps(down)) > 0.75
    assert two_steps(np.sign(np.cross(along, down))) < 0.05


@pytest.mark.parametrize("kind", DEFAULT_SOLVERS)
def test_equal_lengths_are_a_plain_length(kind):
    problem = tiny_problem()
    plain = invert(problem, kind, correlation=70)
    fabric = invert(problem, kind, correlation=nt.Fabric(25, 40, 70, 70, 70))
    np.testing.assert_allclose(fabric.model_, plain.model_, atol=1)


@pytest.mark.parametrize("kind", DEFAULT_SOLVERS)
def test_the_true_dip_helps_and_the_opposite_one_harms(kind):
    problem = two_dikes()
    long_dike = {"easting": slice(650, None), "upward": slice(None, 0)}
    errors = []
    for fabric in (nt.Fabric(180, 45, 400, 400, 80), None, nt.Fabric(0, 45, 400, 400, 80)):
        fit = invert(problem, kind, correlation=fabric, bounds=None)
        assert fit.converged_
        errors.append(np.linalg.norm((fit.model_ - problem.truth).sel(long_dike)))
    assert errors[0] < 0.9 * errors[1] < 0.9 * errors[2]


def test_threads_do_not_change_the_model():
    problem, fabric = small_problem(), nt.Fabric(30, 60, 300, 200, 40)
    mesh = nt.PrismMesh(problem.mesh.region, (7.5, 10), [-300, -200, -100, -50, -20])
    one, two = (invert(problem, mesh=mesh, correlation=fabric, n_threads=n) for n in (1, 2))
    assert one.model_.identical(two.model_)


def test_fabric_is_kept(tmp_path):
    fabric = nt.Fabric(strike=np.float32(30), dip=60, along=400, down=400, across=60)
    fit = invert(tiny_problem(), correlation=fabric)
    nt.save(fit, tmp_path / "fit.nc")
    for copy in (fit, nt.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert copy.correlation == copy.correlation_ == fabric


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ((400, 60, 1, 1, 1), "strike"),
        ((30, 120, 1, 1, 1), "right of the strike"),
        ((30, -5, 1, 1, 1), "from 0 to 90"),
        ((30, 60, 1, 1, 0), "across .metres. must be a positive"),
        ((30, 60, np.inf, 1, 1), "along"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(ValueError, match=message):
        nt.Fabric(*values)


def test_other_solvers_refuse_a_fabric():
    with pytest.raises(ValueError, match="FocusingInversion"):
        invert(tiny_problem(), nt.SmoothInversion, correlation=nt.Fabric(30, 60, 400, 400, 60))
