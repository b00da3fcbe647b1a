"""The interface for what wraps an inversion, and the retry after a stall."""

import re
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from oracles import relative_error
from problems import estimator_for, invert, small_problem, tiny_problem
from sklearn.exceptions import ConvergenceWarning
from test_drillholes import holes
from test_lines import flown

import nitido as nt
from nitido._fitting import stalls
from nitido._fitting import steps as module
from nitido._fitting.inversion import Inversion
from nitido._fitting.steps import Steps

KINDS = [nt.FocusingInversion, nt.TotalVariationInversion, nt.SmoothInversion]


def survey_of(problem):
    return problem.coordinates, problem.data, problem.weights


def joint(problem, *inversions):
    surveys = zip(*[survey_of(problem)] * len(inversions), strict=True)
    return nt.JointInversion(inversions).fit(*surveys)


@pytest.mark.parametrize("package", ["_joint", "_ensemble"])
def test_wrappers_call_no_private_method(package):
    private = {name for name in dir(Inversion) if re.match("_[a-z]", name)}
    for path in (Path(nt.__file__).parent / package).glob("*.py"):
        calls = re.findall(r"(?<!self)(?<!self\._joint)\.(_\w+)\(", path.read_text("utf-8"))
        assert not private & set(calls), path


@pytest.mark.parametrize("kind", KINDS)
def test_a_fit_that_is_given_the_choices_is_the_same(kind):
    problem = small_problem()
    first = estimator_for(problem, kind, noise="auto")
    choices = Steps(first).fit(*survey_of(problem))
    assert choices.noise == (first.noise_,)
    stated = {"depth_exponent": choices.depth_exponent, "correlation": choices.correlation}
    second = invert(problem, kind, noise=choices.noise[0], **stated)
    assert relative_error(second.model_, first.model_) < 0.02


@pytest.mark.parametrize("lines", [False, True])
def test_memory_is_estimated_on_the_high_side_with_nothing_built(lines):
    problem = flown(5, 3)[0] if lines else small_problem()
    steps = Steps(estimator_for(problem, max_iter=1))
    reading = steps.read(*survey_of(problem))
    mesh, terrain = steps.settle_mesh(reading)
    with mock.patch.object(module, "Problem", side_effect=AssertionError):
        estimate = steps.memory(reading.survey, mesh)
    with mock.patch.object(module, "require_memory") as check, pytest.warns(ConvergenceWarning):
        steps.fit_on(reading, mesh, terrain)
    assert 0.9 < estimate / check.call_args.args[0] < 3


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("is_joint", [False, True])
@pytest.mark.parametrize(("max_iter", "asked"), [(None, 1), (500, 1), (2, 0)])
def test_only_running_out_of_iterations_prevents_a_retry(is_joint, max_iter, asked):
    problem = tiny_problem()
    inversion = estimator_for(problem, max_iter=max_iter)
    with mock.patch.object(stalls, "allow_for_stall", return_value=True) as allow:
        fitted = joint(problem, inversion) if is_joint else inversion.fit(*survey_of(problem))
    assert allow.call_count == asked
    once = invert(problem, max_iter=max_iter).history_["products"].iloc[-1]
    assert fitted.history_["products"].iloc[-1] == pytest.approx((1 + asked) * once, rel=0.2)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_holes_are_retried_under_a_cap_that_is_not_reached():
    problem = small_problem()
    options = {"drillholes": holes(problem.truth, [(9, 7)], problem.mesh), "noise": 0.3}
    with mock.patch.object(stalls, "ease_logs", wraps=stalls.ease_logs) as ease:
        free, capped = (invert(problem, max_iter=cap, **options) for cap in (None, 100))
    assert ease.call_count == 2
    assert capped.model_.identical(free.model_)


@pytest.mark.parametrize("stated", [{"depth_exponent": 0.2}, {"correlation": 150}])
def test_any_survey_of_a_property_may_state_its_prior(stated):
    problem = tiny_problem()
    plain, given = estimator_for(problem), estimator_for(problem, **stated)
    neither, first, second = (
        joint(problem, *pair).inversions_[0].model_
        for pair in [(plain, plain), (given, plain), (plain, given)]
    )
    np.testing.assert_array_equal(first, second)
    assert relative_error(second, neither) > 0.02
    other = estimator_for(problem, **{name: 1.5 * value for name, value in stated.items()})
    with pytest.warns(UserWarning, match="only the first is used"):
        joint(problem, given, other)
