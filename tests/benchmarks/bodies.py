"""The table of bodies beside the true ones, after a default fit with no bounds."""

import geology
import numpy as np
from measuring import header, row
from scipy import ndimage

import nitido as nt

SEEDS = range(2, 6)
TOTALS = "Worst net total", "Worst unsigned total"


def true_bodies(truth):
    """Return a number for each voxel's body, from 1, and each body's integral."""
    positive, count = ndimage.label(truth > 0)
    negative = ndimage.label(truth < 0)[0]
    labels = positive + np.where(negative > 0, negative + count, 0)
    return labels, np.bincount(labels.ravel(), truth.ravel())[1:] * geology.VOXEL**3


def compare(case):
    """Give each row to the nearest true body of its sign; return rows and amounts for each."""
    labels, true = true_bodies(case.truth)
    bodies = nt.find_bodies(geology.invert(case))
    found = bodies["mass" if case.field == "g_z" else "moment"].to_numpy()
    if case.field != "g_z":
        found = found / (case.field.intensity * 1e-9 / (4e-7 * np.pi))
    voxels = np.nonzero(labels)
    places = (np.transpose(voxels) + 0.5) * geology.VOXEL - [geology.DEPTH, 0, 0]
    rows, amounts, false = np.zeros(true.size, int), np.zeros(true.size), 0
    for centre, amount in zip(bodies[["upward", "northing", "easting"]].values, found, strict=True):
        distances = np.linalg.norm(places - centre, axis=1) + 1e9 * (
            case.truth[voxels] * amount < 0
        )
        if distances.min() > 200:
            false += 1
            continue
        nearest = labels[voxels][distances.argmin()] - 1
        rows[nearest] += 1
        amounts[nearest] += amount
    errors = np.array([found.sum() - true.sum(), np.abs(found).sum() - np.abs(true).sum()])
    return rows, amounts / true - 1, false, *errors / np.abs(true).sum()


def main():
    header("Kind", "Bodies", "Once", "Split", "Missed or merged", "False", "Median error", *TOTALS)
    for kind in ("blocks", "lenses", "plutons", "dikes"):
        cases = [geology.survey(kind, seed, magnetic) for seed in SEEDS for magnetic in (0, 1)]
        rows, errors, false, *totals = (
            np.hstack(part) for part in zip(*map(compare, cases), strict=True)
        )
        counts = rows.size, (rows == 1).sum(), (rows > 1).sum(), (rows == 0).sum(), false.sum()
        error = f"{100 * np.median(np.abs(errors[rows == 1])):.0f} %"
        row(kind, *counts, error, *(f"{100 * np.abs(own).max():.0f} %" for own in totals))
