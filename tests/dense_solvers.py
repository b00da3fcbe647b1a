"""The papers' algorithms on explicit matrices, in their own units (g/cm³ or SI)."""

import numpy as np
import scipy.linalg
import scipy.sparse

import nitido as nt


def weighted_system(problem):
    """The weighted matrix and data, the depth weighting, and the papers' unit."""
    magnetic = isinstance(problem.field, nt.TotalField)
    unit, exponent = (1, 1.4) if magnetic else (1000, 0.8)
    sensitivity = nt.Sensitivity(problem.mesh, problem.coordinates, problem.field)
    matrix = unit * (sensitivity.T @ np.diag(1 / problem.errors.ravel())).T
    depth = problem.coordinates[2].min() - problem.truth.upward.broadcast_like(problem.truth)
    return matrix, (problem.data / problem.errors).ravel(), np.ravel(depth) ** -exponent, unit


def least_risk(values, coefficients):
    finite = values[np.isfinite(values)]
    alphas = np.geomspace(finite.min(), finite.max(), 1000)
    unfitted = 1 / (1 + (values / alphas[:, None]) ** 2)
    return alphas[np.argmin(np.sum((unfitted * coefficients) ** 2 + 2 * (1 - unfitted), axis=1))]


def full_svd(matrix, residual):
    return *np.linalg.svd(matrix, full_matrices=False), None


def gkb(rank, size):
    """Algorithm 1 of Renaut, Hogue and Vatankhah, with both bases kept."""

    def factorize(matrix, residual):
        left, right = np.zeros((size + 1, matrix.shape[0])), np.zeros((size, matrix.shape[1]))
        bidiagonal = np.zeros((size + 1, size))
        left[0] = residual / np.linalg.norm(residual)

        def extend(basis, index, vector):
            for _ in range(2):
                vector = vector - basis[:index] @ vector @ basis[:index]
            basis[index] = vector / np.linalg.norm(vector)
            return np.linalg.norm(vector)

        for i in range(size):
            bidiagonal[i, i] = extend(right, i, left[i] @ matrix)
            bidiagonal[i + 1, i] = extend(left, i + 1, matrix @ right[i])
        u, values, vt = np.linalg.svd(bidiagonal, full_matrices=False)
        return left.T @ u, values, vt @ right, rank

    return factorize


def focus(problem, iterations, norm=1, factorize=full_svd, system=None):
    """Return the model and the alphas after some iterations of the focusing loop."""
    matrix, data, depth_weights, unit = system or weighted_system(problem)
    model, weights, alphas = np.zeros(matrix.shape[1]), depth_weights, []
    for _ in range(iterations):
        residual = data - matrix @ model
        left, values, right, rank = factorize(matrix / weights, residual)
        coefficients = residual @ left
        first = (model.size / data.size) ** 3.5 * values[0] / values.mean()
        alphas.append(least_risk(values[:rank], coefficients[:rank]) if alphas else first)
        step = (values * coefficients / (values**2 + alphas[-1] ** 2)) @ right / weights
        previous, model = model, np.clip(model + step, 0, problem.bounds[1] / unit)
        weights = depth_weights * ((model - previous) ** 2 + 1e-9) ** ((norm - 2) / 4)
    return unit * model, alphas


def along_axes(shape, make):
    """The matrices that apply ``make(length)`` along easting, northing and upward."""
    matrices = []
    for axis in (2, 1, 0):
        before, after = np.prod(shape[:axis], dtype=int), np.prod(shape[axis + 1 :], dtype=int)
        inner = scipy.sparse.kron(make(shape[axis]), scipy.sparse.eye(after))
        matrices.append(scipy.sparse.kron(scipy.sparse.eye(before), inner).toarray())
    return matrices


def flatten(problem, iterations, norm=1, *, alternating=False, row_space=False):
    """The same for total variation, among all models or those that the rows span."""
    matrix, data, depth_weights, unit = weighted_system(problem)
    scaled = matrix / depth_weights

    def first_differences(length):
        rows = np.diff(np.eye(length), axis=0)
        return np.vstack([rows, rows[-1] * (not alternating)])

    differences = along_axes(problem.mesh.shape, first_differences)
    basis = scipy.linalg.orth(scaled.T) if row_space else np.eye(scaled.shape[1])
    model, weights, alphas = np.zeros(len(basis)), np.ones(len(basis)), []
    for iteration in range(1, iterations + 1):
        chosen = [differences[iteration % 3]] if alternating else differences
        first = scaled @ basis
        second = np.vstack([weights[:, None] * rows @ basis for rows in chosen])
        balance = np.linalg.norm(first) / np.linalg.norm(second)
        top = np.linalg.qr(np.vstack([first, balance * second]))[0][: data.size]
        left, cosines, _ = np.linalg.svd(top, full_matrices=False)
        sines = np.sqrt(np.maximum(1 - cosines**2, 1e-300))
        residual = data - matrix @ model
        alphas.append(
            least_risk(np.where(sines > 1e-6, balance * cosines / sines, np.inf), residual @ left)
        )
        stacked = np.vstack([first, alphas[-1] * second])
        step = basis @ np.linalg.lstsq(stacked, np.pad(residual, (0, len(second))), rcond=None)[0]
        model = np.clip(model + step / depth_weights, 0, problem.bounds[1] / unit)
        weights = (sum((rows @ step) ** 2 for rows in differences) + 1e-9) ** ((norm - 2) / 4)
    return unit * model, alphas


def smoothing_matrix(shape, smoothing):
    second = along_axes(shape, lambda length: np.diff(np.eye(length), 2, axis=0))
    identity = np.eye(np.prod(shape))
    return np.vstack({"identity": [identity], "xyz": second, "z": [identity, second[2]]}[smoothing])
