"""Kernels that are split into near and far parts, and the wide cells of deep layers."""

from unittest import mock

import harmonica as hm
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import relative_error
from problems import invert

import nitido as nt
from nitido import _core
from nitido._cli.synthetic import MAIN_FIELD, simulate, stations_over
from nitido._fields import resolve_field
from nitido._solving.operators import core_kernel, core_mesh
from nitido._solving.setup import Setup

# In widths of a cell. The lower three layers are deep at any tolerance that is tried.
EDGES = -np.array([70, 55, 45, 38, 12, 5, 2, 0.0])
DEEP = 3


def large_mesh(columns=131, rows=102, spacing=(10, 10)):
    region = (0, columns * spacing[1], 0, rows * spacing[0])
    return nt.PrismMesh(region, spacing, max(spacing) * EDGES)


def on_lattice(mesh, field, first, size, heights, tolerance):
    kernel = core_kernel(resolve_field(field)[0])
    sheets = [_core.Sheet(kernel, 0.5, 0.3, height) for height in heights]
    nodes = np.arange(size[0] * size[1] * len(sheets))
    lattice = _core.Lattice(*first, *size, sheets)
    return _core.Operator64.on_lattice(core_mesh(mesh), lattice, nodes, tolerance, 2)


@given(
    cells=st.tuples(st.integers(100, 140), st.integers(100, 120)),
    first=st.tuples(st.integers(-30, 30), st.integers(-30, 30)),
    size=st.tuples(st.integers(60, 150), st.sampled_from([1, 5, 90, 121])),
    spacing=st.sampled_from([(10, 10), (10, 17)]),
    field=st.sampled_from(["g_z", "g_en", MAIN_FIELD]),
    tolerance=st.sampled_from([1e-3, 1e-4, 1e-6]),
    heights=st.sampled_from([[5], [-8, 30]]),
)
@settings(max_examples=12)
@pytest.mark.core
def test_split_kernels_keep_to_their_tolerance(
    cells, first, size, spacing, field, tolerance, heights
):
    mesh, rng = large_mesh(*cells, spacing), np.random.default_rng(cells)
    first = first[0], first[1] if size[1] > 5 else 40
    split, whole = (
        on_lattice(mesh, field, first, size, heights, allowed) for allowed in (tolerance, 0)
    )
    # Each layer's field is about as strong as the others'.
    model = rng.normal(size=mesh.shape) * (2 - EDGES[1:, None, None])
    found = split.apply(model)
    assert relative_error(found, whole.apply(model)) < 5 * tolerance
    dual = rng.normal(size=found.size)
    assert np.dot(split.adjoint(dual), model.ravel()) == pytest.approx(np.dot(dual, found))


def test_split_kernels_agree_with_direct_sums():
    mesh, model = large_mesh(), np.zeros(large_mesh().shape)
    model[1, :9, 120:], model[5, 60:70, 30:33] = 300, -200
    prisms = [[1200, 1310, 0, 90, -550, -450], [300, 330, 600, 700, -50, -20]]
    easting, northing = np.meshgrid(10 * np.arange(131) + 5, 10 * np.arange(102) + 3)
    operator = on_lattice(mesh, "g_z", (0, 0), (131, 102), [5], 1e-5)
    assert operator.deep_layers == DEEP
    expected = hm.prism_gravity((easting, northing, 0 * easting + 5), prisms, [300, -200], "g_z")
    assert relative_error(operator.apply(model), expected.ravel()) < 1e-5


def covariance_of_data(dual, length, *, rounded, may_widen):
    """Multiply by A C Aᵀ, on the large mesh."""
    mesh = large_mesh()
    centres = (mesh.upward[1:] + mesh.upward[:-1]) / 2
    operator = on_lattice(mesh, "g_z", (0, 0), (131, 102), [5], 1e-5)
    within, between = np.exp(-10 / length), np.exp(-np.diff(centres) / 150)
    neighbours = _core.Neighbours(within, within, between.tolist(), rounded, 0)
    variances = centres[:, None, None] ** 4 * np.linspace(1, 2, 131) / 1e10
    open_row = np.full((1, 1, 131), np.inf)
    cells = _core.Cells64(mesh.shape, -open_row, open_row, variances)
    contents = _core.Contents64([cells], neighbours, _core.Kind.scalar, even_layers=7 * may_widen)
    return _core.gram(operator, contents, dual)


@pytest.mark.parametrize(("length", "rounded"), [(1, False), (30, False), (80, True)])
@pytest.mark.core
def test_wide_cells_keep_the_prior(length, rounded):
    dual, other = np.random.default_rng(0).normal(size=(2, 131 * 102))
    regular = covariance_of_data(dual, length, rounded=rounded, may_widen=False)
    wide = covariance_of_data(dual, length, rounded=rounded, may_widen=True)
    assert 1e-5 < relative_error(wide, regular) < 0.02
    mirrored = covariance_of_data(other, length, rounded=rounded, may_widen=True)
    assert np.dot(mirrored, dual) == pytest.approx(np.dot(wide, other), rel=1e-8)


@pytest.fixture(scope="module")
def deep_body():
    mesh = large_mesh()
    bodies = [(450, 850, 350, 700, 380, 550, 0.05), (200, 300, 700, 850, 20, 120, 0.05)]
    return simulate(mesh, bodies, MAIN_FIELD, of_peak=0.005, coordinates=stations_over(mesh, 5.0))


def is_wide(layer):
    """Say whether a layer is linear between the centres of cells four times as wide."""
    bends = np.diff(layer, 2, axis=-1)
    return np.abs(bends[..., 2::4]).max() < 1e-5 * np.abs(layer).max()


def invert_as_forecast(problem, **options):
    """Fit, and check that the layers which were expected to be wide are just those that are."""
    with mock.patch.object(Setup, "memory", autospec=True, return_value=0) as memory:
        fit = invert(problem, **options)
    expected = Setup.wide_layers(*memory.call_args.args)
    assert list(map(is_wide, fit.model_.values)) == [True] * expected + [False] * (7 - expected)
    return fit


def test_wide_layers_change_a_model_little(deep_body):
    wide = invert_as_forecast(deep_body)
    # One cell with bounds of its own keeps its layer, and all above, regular.
    upper = np.full(deep_body.mesh.shape, deep_body.bounds[1])
    upper[0, 0, 0] = 0
    regular = invert_as_forecast(deep_body, bounds=(0, upper))
    assert wide.converged_
    assert [is_wide(layer) for layer in wide.model_.values] == [True] * DEEP + [False] * 4
    assert not any(is_wide(layer) for layer in regular.model_.values)
    assert regular.model_[0, 0, 0] == 0
    assert 0 <= wide.model_.min() < wide.model_.max() <= deep_body.bounds[1]
    assert relative_error(wide.model_, regular.model_) < 0.1
    residual = (wide.predict(deep_body.coordinates) - deep_body.data) ** 2 * deep_body.weights
    assert residual.mean() == pytest.approx(wide.misfit_, rel=1e-3)


@pytest.mark.filterwarnings("ignore:The model piles up")
def test_vectors_have_wide_layers_too(deep_body):
    fit = invert(deep_body, nt.MagneticVectorInversion, bounds=(None, 0.02))
    assert is_wide(fit.magnetization_.values[:, :DEEP])
    assert fit.model_.max() <= 0.02 * (1 + 1e-6)
    residual = (fit.predict(deep_body.coordinates) - deep_body.data) ** 2 * deep_body.weights
    assert residual.mean() == pytest.approx(fit.misfit_, rel=1e-3)


def test_a_fabric_keeps_every_layer_regular(deep_body):
    fabric = nt.Fabric(strike=0, dip=90, along=200, down=200, across=20)
    assert not is_wide(invert_as_forecast(deep_body, correlation=fabric).model_.values[0])
