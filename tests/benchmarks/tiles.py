"""Tiles against one fit; on two workers, on ten times the area, and with a worker killed."""

import os
import signal
import tempfile
import threading
import time
from pathlib import Path

import geology
import numpy as np
import public_surveys
import wider_world
from distributed import Client, LocalCluster
from measuring import data_file, field_name, header, in_own_process, row, timed
from memory_use import peak_bytes
from scipy.ndimage import gaussian_filter

import nitido as nt
from nitido._display.footprint import footprint
from nitido._mesh import cell_centres
from nitido._survey.geometry.stations import check_coordinates

SIZES = {"Mount Milligan": 16_000, "Osborne": 13_000}
# The tiles were developed on another.
SEEDS = range(1)
FIELD = nt.TotalField(52_000, 65, -15)


def apart(first, second, surveyed):
    """The RMS difference under the survey over the second model's RMS: by cells, and by volume."""
    change, size = (np.nansum((item * surveyed) ** 2, (1, 2)) for item in (first - second, second))
    weights = np.ones(len(size)), np.gradient(second.upward)
    return [float(np.sqrt(own @ change / (own @ size))) for own in weights]


def seams(tiled, whole, surveyed):
    """How much the difference steps between columns at the tiles' sides, over its usual step."""
    difference, ratios = (tiled.model_ - whole.model_).where(surveyed).to_numpy(), []
    for axis, (dim, side) in enumerate([("northing", "south"), ("easting", "west")], 1):
        steps = np.nansum(np.diff(difference, axis=axis) ** 2, (0, 3 - axis))
        sides = np.searchsorted(cell_centres(whole.mesh_)[dim], np.unique(tiled.tiles_[side])[1:])
        near = [steps[at - 13 : at + 12].mean() for at in sides]
        ratios += (steps[sides - 1] / near).tolist()
    return float(np.sqrt(np.mean(ratios)))


def real_surveys(pictures=None):
    header("Survey", "Tiles", "Misfit", "Apart", "By volume", "Seams", "Time, s", "One fit, s")
    for name, size in SIZES.items():
        with tempfile.TemporaryDirectory() as scratch:
            survey = public_surveys.read(name, data_file(""), Path(scratch))
        given, inversion = (
            (survey.coordinates, survey.data),
            nt.FocusingInversion(**survey.arguments),
        )
        tiled, seconds = timed(nt.TiledInversion(inversion, size).fit, *given)
        whole, whole_seconds = timed(inversion.fit, *given)
        surveyed = footprint(whole.mesh_, check_coordinates(survey.coordinates))
        differences = apart(tiled.model_.compute(), whole.model_, surveyed)
        steps = seams(tiled, whole, surveyed)
        row(name, len(tiled.tiles_), tiled.misfit_, *differences, steps, seconds, whole_seconds)
        if pictures:
            pictures(name, tiled, whole)


def errors_of(case):
    """Four tiles meet in the middle of the survey, and so cut through many of its bodies."""
    inversion = nt.FocusingInversion(field=case.field, noise=case.noise, topography=0)
    tiled = nt.TiledInversion(inversion, 1900).fit(case.coordinates, case.data)
    assert (len(tiled.tiles_), tiled.converged_) == (4, True)
    return [geology.score_fit(fit, case)[0] for fit in (tiled, geology.invert(case))]


def random_geology():
    header("Survey", "Error in tiles", "In one fit", "Largest loss")
    for magnetic in (False, True):
        for lines in (False, True):
            errors = np.array(
                [
                    errors_of(wider_world.window(kind, seed, magnetic, lines).survey)
                    for kind in wider_world.KINDS
                    for seed in SEEDS
                ]
            )
            survey = f"{field_name(magnetic)}, {'lines' if lines else 'grid'}"
            row(survey, *errors.mean(axis=0), np.max(errors[:, 0] - errors[:, 1]))


def wide_survey(rows, columns, side=100):
    """A grid over random bodies, and an estimator that cuts it into so many tiles."""
    shape, rng = (rows * side, columns * side), np.random.default_rng(0)
    region = 0, 50 * shape[1], 0, 50 * shape[0]
    stations = *np.meshgrid(*(25 + 50.0 * np.arange(size) for size in shape[::-1])), 40.0
    data = np.zeros(shape)
    for top in (-100, -300, -500):
        texture = gaussian_filter(rng.standard_normal(shape), 5)
        layer = nt.PrismMesh(region, 50, [top - 200, top])
        bodies = 0.03 * (texture > 1.5 * texture.std())
        data += (nt.Sensitivity(layer, stations, FIELD) @ bodies.ravel()).reshape(shape)
    noise = 0.02 * data.std()
    mesh = nt.PrismMesh(region, 50, 250 - 250 * 1.125 ** np.arange(21))
    inversion = nt.FocusingInversion(mesh=mesh, field=FIELD, noise=noise, n_threads=1)
    return nt.TiledInversion(inversion, 50 * side), (stations, rng.normal(data, noise))


def _fit_alone(tiled, survey):
    before = peak_bytes() / 1e6
    return timed(tiled.fit, *survey)[1], before, tiled.converged_


def area():
    header("Tiles", "Data", "Cells", "Time, s", "Peak memory, MB", "Before the fit", "Converged")
    for shape in ((3, 3), (9, 10)):
        tiled, survey = wide_survey(*shape)
        (seconds, before, converged), peak = in_own_process(_fit_alone, tiled, survey)
        sizes = f"{survey[1].size:,}", f"{tiled.inversion.mesh.size:,}"
        row(np.prod(shape), *sizes, seconds, peak, before, converged)


def _on_workers(count, tiled, survey, kill_after=None):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=count, **options) as cluster, Client(cluster) as client:
        # The first task would otherwise pay for the imports.
        client.run(repr, nt.FocusingInversion())
        pids, before = client.run(os.getpid), client.run(time.process_time)
        if kill_after is not None:
            threading.Timer(kill_after, os.kill, (min(pids.values()), signal.SIGKILL)).start()
        start, own = time.perf_counter(), time.process_time()
        tiled.fit(*survey, client=client)
        seconds, own = time.perf_counter() - start, time.process_time() - own
        spent = [now - before.get(name, 0) for name, now in client.run(time.process_time).items()]
        assert (client.run(os.getpid) != pids) == (kill_after is not None)
        return tiled.model_.compute(), seconds, max(spent), sum(spent), own


def workers():
    header("Workers", "Time, s", "CPU: busiest worker", "All workers", "Client", "Same model")
    tiled, survey = wide_survey(3, 4)
    model, *times = _on_workers(1, tiled, survey)
    row(1, *times, "")
    other, *times = _on_workers(2, tiled, survey)
    row(2, *times, model.identical(other))
    other, *times = _on_workers(2, tiled, survey, kill_after=times[0] / 2)
    row("2, one killed halfway", *times, model.identical(other))


def main():
    for table in (real_surveys, random_geology, area, workers):
        table()
        print()
