"""Stations off the grid: a body under a hill, then Raglan and Laguna del Maule beside SimPEG."""

import numpy as np
import simpeg_peer
from measuring import data_file, field_name, header, row, timed
from problems import gridded_as_flat, invert, tiny_problem, under_a_hill

import nitido as nt


def hills():
    header("Model error", "Under a hill", "Under flat ground", "Hill, gridded as flat")
    for magnetic in (False, True):
        (hill, terrain), (level, _) = (
            under_a_hill(height, magnetic=magnetic) for height in (300, 0)
        )
        runs = [(hill, terrain), (level, 0), (gridded_as_flat(hill), None)]
        row(
            field_name(magnetic),
            *(problem.error(invert(problem, topography=ground).model_) for problem, ground in runs),
        )


def beside_simpeg(name, survey, mesh, norms, bounds, **options):
    stations = tuple(survey[axis].to_numpy() for axis in ("easting", "northing", "upward"))
    field, data, errors = (
        survey.attrs["field"],
        survey["data"].to_numpy(),
        survey["uncertainty"].to_numpy(),
    )
    inversion = nt.FocusingInversion(
        mesh=mesh, field=field, noise=1, bounds=bounds, norm=norms[0], **options
    )
    ours = np.median([timed(inversion.fit, stations, data, errors**-2)[1] for _ in range(3)])
    simpeg_peer.invert_problem(tiny_problem(magnetic=field != "g_z"), (2, 2, 2, 2))
    active = inversion.model_.notnull().to_numpy()
    (_, misfit), theirs = timed(
        simpeg_peer.invert, mesh, field, stations, data, errors, bounds, norms, active
    )
    row(name, f"{active.sum():,}", inversion.misfit_, ours, misfit, theirs, theirs / ours)
    return inversion.model_


def main():
    hills()
    print()
    header("Survey", "Cells", "Misfit", "Seconds", "SimPEG's misfit", "Seconds", "Ratio")
    survey = nt.read_survey(data_file("laguna-del-maule/LdM_grav_obs.grv"))
    mesh, _ = nt.read_ubc(data_file("laguna-del-maule/LdM_mesh.mesh"))
    beside_simpeg("Laguna del Maule", survey, mesh, simpeg_peer.COMPACT, (-600, 300))
    survey = nt.read_survey(data_file("raglan/obs.mag"))
    survey["uncertainty"] *= np.sqrt(27)
    mesh, mag3d = nt.read_ubc(
        data_file("raglan/mesh.msh"), data_file("raglan/maginv3d.sus"), "susceptibility"
    )
    model = beside_simpeg("Raglan", survey, mesh, (2, 2, 2, 2), (0, np.inf))
    print(
        "\nRaglan's correlation with MAG3D: "
        f"{np.corrcoef(np.ravel(model), np.ravel(mag3d))[0, 1]:.2f}"
    )
