"""The synthetic surveys of the DO-27 kimberlite (Astic, Heagy and Oldenburg), and their scores."""

from dataclasses import dataclass

import numpy as np

import nitido as nt

ROCKS = {"volcaniclastic": (-800, 0.005), "hypabyssal": (-200, 0.02)}
FIELD = nt.TotalField(60308, 83.8, 25.4)
NOISES = (0.01, 1.0)


@dataclass
class DO27:
    coordinates: list  # of the gravity and the magnetic survey
    data: list
    mesh: nt.PrismMesh  # of the truth
    truths: list  # density and susceptibility

    def inversions(self, **options):
        return [
            nt.FocusingInversion(
                field=field, noise=noise, topography=self.coordinates[0], **options
            )
            for field, noise in zip(("g_z", FIELD), NOISES, strict=True)
        ]

    def on_true_cells(self, values, mesh):
        """Average values over the cells of the truth. Air, and what a mesh lacks, count as zero."""
        shares = []
        for new, old in zip(_edges(self.mesh), _edges(mesh), strict=True):
            overlap = np.minimum(new[1:, None], old[1:]) - np.maximum(new[:-1, None], old[:-1])
            shares.append(np.maximum(overlap, 0) / np.diff(new)[:, None])
        values = np.nan_to_num(np.asarray(values, dtype=float))
        return np.einsum("ai,bj,ck,ijk->abc", *shares, values, optimize=True)

    def errors(self, models, mesh):
        return [
            np.linalg.norm(self.on_true_cells(model, mesh) - truth) / np.linalg.norm(truth)
            for model, truth in zip(models, self.truths, strict=True)
        ]

    def overlaps(self, rocks, mesh):
        """Return each rock's intersection over union, for cells numbered from the host's 0."""
        scores = []
        for number, (density, _) in enumerate(ROCKS.values(), 1):
            found, true = self.on_true_cells(rocks == number, mesh), self.truths[0] == density
            scores.append(np.minimum(found, true).sum() / np.maximum(found, true).sum())
        return scores


def _edges(mesh):
    west, east, south, north = mesh.region
    _, rows, columns = mesh.shape
    return mesh.upward, np.linspace(south, north, rows + 1), np.linspace(west, east, columns + 1)


def read(folder):
    tables = [
        np.loadtxt(folder / "do27" / name, skiprows=skipped).T
        for name, skipped in [("GRAV_noisydata.obs", 1), ("MAG_noisydata.obs", 3)]
    ]
    truth = np.load(folder / "do27" / "truth.npz")
    return DO27(
        [tuple(table[:3]) for table in tables],
        [table[3] for table in tables],
        nt.PrismMesh(truth["region"], 10, truth["upward"]),
        [truth["density"], truth["susceptibility"]],
    )
