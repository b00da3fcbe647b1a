"""SimPEG's sparse inversion of a problem, with the settings of its own tutorials."""

import contextlib
import io
import logging
import warnings

import discretize
import numpy as np
import simpeg
from simpeg import directives
from simpeg.potential_fields import gravity, magnetics

import nitido as nt

COMPACT = (1, 2, 2, 2)
BLOCKY = (0, 1, 1, 1)


@contextlib.contextmanager
def quietly():
    simpeg.utils.get_logger().setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        yield


def tensor_mesh(mesh):
    west, _, south, _ = mesh.region
    widths = [np.full(mesh.shape[2], mesh.spacing[1]), np.full(mesh.shape[1], mesh.spacing[0])]
    return discretize.TensorMesh([*widths, np.diff(mesh.upward)], (west, south, mesh.upward[0]))


def _simulation(cells, active, locations, field, mapping, **options):
    options |= {"active_cells": active, "engine": "choclo"}
    if isinstance(field, nt.TotalField):
        source = magnetics.UniformBackgroundField(
            [magnetics.Point(locations, components="tmi")],
            amplitude=field.intensity,
            inclination=field.inclination,
            declination=field.declination,
        )
        survey = magnetics.Survey(source)
        return magnetics.Simulation3DIntegral(cells, survey=survey, chiMap=mapping, **options)
    survey = gravity.Survey(gravity.SourceField([gravity.Point(locations, components="gz")]))
    return gravity.Simulation3DIntegral(cells, survey=survey, rhoMap=mapping, **options)


@quietly()
def compile_kernels(field, **options):
    """Build a tiny sensitivity matrix, so that compiling its code is not timed later."""
    cells, station = discretize.TensorMesh([2, 2, 2]), np.array([[0.1, 0.2, 5.0]])
    identity = simpeg.maps.IdentityMap()
    return _simulation(cells, np.ones(8, dtype=bool), station, field, identity, **options).G


def misfit_of(cells, active, mapping, field, coordinates, data, errors, **options):
    """Return SimPEG's misfit of a survey that is in nitido's conventions."""
    locations = np.column_stack([np.ravel(axis) for axis in coordinates])
    simulation = _simulation(cells, active, locations, field, mapping, **options)
    # SimPEG's gz points up.
    sign = 1 if isinstance(field, nt.TotalField) else -1
    observed = simpeg.Data(
        simulation.survey, dobs=sign * np.ravel(data), standard_deviation=np.ravel(errors)
    )
    return simpeg.data_misfit.L2DataMisfit(observed, simulation)


def solve(misfit, regularization, start, bounds, steps, **limits):
    limits = {"maxIter": 100, "maxIterLS": 20, "cg_maxiter": 10, "cg_rtol": 1e-3} | limits
    optimizer = simpeg.optimization.ProjectedGNCG(lower=bounds[0], upper=bounds[1], **limits)
    problem = simpeg.inverse_problem.BaseInvProblem(misfit, regularization, optimizer)
    return simpeg.inversion.BaseInversion(problem, steps).run(start)


def directives_for(norms):
    steps = [
        directives.UpdateSensitivityWeights(every_iteration=False),
        directives.BetaEstimate_ByEig(beta0_ratio=10, random_seed=0),
        directives.UpdatePreconditioner(),
    ]
    if set(norms) == {2}:
        cooling = directives.BetaSchedule(coolingFactor=2, coolingRate=1)
        return [*steps, cooling, directives.TargetMisfit()]
    steps.insert(1, directives.UpdateIRLS(max_irls_iterations=25))
    return steps


def on_mesh(values, mesh, active):
    model = np.full(mesh.size, np.nan)
    model[active] = values
    return model.reshape(mesh.shape)


@quietly()
def invert(mesh, field, coordinates, data, errors, bounds, norms, active=None):
    """Return the model in nitido's units and order, and chi-squared over the data."""
    cells = tensor_mesh(mesh)
    active = np.ones(mesh.size, dtype=bool) if active is None else active.ravel()
    # SimPEG's densities are in g/cm³.
    unit = 1 if isinstance(field, nt.TotalField) else 1000
    zeros = np.zeros(active.sum())
    identity = simpeg.maps.IdentityMap(nP=zeros.size)
    misfit = misfit_of(cells, active, identity, field, coordinates, data, errors)
    regularization = simpeg.regularization.Sparse(
        cells, active_cells=active, norms=list(norms), reference_model=zeros
    )
    limits = [bound / unit for bound in bounds]
    recovered = solve(misfit, regularization, zeros + 1e-4, limits, directives_for(norms))
    return on_mesh(unit * recovered, mesh, active), misfit(recovered) / data.size


def invert_problem(problem, norms):
    """Run ``invert`` on a synthetic problem."""
    survey = problem.coordinates, problem.data, problem.errors
    return invert(problem.mesh, problem.field, *survey, problem.bounds, norms)
