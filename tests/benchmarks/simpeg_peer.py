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


def _simulation(mesh, active, locations, field):
    identity = simpeg.maps.IdentityMap(nP=int(active.sum()))
    options = {"active_cells": active, "engine": "choclo"}
    if isinstance(field, nt.TotalField):
        source = magnetics.UniformBackgroundField(
            [magnetics.Point(locations, components="tmi")],
            amplitude=field.intensity,
            inclination=field.inclination,
            declination=field.declination,
        )
        survey = magnetics.Survey(source)
        return magnetics.Simulation3DIntegral(mesh, survey=survey, chiMap=identity, **options)
    survey = gravity.Survey(gravity.SourceField([gravity.Point(locations, components="gz")]))
    return gravity.Simulation3DIntegral(mesh, survey=survey, rhoMap=identity, **options)


def invert(mesh, field, coordinates, data, errors, bounds, norms, active=None):
    """Return the model in nitido's units and order, and chi-squared over the data."""
    west, _, south, _ = mesh.region
    widths = [np.full(mesh.shape[2], mesh.spacing[1]), np.full(mesh.shape[1], mesh.spacing[0])]
    cells = discretize.TensorMesh([*widths, np.diff(mesh.upward)], (west, south, mesh.upward[0]))
    active = np.ones(mesh.size, dtype=bool) if active is None else active.ravel()
    locations = np.column_stack([axis.ravel() for axis in coordinates])
    # SimPEG's gz points up, and its densities are in g/cm³.
    sign, unit = (1, 1) if isinstance(field, nt.TotalField) else (-1, 1000)
    simpeg.utils.get_logger().setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        simulation = _simulation(cells, active, locations, field)
        observed = simpeg.Data(
            simulation.survey, dobs=sign * data.ravel(), standard_deviation=errors.ravel()
        )
        misfit = simpeg.data_misfit.L2DataMisfit(observed, simulation)
        zeros = np.zeros(active.sum())
        regularization = simpeg.regularization.Sparse(
            cells, active_cells=active, norms=list(norms), reference_model=zeros
        )
        optimizer = simpeg.optimization.ProjectedGNCG(
            maxIter=100,
            lower=bounds[0] / unit,
            upper=bounds[1] / unit,
            maxIterLS=20,
            cg_maxiter=10,
            cg_rtol=1e-3,
        )
        steps = [
            directives.UpdateSensitivityWeights(every_iteration=False),
            directives.BetaEstimate_ByEig(beta0_ratio=10, random_seed=0),
            directives.UpdatePreconditioner(),
        ]
        if set(norms) == {2}:
            steps += [
                directives.BetaSchedule(coolingFactor=2, coolingRate=1),
                directives.TargetMisfit(),
            ]
        else:
            steps.insert(1, directives.UpdateIRLS(max_irls_iterations=25))
        problem = simpeg.inverse_problem.BaseInvProblem(misfit, regularization, optimizer)
        recovered = simpeg.inversion.BaseInversion(problem, steps).run(zeros + 1e-4)
        chi_squared = misfit(recovered)
    model = np.full(mesh.size, np.nan)
    model[active] = unit * recovered
    return model.reshape(mesh.shape), chi_squared / data.size


def invert_problem(problem, norms):
    """Run ``invert`` on a synthetic problem."""
    survey = problem.coordinates, problem.data, problem.errors
    return invert(problem.mesh, problem.field, *survey, problem.bounds, norms)
