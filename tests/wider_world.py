"""Surveys as real ones are: windows on a wider world, with an unknown level."""

from dataclasses import dataclass, replace

import geology
import numpy as np
from scipy.ndimage import gaussian_filter

import nitido as nt

KINDS = geology.KINDS[:5]
_TILE = 64  # cubes of 50 m across a survey
_WORLD = nt.PrismMesh((-geology.WIDTH, 2 * geology.WIDTH) * 2, 50, np.arange(-geology.DEPTH, 1, 50))
_DEEP = nt.PrismMesh((-4 * geology.WIDTH, 5 * geology.WIDTH) * 2, 800, np.arange(-8000, -2399, 800))

_NODDY_CUBE = nt.PrismMesh((0, 4000, 0, 4000), 80, np.arange(-4000, 1, 80))
_NODDY_STATIONS = (*np.meshgrid(*[np.arange(840, 3200, 40.0)] * 2), 60.0)
_NODDY_SCORED = np.s_[-12:, 10:40, 10:40]


@dataclass
class Window:
    alone: geology.Survey  # the ground under the survey, with nothing else in the world
    outside: np.ndarray  # the field of all the rest, and an offset

    @property
    def survey(self):
        return replace(self.alone, data=self.alone.data + self.outside)


def window(kind, seed, magnetic, lines=False):
    """Set a model among eight others and over deep bodies, and survey a square off its centre."""
    middle = geology.geology(kind, 2 * seed + magnetic, signed=not magnetic)
    rng = np.random.default_rng([seed, magnetic, int(1e3 * abs(middle).sum()) % 2**31])

    def tile(row, column):
        if row == column == 1:
            return geology.cubes(middle)
        other = geology.geology(rng.choice(KINDS), rng.integers(10**6), signed=not magnetic)
        return geology.cubes(other)

    world = np.block([[tile(row, column) for column in range(3)] for row in range(3)])
    world = np.roll(world, rng.choice([-1, 1], 2) * rng.integers(6, 18, 2), (1, 2))
    under = np.s_[:, _TILE : 2 * _TILE, _TILE : 2 * _TILE]
    alone = geology.measure(np.kron(world[under], np.ones((2, 2, 2))), seed, magnetic, lines)
    world[under] = 0

    def field(mesh, model):
        sensitivity = nt.Sensitivity(mesh, alone.coordinates, alone.field)
        return (sensitivity @ model.ravel()).reshape(alone.data.shape)

    blobs = gaussian_filter(rng.standard_normal(_DEEP.shape), (1.5, 2, 2))
    below, size = field(_DEEP, 1.0 * (blobs > 0.3 * blobs.std())), alone.data.std()
    below = (below - below.mean()) * rng.uniform(0.5, 2) * size / below.std()
    offset = rng.choice([-1, 1]) * rng.uniform(1, 4) * size
    return Window(alone, field(_WORLD, world * (0.03 if magnetic else 300)) + below + offset)


def _contrast(values):
    return values - values.mean((1, 2), keepdims=True)


def noddy_surveys(file, magnetic):
    """Surveys over the middle of the Noddyverse's models, if they have anything near the top."""
    models = np.load(file)
    for index in range(12):
        model = models[f"values{index}"][models[f"rocks{index}"], int(magnetic)]
        model = model - (0 if magnetic else 2670)
        scored = np.zeros(_NODDY_CUBE.shape)
        scored[_NODDY_SCORED] = truth = _contrast(model[_NODDY_SCORED])
        if truth.std() < 0.05 * model.std():
            continue
        field = nt.TotalField(*geology.MAIN_FIELDS[index % 4]) if magnetic else "g_z"
        sensitivity = nt.Sensitivity(_NODDY_CUBE, _NODDY_STATIONS, field)
        noise = 0.02 * (sensitivity @ scored.ravel()).std()
        data = np.random.default_rng(index).normal(sensitivity @ model.ravel(), noise)
        yield geology.Survey(_NODDY_STATIONS, data.reshape(59, 59), noise, field, truth)


def noddy_error(fit, case):
    """The error in the top 960 m under the survey, less each layer's mean."""
    centres = np.arange(40, 4000, 80.0)
    plan = centres[10:40]
    found = fit.model_.interp(upward=centres[-12:] - 4000, northing=plan, easting=plan).fillna(0)
    return np.linalg.norm(_contrast(found.values) - case.truth) / np.linalg.norm(case.truth)
