"""Surveys along lines: tracing them, their noise and levels, and condensing their samples."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import harmonica_field, relative_error
from sklearn.exceptions import ConvergenceWarning

import nitido as nt
from nitido._cli.synthetic import MAIN_FIELD, simulate
from nitido._fields import resolve_field
from nitido._machine import threads as machine_threads
from nitido._machine.threads import using_threads
from nitido._survey.condensing import condense
from nitido._survey.geometry.stations import check_coordinates
from nitido._survey.survey import prepare_survey, sort_measurements

MESH = nt.PrismMesh((0, 3000, 0, 3000), 50, np.linspace(-600, 0, 13))
BODIES = [(600, 1100, 700, 1200, 100, 400, 0.03), (1800, 2100, 1500, 2400, 50, 300, 0.02)]


def flight(step, *, spacing=150, ties=0, azimuth=0, jitter=0, seed=0):
    """Wavy, draped lines over the mesh, and the number of each station's line."""
    rng = np.random.default_rng(seed)
    along = np.arange(-1400, 1400, float(step))
    offsets = np.arange(-1350, 1351, spacing)
    paths = [along + 1j * (offset + 8 * np.sin(along / 300 + offset)) for offset in offsets]
    paths += [offset + 1j * along for offset in np.linspace(-1010, 990, ties)]
    places = np.array(paths) * np.exp(1j * np.radians(azimuth)) + 1500 * (1 + 1j)
    line = np.indices(places.shape)[0]
    easting, northing = (
        axis + rng.normal(0, jitter, line.shape) for axis in (places.real, places.imag)
    )
    return (easting, northing, 70 + 5 * np.cos(along / 400 + line)), line


@cache
def flown(step, ties=0):
    coordinates, line = flight(step, ties=ties)
    return simulate(MESH, BODIES, MAIN_FIELD, of_peak=0.004, coordinates=coordinates), line


def fit(problem, data=None, **options):
    given = {"mesh": MESH, "field": MAIN_FIELD}
    inversion = nt.FocusingInversion(**(given | options))
    return inversion.fit(problem.coordinates, problem.data if data is None else data)


def stripes(model):
    """The RMS of what stays the same along the lines, but differs between neighbouring ones."""
    profile = model[-3:].mean(("upward", "easting")).to_numpy()
    return np.std(profile[3:] - profile[:-3])


@given(
    step=st.floats(4, 25), azimuth=st.floats(0, 180), jitter=st.floats(0, 4), ties=st.integers(0, 3)
)
def test_lines_are_traced_in_any_order(step, azimuth, jitter, ties):
    coordinates, line = flight(step, ties=ties, azimuth=azimuth, jitter=jitter)
    order = np.random.default_rng(0).permutation(line.size)
    lines = check_coordinates([axis.ravel()[order] for axis in coordinates]).lines
    pairs = np.zeros((line.max() + 1, lines.line.max() + 2))
    np.add.at(pairs, (line.ravel()[order], lines.line), 1)
    assert pairs.max(axis=0).sum() > 0.95 * line.size
    assert pairs.max(axis=1).sum() > 0.9 * line.size
    assert lines.spacing == pytest.approx(150, rel=0.35)


def test_grids_and_scatter_are_not_lines():
    rng = np.random.default_rng(0)
    grid = np.meshgrid(np.arange(60) * 20.0, np.arange(40) * 30.0)
    kept = rng.random(grid[0].shape) < 0.3
    for plan in (grid, [axis[kept] for axis in grid], rng.uniform(0, 1000, (2, 3000))):
        assert check_coordinates((*plan, 0)).lines is None


def test_white_noise_on_lines_is_found():
    problem, _ = flown(20)
    inversion = fit(problem)
    assert inversion.converged_
    assert inversion.noise_ == pytest.approx(problem.errors.mean(), rel=0.15)


@pytest.mark.parametrize(
    ("step", "ties"), [(20, 0), pytest.param(20, 3, marks=pytest.mark.core), (5, 3)]
)
def test_offsets_on_lines_leave_no_stripes(step, ties):
    problem, line = flown(step, ties)
    white = problem.errors.mean()
    offsets = np.random.default_rng(1).normal(0, 6 * white, line.max() + 1)[line]
    clean, levelled = fit(problem), fit(problem, problem.data + offsets)
    assert levelled.converged_
    assert problem.error(levelled.model_) < problem.error(clean.model_) + 0.02
    assert levelled.noise_ == pytest.approx(np.hypot(white, offsets.std()), rel=0.3)
    table = levelled.data_
    misfit = np.mean(((table.observed - table.predicted) / table.uncertainty) ** 2)
    assert misfit == pytest.approx(1, abs=0.1)
    with warnings.catch_warnings(action="ignore"):
        striped = fit(problem, problem.data + offsets, noise=white, correlation=0, max_iter=12)
    assert stripes(levelled.model_ - clean.model_) < 0.1 * stripes(striped.model_ - clean.model_)


def test_condensed_lines_keep_the_misfit_of_any_smooth_field():
    problem, _ = flown(4, 2)
    stations = check_coordinates(problem.coordinates)
    weights = np.random.default_rng(0).uniform(0.5, 1, problem.data.shape)
    measured = sort_measurements(stations, resolve_field(MAIN_FIELD), problem.data, weights)
    survey = prepare_survey(measured, problem.errors.mean(), 0)
    condensed = condense(survey, survey.stations.upward)
    assert condensed.survey.data.size < survey.data.size / 8

    def chi_squared(item, scale):
        places = item.stations.easting, item.stations.northing, item.stations.upward
        field = nt.Sensitivity(MESH, places, MAIN_FIELD) @ (scale * problem.truth.values.ravel())
        return np.sum(((item.data - field) / item.errors) ** 2)

    for scale in (0.9, 1):
        assert condensed.misfit(chi_squared(condensed.survey, scale)) == pytest.approx(
            chi_squared(survey, scale) / survey.data.size, rel=0.02
        )


def test_close_samples_are_all_reported_and_truly_fitted():
    problem, _ = flown(4, 2)
    noise = problem.errors.mean()
    inversion = fit(problem, noise=noise)
    table = inversion.data_
    assert inversion.converged_
    np.testing.assert_array_equal(np.sort(table.observed), np.sort(problem.data, axis=None))
    residual = inversion.predict(problem.coordinates) - problem.data
    assert inversion.misfit_ == pytest.approx(np.mean(residual**2) / noise**2, rel=0.03)
    sample = table[::500]
    places = sample.easting, sample.northing, sample.upward
    exact = harmonica_field(MESH, places, MAIN_FIELD, inversion.model_)
    assert np.std(sample.predicted - exact) < 0.3 * noise
    sparse = replace(
        problem,
        coordinates=tuple(axis[:, ::5] for axis in problem.coordinates),
        data=problem.data[:, ::5],
    )
    assert problem.error(inversion.model_) < problem.error(fit(sparse, noise=noise).model_)


def test_close_samples_with_understated_errors_say_so():
    problem, _ = flown(4, 2)
    with pytest.warns(ConvergenceWarning, match="raise noise"):
        inversion = fit(problem, noise=problem.errors.mean() / 3)
    assert inversion.misfit_ == pytest.approx(9, rel=0.15)
    assert inversion.history_["products"].iloc[-1] < 400


def test_two_fields_along_lines_keep_their_own_noise():
    coordinates, _ = flight(8)
    bodies = [(*body[:6], 400) for body in BODIES]
    fields = ("g_z", "g_zz")
    parts = [simulate(MESH, bodies, name, of_peak=0.01, coordinates=coordinates) for name in fields]
    inversion = nt.FocusingInversion(mesh=MESH, field=fields)
    inversion.fit(coordinates, tuple(part.data for part in parts))
    assert inversion.converged_
    assert inversion.noise_ == pytest.approx([part.errors.mean() for part in parts], rel=0.15)
    for predicted, part in zip(inversion.predict(coordinates), parts, strict=True):
        assert np.std(predicted - part.data) < 1.1 * part.errors.mean()


def test_shuffled_and_repeated_rows_change_little():
    problem, _ = flown(20)
    expected = fit(problem)
    order = np.random.default_rng(0).permutation(problem.data.size)
    for rows, tolerance in [(order, 0), (np.concatenate([order, order[:600]]), 0.1)]:
        coordinates = tuple(axis.ravel()[rows] for axis in problem.coordinates)
        found = fit(replace(problem, coordinates=coordinates), problem.data.ravel()[rows])
        assert found.noise_ == pytest.approx(expected.noise_, rel=tolerance / 4)
        assert relative_error(found.model_, expected.model_) <= tolerance


def test_ground_is_assumed_below_lines_that_were_flown():
    problem, _ = flown(10)
    easting, northing, upward = problem.coordinates
    hilly = replace(problem, coordinates=(easting, northing, upward + easting / 100))
    with pytest.warns(UserWarning, match=r"assumed to lie 5\d m below the lines"):
        inversion = fit(hilly, mesh=None)
    assert inversion.converged_
    assert inversion.mesh_.upward[-1] < 55


def test_large_surveys_get_cells_of_half_the_line_spacing():
    easting, northing = np.meshgrid(np.arange(0, 40_000, 40.0), np.arange(0, 40_000, 200.0))
    assert nt.PrismMesh.below((easting, northing, 80)).spacing == (100, 100)


def test_the_set_up_is_the_same_on_any_threads():
    coordinates, line = flight(1.5, spacing=75, ties=2)
    rng = np.random.default_rng(0)
    data = 50 * np.sin(coordinates[0] / 90) + rng.normal(rng.normal(0, 5, line.max() + 1)[line])

    def condensed(threads):
        with using_threads(threads):
            measured = sort_measurements(
                check_coordinates(coordinates), resolve_field(MAIN_FIELD), data, None
            )
            survey = prepare_survey(measured, "auto", 0)
            survey = condense(survey, survey.stations.upward).survey
        return np.concatenate([survey.data, survey.errors, survey.line_levels.deviations])

    with mock.patch.object(
        machine_threads, "ThreadPoolExecutor", wraps=ThreadPoolExecutor
    ) as pools:
        alone = condensed(1)
        assert not pools.called
        np.testing.assert_array_equal(condensed(3), alone)
    assert max(call.args[0] for call in pools.call_args_list) == 3
