"""Ask how sure the light body under Laguna del Maule is, and how much mass is missing."""

import matplotlib.pyplot as plt
import numpy as np
from public_data import data_file

import nitido as nt

survey = nt.read_survey(data_file("laguna-del-maule/LdM_grav_obs.grv"))
stations = (survey.easting, survey.northing, survey.upward)

# The default cells are 400 m wide, too coarse to fit the file's errors; these are 4 times as large.
inversion = nt.FocusingInversion(topography=stations, noise=4, bounds=(-600, 300))
ensemble = nt.Ensemble(inversion, size=32).fit(stations, survey.data, survey.uncertainty**-2)
print(ensemble)
assert ensemble.converged_

# The range of a total comes from each member's own total, not from the ranges of the cells.
members, mesh = ensemble.members_, ensemble.mesh_
near_the_low = np.hypot(members.easting - 363_500, members.northing - 6_007_000) < 4000
volumes = np.prod(mesh.spacing) * np.diff(mesh.upward)[:, None, None]
masses = members.clip(max=0).where(near_the_low) * volumes
missing = -masses.sum(["upward", "northing", "easting"]) / 1e12
low, middle, high = np.quantile(missing, [0.05, 0.5, 0.95])
print(f"Missing mass: {middle:.0f} Gt; nine members in ten have {low:.0f} to {high:.0f} Gt")

figure, axes = plt.subplot_mosaic("AB;AC", figsize=(14, 7), layout="constrained")
light = "probability of density below"
nt.plot.depth_slice(ensemble, upward=500, ax=axes["A"], quantity=light)
nt.plot.section(ensemble, northing=6_007_000, ax=axes["B"], quantity=light)
axes["C"].hist(missing, bins=12)
axes["C"].set(xlabel="missing mass within 4 km of the gravity low (Gt)", ylabel="members")
figure.suptitle("Laguna del Maule (data: Miller, Williams-Jones, Fournier and Witter, 2017)")
figure.savefig("laguna_del_maule_ensemble.png", dpi=80, bbox_inches="tight")
