"""The random geology with several values in a cell: remanent bodies, and known rocks."""

from dataclasses import dataclass

import geology
import numpy as np

import nitido as nt

KINDS = ("blocks", "lenses", "dikes", "plutons")
PERMEABILITY = 4e-7 * np.pi


def unit_vector(inclination, declination):
    dip, azimuth = np.radians([inclination, declination])
    return np.array([np.cos(dip) * np.sin(azimuth), np.cos(dip) * np.cos(azimuth), -np.sin(dip)])


def degrees_between(first, second):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(first, second)), first @ second))


@dataclass
class Remanent:
    survey: geology.Survey  # whose truth is the amplitude
    numbers: np.ndarray
    directions: np.ndarray  # a row for each body


def remanent(kind, seed, lines=False):
    """Give each body of the magnetic geology a direction that is uniform on the sphere."""
    model, numbers = geology.bodies(kind, 2 * seed + 1)
    directions = np.random.default_rng([seed, 7]).standard_normal((numbers.max(), 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    field, coordinates = nt.TotalField(*geology.MAIN_FIELDS[seed % 4]), geology.stations(lines)
    truth = 0.03 * model
    vectors = truth * directions.T[:, numbers - 1] * field.intensity * 1e-9 / PERMEABILITY
    exact = nt.Sensitivity(geology.VOXELS, coordinates, field, vector=True) @ vectors.ravel()
    return Remanent(geology.with_noise(coordinates, exact, seed, field, truth), numbers, directions)


def direction_errors(inversion, case):
    """Return the degrees between each body's direction and the moment found in its place."""
    found = [geology.cubes(part, inversion.mesh_) for part in inversion.magnetization_]
    errors = []
    for number, direction in enumerate(case.directions, 1):
        share = geology.cubes(case.numbers == number)
        if share.any():
            errors.append(degrees_between(np.tensordot(found, share, 3), direction))
    return errors


@dataclass
class TwoSurveys:
    gravity: geology.Survey
    magnetic: geology.Survey
    rocks: dict | None

    @property
    def surveys(self):
        return self.gravity, self.magnetic


def _two_surveys(density, susceptibility, seed, rocks=None):
    """Gravity on the grid; magnetics there too, or for odd seeds along the lines."""
    return TwoSurveys(
        geology.measure(density / 300, seed, False),
        geology.measure(susceptibility / 0.03, seed, True, lines=seed % 2 == 1),
        rocks,
    )


def known_rocks(kind, seed):
    """Make each body one of two or three rocks, whose contrasts are drawn too."""
    rng = np.random.default_rng([geology.KINDS.index(kind), seed, 8])
    _, numbers = geology.bodies(kind, seed)
    count = min(rng.integers(2, 4), numbers.max())
    densities = 300 * np.exp(0.5 * rng.standard_normal(count)) * rng.choice([1, 1, -1], count)
    susceptibilities = 0.02 * np.exp(rng.standard_normal(count))
    rock = np.append(-1, rng.permutation(numbers.max()) % count)[numbers]
    rocks = dict(zip("abc", zip(densities, susceptibilities, strict=True), strict=False))
    models = (np.append(values, 0)[rock] for values in (densities, susceptibilities))
    return _two_surveys(*models, seed, rocks)


def unknown_rocks(kind, seed, coincide):
    """Give the same bodies unrelated contrasts, or give each property bodies of its own."""
    density, numbers = geology.bodies(kind, seed, signed=True)
    if coincide:
        values = np.exp(0.4 * np.random.default_rng([seed, 9]).standard_normal(numbers.max()))
        susceptibility = np.append(0, values)[numbers]
    else:
        susceptibility = geology.geology(kind, seed + 1000)
    return _two_surveys(300 * density, 0.03 * susceptibility, seed)


def invert_jointly(case, **options):
    inversions = [
        nt.FocusingInversion(field=survey.field, noise=survey.noise, topography=0, **options)
        for survey in case.surveys
    ]
    return nt.JointInversion(inversions, rocks=case.rocks).fit(
        [survey.coordinates for survey in case.surveys], [survey.data for survey in case.surveys]
    )


def joint_errors(joint, case):
    pairs = zip(joint.inversions_, case.surveys, strict=True)
    return [geology.score_fit(inversion, survey)[0] for inversion, survey in pairs]
