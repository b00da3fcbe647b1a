"""Ensembles on the DO-27 kimberlite, on which nothing was tuned."""

import do27
import numpy as np
from calibration import BINS, coverage, reliability, tally_bodies
from measuring import data_file, header, row

import nitido as nt


def judge(name, survey, index, ensemble, single):
    truth = survey.truths[index].astype(float)
    members = np.array(
        [survey.on_true_cells(item, ensemble.mesh_) for item in ensemble.members_], np.float32
    )
    models = members.mean(axis=0), survey.on_true_cells(single, ensemble.mesh_)
    errors = [np.linalg.norm(model - truth) / np.linalg.norm(truth) for model in models]
    share = np.divide(*coverage(members, truth))
    row(name, *errors, ensemble.replaced_, share, *reliability(tally_bodies(members, truth)))


def main():
    survey, names = do27.read(data_file("")), ("density", "susceptibility")
    header("Model", "Mean's error", "One fit's", "Replaced", "90 % intervals hold", *BINS)
    for index, inversion in enumerate(survey.inversions()):
        given = survey.coordinates[index], survey.data[index]
        ensemble, single = nt.Ensemble(inversion).fit(*given), inversion.fit(*given)
        judge(names[index], survey, index, ensemble, single.model_)
