"""Ensembles on random geology: how often their probabilities and intervals are right."""

import geology
import numpy as np
import wider_world
from measuring import field_name, header, row

import nitido as nt

# The ensembles were developed on other seeds. Odd ones are flown along lines.
SEEDS = range(2)
# Patchy ground has no bodies to find.
KINDS = [kind for kind in geology.KINDS if kind != "patchy"]
EDGES = (0.05, 0.25, 0.5, 0.75, 0.95)
BINS = ("0-5 %", "5-25 %", "25-50 %", "50-75 %", "75-95 %", "95-100 %")


def typical(truth):
    return np.sqrt(np.sum(truth**4) / np.sum(truth**2))


def coverage(members, truth):
    """Count the notable cells whose truth is within the 90 % interval, and all notable cells."""
    contrast, (low, high) = typical(truth), np.quantile(members, [0.05, 0.95], axis=0)
    notable = np.maximum(abs(truth), abs(members.mean(axis=0))) > 0.2 * contrast
    held = (low - 0.05 * contrast <= truth) & (truth <= high + 0.05 * contrast)
    return np.array([held[notable].sum(), notable.sum()])


def tally(probability, is_there):
    """For each bin, sum the cells, their probabilities and those where the thing is there."""
    bins = np.digitize(probability, EDGES).ravel()
    weights = None, probability.ravel(), is_there.ravel()
    return np.array([np.bincount(bins, item, len(BINS)) for item in weights])


def tally_bodies(members, truth):
    threshold = 0.3 * typical(truth)
    return tally((abs(members) > threshold).mean(axis=0), abs(truth) > threshold)


def reliability(tallied):
    return [
        f"{100 * said / cells:.0f} / {100 * there / cells:.0f}" if cells else "none"
        for cells, said, there in tallied.T
    ]


def ensemble_for(case, size=32, **options):
    inversion = nt.FocusingInversion(field=case.field, noise=case.noise, topography=0, **options)
    return nt.Ensemble(inversion, size).fit(case.coordinates, case.data)


def scores_of(case):
    ensemble, truth = ensemble_for(case), geology.cubes(case.truth)
    members = np.array([geology.cubes(member, ensemble.mesh_) for member in ensemble.members_])
    errors = [geology.score_fit(fit, case)[0] for fit in (ensemble, geology.invert(case))]
    return errors, ensemble.replaced_, coverage(members, truth), tally_bodies(members, truth)


def main():
    header("Field", "Geology", "Mean's error", "One fit's", "Replaced", "90 % intervals hold")
    tallies = {}
    for magnetic in (False, True):
        name = field_name(magnetic)
        found = {}
        for kind in KINDS:
            cases = (geology.survey(kind, seed, magnetic, lines=seed % 2) for seed in SEEDS)
            found[kind] = list(map(scores_of, cases))
        windows = (
            wider_world.window(kind, seed, magnetic, lines=seed % 2).survey
            for kind in wider_world.KINDS
            for seed in SEEDS
        )
        found["all"] = [scores for own in found.values() for scores in own]
        found["wider world"] = list(map(scores_of, windows))
        for kind, scores in found.items():
            errors, replaced, counts, tallied = map(np.array, zip(*scores, strict=True))
            held, notable = counts.T
            shares = f"{np.mean(held / notable):.2f} (pooled {held.sum() / notable.sum():.2f})"
            row(name, kind, *errors.mean(axis=0), int(replaced.sum()), shares)
            if kind not in KINDS:
                tallies[f"{name}, {kind}"] = tallied.sum(axis=0)
    print()
    header("Probability of a body / found", *BINS)
    for name, tallied in tallies.items():
        row(name, *reliability(tallied))
