"""Mount Milligan and Lightning Creek at 10 nT + 2 %, beside an earlier commit."""

from dataclasses import astuple

import earlier
import osborne
from measuring import data_file

import nitido as nt

MILLIGAN_FIELD = nt.TotalField(intensity=58_167, inclination=74.94, declination=24.47)
ERRORS = {"noise": 10, "relative_noise": 0.02}


def mount_milligan():
    grid = nt.read_grid(data_file("mount-milligan/Mount Milligan_MTF.GRD"))
    return grid.assign_attrs(units="nT") - MILLIGAN_FIELD.intensity


def jobs(grid, lines):
    level = ERRORS | {"field": astuple(MILLIGAN_FIELD), "topography": 0}
    offset = {"base_level": "constant"}
    yield "Mount Milligan", ("focusing", level | offset, "fit_grid", (grid, 120))
    residual = nt.LowRankSeparation().fit_grid(grid).residual_
    yield "Mount Milligan's residual", ("focusing", level, "fit_grid", (residual, 120))
    draped = ERRORS | {"field": astuple(osborne.FIELD), "topography": osborne.positions(lines, 80)}
    survey = osborne.positions(lines), lines.data.to_numpy()
    yield "Lightning Creek", ("focusing", draped | offset, "fit", survey)


def main():
    earlier.compare(jobs(mount_milligan(), osborne.lightning_creek(osborne.read())), turns=2)
