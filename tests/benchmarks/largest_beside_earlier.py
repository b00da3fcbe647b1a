"""The boxes in 83 million cells, beside an earlier commit. Memory is the whole process's."""

from dataclasses import astuple

import earlier
from measuring import field_name

from nitido._cli.synthetic import boxes


def job(scale, magnetic):
    problem = boxes(scale, magnetic=magnetic)
    options = {
        "mesh": (problem.mesh.region, problem.mesh.spacing, problem.mesh.upward),
        "field": astuple(problem.field) if magnetic else problem.field,
        "noise": 1,
        "bounds": problem.bounds,
    }
    return "focusing", options, "fit", (problem.coordinates, problem.data, problem.weights)


def main(scale=48):
    jobs = ((f"Boxes, {field_name(magnetic)}", job(scale, magnetic)) for magnetic in (False, True))
    earlier.compare(jobs, turns=1)
