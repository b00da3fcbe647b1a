"""Simulate a gravity survey, and invert it in three ways."""

import matplotlib.pyplot as plt
import numpy as np
import verde as vd

import nitido as nt

mesh = nt.PrismMesh(region=(0, 2000, 0, 1500), spacing=25, upward=np.arange(-500, 1, 25))
truth = np.zeros(mesh.shape)
truth[9:17, 22:38, 14:28] = 500
for layer in range(6, 18):
    truth[layer, 22:38, 38 + layer : 46 + layer] = 500

stations = vd.grid_coordinates(mesh.region, spacing=25, pixel_register=True, extra_coords=5)
g_z = nt.Sensitivity(mesh, stations, "g_z") @ truth.ravel()
g_z += np.random.default_rng(0).normal(0, 0.005, g_z.size)

figure, axes = plt.subplots(2, 2, figsize=(12, 4.5), layout="compressed")
axes[0, 0].imshow(truth[:, 30], origin="lower", extent=(0, 2000, -500, 0), cmap="Reds")
axes[0, 0].set(title="Truth: 500 kg/m³", xlabel="easting (m)", ylabel="upward (m)")
kinds = (nt.FocusingInversion, nt.TotalVariationInversion, nt.SmoothInversion)
for kind, ax in zip(kinds, axes.flat[1:], strict=True):
    inversion = kind(mesh=mesh, noise=0.005, bounds=(0, 500)).fit(stations, g_z)
    print(inversion)
    assert inversion.converged_
    nt.plot.section(inversion, northing=760, ax=ax).set(title=kind.__name__, ylim=(-500, 0))
figure.savefig("three_inversions.png", dpi=80, bbox_inches="tight")
