"""Draped lines over one kind of geology, and over ten times as much of it, in cells of one size."""

import memory_use
import numpy as np
from measuring import header, in_own_process, products_of, row, timed
from problems import invert, random_bodies, tiny_problem

import nitido as nt
from nitido._cli.synthetic import MAIN_FIELD, simulate

# In metres. Each square tile has bodies of its own.
TILE, DEPTH, CELL, LINE_SPACING, STEP, CLEARANCE = 2000, 1000, 50, 200, 10, 80


def survey(tiles):
    rng, side = np.random.default_rng(0), tiles * TILE
    bodies = [
        np.add(body, TILE * np.array([east, east, north, north, 0, 0, 0]))
        for east, north in np.ndindex(tiles, tiles)
        for body in random_bodies(rng, TILE, TILE, DEPTH / 2, 0.05)
    ]
    easting, line = np.meshgrid(np.arange(0, side, STEP), np.arange(90, side, LINE_SPACING))
    northing = line + 8 * np.sin(easting / 300 + line)
    upward = CLEARANCE + 20 + 20 * np.sin(easting / 900) * np.cos(northing / 700)
    mesh = nt.PrismMesh((0, side, 0, side), CELL, np.linspace(-DEPTH / 2, 0, 11))
    stations = easting, northing, upward
    exact = simulate(mesh, bodies, MAIN_FIELD, coordinates=stations).data
    return stations, rng.normal(exact, 3)


def fit(stations, data):
    invert(tiny_problem())
    ground = (*stations[:2], stations[2] - CLEARANCE)

    def whole():
        mesh = nt.PrismMesh.below(stations, spacing=CELL, depth=DEPTH, topography=ground)
        inversion = nt.FocusingInversion(mesh=mesh, field=MAIN_FIELD, topography=ground)
        return inversion.fit(stations, data)

    (inversion, seconds), used, _ = memory_use.used_and_expected(lambda: timed(whole))
    sizes = f"{data.size:,}", f"{inversion.mesh_.size:,}"
    return (*sizes, inversion.converged_, products_of(inversion)), seconds, used / 1e6


def main(tiles=(6, 19)):
    header("km²", "Data", "Cells", "Converged", "Products", "Seconds", "Fit (MB)", "Process (MB)")
    costs = []
    for count in tiles:
        (figures, seconds, used), peak = in_own_process(fit, *survey(count))
        area = (count * TILE / 1000) ** 2
        row(area, *figures, seconds, used, peak)
        costs.append((area, seconds, used, peak))
    print()
    header("Times the area", "The time", "The fit's memory", "The process's")
    row(*np.divide(costs[1], costs[0]).tolist())
