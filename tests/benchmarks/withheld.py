"""RMS error on stretches of each real survey that the fit did not see."""

import tempfile
from pathlib import Path

import harmonica as hm
import numpy as np
import public_surveys
from measuring import data_file, header, row

import nitido as nt
from nitido._survey.geometry.stations import check_coordinates

# Equivalent sources need a dense matrix, so the large surveys are cropped for all.
CROPS = {
    "Osborne": (472e3, 478e3, 7586e3, 7592e3),
    "Rio": (768e3, 798e3, 7522e3, 7552e3),
    "Mull": (145e3, 180e3, 715e3, 750e3),
    "Mount Milligan": (430e3, 436e3, 6108e3, 6114e3),
    "Kalgoorlie": (340e3, 388e3, 6520e3, 6568e3),
    "Amundsen": (-1600e3, -1480e3, -680e3, -560e3),
}
LADDER = (4, 2, 0.5, 0.25)  # times the level that "auto" finds
MOST_SOURCES = 3000


def split(name):
    """Withhold an eighth of some squares, each as wide as the lines are apart, or three nodes."""
    with tempfile.TemporaryDirectory() as scratch:
        survey = public_surveys.read(name, data_file(""), Path(scratch))
    places, kept = survey.coordinates, np.isfinite(survey.data)
    if name in CROPS:
        west, east, south, north = CROPS[name]
        kept &= places.easting.between(west, east) & places.northing.between(south, north)
    places, data = places[kept], survey.data[kept]
    spacing = check_coordinates(places).spacing
    side = max(spacing.between, 3 * spacing.nearest)
    square = np.unique(
        places.easting // side + 1j * (places.northing // side), return_inverse=True
    )[1]
    withheld = (np.random.default_rng(3).random(square.max() + 1) < 1 / 8)[square]
    return survey.arguments, spacing, [(places[own], data[own]) for own in (~withheld, withheld)]


def compare(name):
    arguments, spacing, (seen, unseen) = split(name)

    def error(estimator, level=0):
        coordinates, other = (tuple(places.to_numpy().T) for places, _ in (seen, unseen))
        predicted = estimator.fit(coordinates, seen[1] - level).predict(other) + level
        return float(np.sqrt(np.mean((predicted - unseen[1]) ** 2)))

    def inversion(noise):
        return nt.FocusingInversion(**arguments | {"noise": noise})

    ours = error(chosen := inversion("auto"))
    ladder = min(error(inversion(step * chosen.noise_)) for step in (1, *LADDER))
    area = np.prod(np.ptp(seen[0].to_numpy()[:, :2], axis=0))
    block = max(np.sqrt(area / MOST_SOURCES), spacing.gap)
    sources = min(
        error(hm.EquivalentSources(damping, depth=depth * block, block_size=block), seen[1].mean())
        for depth in (1.5, 3, 6)
        for damping in (0.01, 1, 100)
    )
    row(name, chosen.noise_, chosen.withheld_error_, ours, ours / ladder, ours / sources)


def main():
    header("Survey", "Noise", "Its withheld_error_", "Error", "Over the ladder's", "Over sources'")
    for name in public_surveys.SURVEYS:
        compare(name)
