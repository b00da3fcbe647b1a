"""The depth exponents and the threshold for outside sources that suit the synthetic problems."""

import itertools
from functools import partial
from unittest import mock

import geology
import numpy as np
import problems
import wider_world
from measuring import field_name, header, row

import nitido as nt
from nitido._defaults import outside, prior

# No benchmark is judged on these.
SEEDS = range(10, 14)
EXPONENTS = np.arange(0.15, 1.3, 0.15)
STEPS = np.arange(0.2, 1.2, 0.025)


def unbounded(magnetic):
    """Geology alone and in the wider world, under grids and lines in turn."""
    for seed, (index, kind) in itertools.product(SEEDS, enumerate(geology.KINDS)):
        lines = bool((seed + index) % 2)
        yield geology.survey(kind, seed + 10, magnetic, lines)
        if kind in wider_world.KINDS:
            window = wider_world.window(kind, seed, magnetic, lines)
            yield from (window.survey, window.alone)


def profile(case, kind):
    """A survey's character, and its error at each depth exponent."""
    with mock.patch.object(prior, "choose_exponent", wraps=prior.choose_exponent) as spy:
        geology.invert(case, kind, max_iter=1)
    fits = (geology.invert(case, kind, depth_exponent=exponent) for exponent in EXPONENTS)
    return spy.call_args.args[0], [geology.score_fit(fit, case)[0] for fit in fits]


def error_under(profiles, broad, compact):
    choose = partial(prior.choose_exponent, nearness=0, choices=prior.Exponents(broad, compact, 0))
    return np.mean([np.interp(choose(own), EXPONENTS, errors) for own, errors in profiles])


def fit_exponents(magnetic, cases):
    profiles = [profile(case, nt.FocusingInversion) for case in cases]
    error = partial(error_under, profiles)
    best = min(itertools.product(STEPS, STEPS), key=lambda pair: error(*pair))
    boxes = [problems.random_problem(seed, magnetic=magnetic) for seed in SEEDS]
    bounded = [
        np.mean([own.error(problems.invert(own, depth_exponent=exponent).model_) for own in boxes])
        for exponent in EXPONENTS
    ]
    used = prior.FOCUSING_EXPONENTS[magnetic]
    for name, (broad, compact), tight in [
        ("best", best, EXPONENTS[np.argmin(bounded)]),
        ("in use", (used.broad, used.compact), used.bounded),
    ]:
        errors = error(broad, compact), np.interp(tight, EXPONENTS, bounded)
        row(field_name(magnetic), name, broad, compact, errors[0], tight, errors[1])


def fit_threshold(cases):
    header("Ratio that frees a mode", *map(field_name, cases))
    for ratio in (3, 8, 22, 50, np.inf):
        with mock.patch.object(outside, "_LEAST_RATIO", ratio):
            errors = [
                np.mean([geology.score_fit(geology.invert(case), case)[0] for case in own])
                for own in cases.values()
            ]
        row(ratio, *errors)


def main():
    cases = {magnetic: list(unbounded(magnetic)) for magnetic in (False, True)}
    header("Field", "Exponents", "Broad", "Compact", "Error", "Bounded", "Error")
    for magnetic, own in cases.items():
        fit_exponents(magnetic, own)
    print()
    fit_threshold(cases)
