"""
Seven kinds of random geology, surveys over them, and a score that does not depend on the mesh.

Arrays are (upward, northing, easting), ascending. The ground is flat, at zero.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

import nitido as nt

WIDTH, DEPTH, VOXEL = 3200.0, 1600.0, 25.0
KINDS = ("blocks", "lenses", "dikes", "sheets", "plutons", "folds", "patchy")
MAIN_FIELDS = ((52000, 65, -15), (33000, -30, 12), (47000, 48, 100), (56000, -70, 5))
VOXELS = nt.PrismMesh((0, WIDTH, 0, WIDTH), VOXEL, np.arange(-DEPTH, 1, VOXEL))
SHAPE = VOXELS.shape
_axis = np.arange(VOXEL / 2, WIDTH, VOXEL)
# Z is depth.
Z, Y, X = np.meshgrid(
    np.arange(DEPTH - VOXEL / 2, 0, -VOXEL), _axis, _axis, indexing="ij", sparse=True
)


def _rough(rng, length, shape=SHAPE, stretch=1.0):
    """A Matern-like random field of unit variance."""
    padded = [2 * n if len(shape) == 3 and i == 0 else n for i, n in enumerate(shape)]
    k = list(
        np.meshgrid(
            *[np.fft.fftfreq(n, VOXEL) for n in padded[:-1]],
            np.fft.rfftfreq(padded[-1], VOXEL),
            indexing="ij",
            sparse=True,
        )
    )
    k[0] = k[0] * stretch
    spectrum = (1 + sum((2 * np.pi * length * a) ** 2 for a in k)) ** -1.5
    axes = range(len(shape))
    field = np.fft.irfftn(np.fft.rfftn(rng.standard_normal(padded)) * spectrum, padded, axes)[
        : shape[0]
    ]
    return (field - field.mean()) / field.std()


def _frame(rng, margin):
    x, y = rng.uniform(margin, WIDTH - margin, 2)
    a = rng.uniform(0, np.pi)
    return (X - x) * np.cos(a) + (Y - y) * np.sin(a), (Y - y) * np.cos(a) - (X - x) * np.sin(a)


def _value(rng, signed):
    return np.exp(0.4 * rng.standard_normal()) * (-1 if signed and rng.random() < 0.3 else 1)


def geology(kind, seed, signed=False):
    """Return a model of order 1; with `signed`, some bodies are negative."""
    return bodies(kind, seed, signed)[0]


def bodies(kind, seed, signed=False):
    """Return that model, and the number of each voxel's body, from 1."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    model, numbers = np.zeros(SHAPE), np.zeros(SHAPE, dtype=np.int8)

    def put(inside, value):
        inside = np.broadcast_to(inside, SHAPE)
        model[inside], numbers[inside] = value, numbers.max() + 1

    def lens(size, top):
        axes = size * np.exp(0.4 * rng.standard_normal(3))
        turn = Rotation.from_quat(rng.standard_normal(4)).as_matrix()
        x, y = rng.uniform(500, WIDTH - 500, 2)
        z = top + np.linalg.norm(turn[:, 2] * axes)
        put(
            sum(
                ((r[0] * (X - x) + r[1] * (Y - y) + r[2] * (Z - z)) / a) ** 2
                for r, a in zip(turn, axes, strict=True)
            )
            < 1,
            _value(rng, signed),
        )

    if kind == "blocks":
        for _ in range(rng.integers(3, 6)):
            u, v = _frame(rng, 600)
            top, tall, lean = rng.uniform(30, 200), rng.uniform(150, 450), rng.choice([-1, 0, 0, 1])
            put(
                (abs(u - lean * (Z - top - tall / 2)) < rng.uniform(80, 220))
                & (abs(v) < rng.uniform(120, 300))
                & (top < Z)
                & (top + tall > Z),
                1,
            )
    elif kind == "lenses":
        for _ in range(rng.integers(3, 7)):
            lens(rng.uniform(110, 240), rng.uniform(20, 300))
    elif kind == "dikes":
        cover = rng.uniform(20, 120)
        for _ in range(rng.integers(2, 5)):
            u, v = _frame(rng, 800)
            lean, thick = np.tan(np.radians(rng.uniform(-45, 45))), rng.uniform(40, 110)
            put(
                (abs(u - lean * (Z - cover)) < thick)
                & (abs(v) < rng.uniform(400, 1000))
                & (cover < Z)
                & (rng.uniform(500, 1200) > Z),
                _value(rng, signed),
            )
    elif kind == "sheets":
        for _ in range(rng.integers(1, 4)):
            u, v = _frame(rng, 900)
            top = rng.uniform(20, 200) + np.maximum(rng.uniform(0, 0.25) * (u + 400), 0)
            outline = (
                (u / rng.uniform(350, 750)) ** 2
                + (v / rng.uniform(350, 750)) ** 2
                + 0.25 * _rough(rng, 150, SHAPE[1:])
            )
            put((outline < 1) & (top < Z) & (top + rng.uniform(80, 220) > Z), _value(rng, signed))
    elif kind == "plutons":
        for _ in range(rng.integers(1, 3)):
            u, v = _frame(rng, 1000)
            top, tall = rng.uniform(20, 200), rng.uniform(500, 1100)
            body = (
                (u / rng.uniform(350, 700)) ** 2
                + (v / rng.uniform(350, 700)) ** 2
                + ((Z - top - 0.35 * tall) / (0.65 * tall)) ** 4
            )
            put((body + 0.2 * _rough(rng, 150) < 1) & (top < Z), _value(rng, signed))
        for _ in range(2):
            lens(100, rng.uniform(20, 150))
    elif kind == "folds":
        u, v = _frame(rng, 1200)
        across, _ = _frame(rng, 1000)
        level = (
            Z
            + rng.uniform(250, 500) * np.sin(2 * np.pi * u / rng.uniform(1500, 3000))
            + rng.uniform(-0.25, 0.25) * v
        )
        level = level + rng.uniform(100, 300) * (across > rng.uniform(-0.6, 0.6) * Z)
        for _ in range(2):
            top = rng.uniform(-100, 500)
            put((level > top) & (level < top + rng.uniform(100, 250)), _value(rng, signed))
        model *= rng.uniform(20, 120) < Z
    else:
        field = _rough(rng, rng.uniform(80, 200), stretch=rng.uniform(0.7, 2))
        model = (field if signed else np.exp(field) / 3) * (rng.uniform(20, 150) < Z)
    return model, numbers * (model != 0)


@dataclass
class Survey:
    coordinates: tuple
    data: np.ndarray
    noise: float
    field: object
    truth: np.ndarray


def stations(lines):
    """A 50 m grid 40 m up, or lines 200 m apart that are sampled every 20 m, 60 m up."""
    if lines:
        east, north = np.meshgrid(np.arange(10, WIDTH, 20.0), np.arange(100, WIDTH, 200.0))
        return east, north + 8 * np.sin(east / 300 + north), 60 + 5 * np.cos(east / 400 + north)
    east, north = np.meshgrid(*[np.arange(25, WIDTH, 50.0)] * 2)
    return east, north, np.full_like(east, 40)


def measure(model, seed, magnetic, lines=False):
    """Survey a model of order 1, with noise of 2 % of the data's standard deviation."""
    truth = model * (0.03 if magnetic else 300)
    field = nt.TotalField(*MAIN_FIELDS[seed % 4]) if magnetic else "g_z"
    coordinates = stations(lines)
    exact = nt.Sensitivity(VOXELS, coordinates, field) @ truth.ravel()
    return with_noise(coordinates, exact, seed, field, truth)


def with_noise(coordinates, exact, seed, field, truth):
    exact = exact.reshape(coordinates[0].shape)
    noise = 0.02 * exact.std()
    return Survey(
        coordinates,
        exact + noise * np.random.default_rng(seed).standard_normal(exact.shape),
        noise,
        field,
        truth,
    )


def survey(kind, seed, magnetic, lines=False):
    return measure(geology(kind, 2 * seed + magnetic, signed=not magnetic), seed, magnetic, lines)


def cubes(values, mesh=VOXELS):
    """Average a model over 50 m cubes. Air, and what the mesh lacks, count as zero."""
    west, east, south, north = mesh.region
    edges = (
        mesh.upward,
        np.linspace(south, north, mesh.shape[1] + 1),
        np.linspace(west, east, mesh.shape[2] + 1),
    )
    plan = np.arange(0, WIDTH + 1, 50)
    shares = [
        np.clip(np.minimum(new[1:, None], old[1:]) - np.maximum(new[:-1, None], old[:-1]), 0, None)
        / 50
        for new, old in zip(
            (np.arange(-DEPTH, 1, 50), plan, plan), map(np.asarray, edges), strict=True
        )
    ]
    return np.einsum("ai,bj,ck,ijk->abc", *shares, np.nan_to_num(np.asarray(values)), optimize=True)


def score(values, mesh, truth):
    """Return the error (an empty model has 1) and the model's depth over the true one.

    Each layer's mean is removed first, since no survey sees it.
    """
    found, true = (
        part - part.mean((1, 2), keepdims=True) for part in (cubes(values, mesh), cubes(truth))
    )
    depths = np.arange(DEPTH - 25, 0, -50)
    found_depth, true_depth = (
        np.average(depths, weights=(part**2).sum((1, 2))) for part in (found, true)
    )
    return np.linalg.norm(found - true) / np.linalg.norm(true), found_depth / true_depth


def invert(case, kind=nt.FocusingInversion, **options):
    """Fit a survey with nothing known but its noise and the ground."""
    given = {"field": case.field, "noise": case.noise, "topography": 0}
    return kind(**(given | options)).fit(case.coordinates, case.data)


def score_fit(inversion, case):
    return score(inversion.model_, inversion.mesh_, case.truth)


def with_spikes(case, seed=0, share=0.01):
    """Replace some data by values up to 5 standard deviations from the mean."""
    rng, data = np.random.default_rng([seed, 99]), case.data.copy()
    rows = rng.choice(data.size, round(share * data.size), replace=False)
    data.flat[rows] = data.mean() + data.std() * rng.uniform(-5, 5, rows.size)
    return replace(case, data=data)


def drill(inversion, case, count=5, depth=700, apart=250):
    """Log holes on the strongest columns of a model, with errors of 5 % of the usual contrast."""
    strength = np.abs(cubes(inversion.model_, inversion.mesh_))[-round(depth / 50) :].sum(axis=0)
    north, east = np.meshgrid(*[np.arange(25, WIDTH, 50.0)] * 2, indexing="ij")
    error = 0.05 * (300 if case.field == "g_z" else 0.03)
    upward, holes = np.arange(VOXEL / 2 - depth, 0, VOXEL), []
    for _ in range(count):
        index = np.unravel_index(strength.argmax(), strength.shape)
        strength[np.hypot(east - east[index], north - north[index]) < apart] = -1
        values = case.truth[-upward.size :, 2 * index[0], 2 * index[1]]
        place = {"easting": east[index] - VOXEL / 2, "northing": north[index] - VOXEL / 2}
        holes.append(pd.DataFrame(place | {"upward": upward, "value": values}))
    logs = pd.concat(holes, ignore_index=True).assign(uncertainty=error)
    logs["value"] += error * np.random.default_rng(count).standard_normal(len(logs))
    return logs
