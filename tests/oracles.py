"""Independent truth: Harmonica's direct sums."""

import harmonica as hm
import numpy as np

import nitido as nt

VACUUM_PERMEABILITY = 4e-7 * np.pi


def prisms_of(mesh):
    west, east, south, north = mesh.region
    x = np.linspace(west, east, mesh.shape[2] + 1)
    y = np.linspace(south, north, mesh.shape[1] + 1)
    z = mesh.upward
    k, j, i = np.indices(mesh.shape).reshape(3, -1)
    return np.column_stack([x[i], x[i + 1], y[j], y[j + 1], z[k], z[k + 1]])


def harmonica_field(mesh, coordinates, field, model):
    """The field of a model, in the shape of the coordinates."""
    coordinates = tuple(np.array(axis, dtype=float) for axis in np.broadcast_arrays(*coordinates))
    model = np.nan_to_num(np.asarray(model, dtype=float).ravel())
    prisms, model = prisms_of(mesh)[model != 0], model[model != 0]
    if field == "g_uv":
        north, east = (
            hm.prism_gravity(coordinates, prisms, model, field=name, parallel=False)
            for name in ("g_nn", "g_ee")
        )
        return (north - east) / 2
    if isinstance(field, str):
        return hm.prism_gravity(coordinates, prisms, model, field=field, parallel=False)
    angles = field.inclination, field.declination
    strength = model * field.intensity * 1e-9 / VACUUM_PERMEABILITY
    magnetization = hm.magnetic_angles_to_vec(strength, *(field.magnetization or angles))
    vector = hm.prism_magnetic(coordinates, prisms, magnetization, field="b", parallel=False)
    if isinstance(field, nt.MagneticComponent):
        return vector[["b_e", "b_n", "b_u"].index(field.name)]
    return hm.total_field_anomaly(vector, *angles)


def harmonica_regional(inversion, coordinates):
    """The regional field of a fit of one field: its plane, and its point sources."""
    coordinates = tuple(np.array(axis, dtype=float) for axis in np.broadcast_arrays(*coordinates))
    regional, field = inversion._regional(), inversion.field_
    west, east, south, north = inversion.region_
    level, *slopes = np.array([inversion.base_level_, *inversion.base_slope_]) - regional.drift[0]
    plane = level + slopes[0] * (coordinates[0] - (west + east) / 2)
    plane += slopes[1] * (coordinates[1] - (south + north) / 2)
    sources, strengths = tuple(regional.sources.T), regional.strengths
    if not strengths.size:
        return plane
    if isinstance(field, str):
        return plane + hm.point_gravity(coordinates, sources, strengths, field, parallel=False)
    angles = field.inclination, field.declination
    moments = hm.magnetic_angles_to_vec(
        strengths * field.intensity * 1e-9 / VACUUM_PERMEABILITY, *(field.magnetization or angles)
    )
    vector = hm.dipole_magnetic(coordinates, sources, moments, "b", parallel=False)
    return plane + hm.total_field_anomaly(vector, *angles)


def harmonica_prediction(inversion, coordinates):
    """The field of a fit's model, with its regional field."""
    of_cells = harmonica_field(inversion.mesh_, coordinates, inversion.field_, inversion.model_)
    return of_cells + harmonica_regional(inversion, coordinates)


def relative_error(values, truth):
    return np.linalg.norm(np.ravel(values) - np.ravel(truth)) / np.linalg.norm(truth)
