"""Invert the aeromagnetic survey of all Britain in tiles, as the command line does."""

import subprocess
import sys

import matplotlib.pyplot as plt
from public_data import data_file

import nitido as nt

file = data_file("britain/britain-magnetic.csv.xz")
flags = "--project EPSG:27700 --clearance 305 --date 1962-07-01 --tiles -o britain --overwrite"
subprocess.run([sys.executable, "-m", "nitido", "invert", file, *flags.split()], check=True)

tiled = nt.load("britain-model.nc")
print(tiled.tiles_.round())
assert tiled.converged_

figure, axes = plt.subplots(1, 3, figsize=(14, 8.4), sharey=True, layout="constrained")
for ax, height, limit in zip(axes, (-2500, -8000, -20_000), (0.02, 0.03, 0.04), strict=True):
    layer = tiled.model_.sel(upward=height, method="nearest")
    layer.plot.imshow(ax=ax, vmin=-limit, vmax=limit, cmap="RdBu_r", cbar_kwargs={"shrink": 0.5})
    ax.set(title=f"Upward {float(layer.upward):,.0f} m", aspect="equal")
    # Ticks on the frame mark where the tiles meet.
    ax.set(xticks=tiled.tiles_.west.unique()[1:], yticks=tiled.tiles_.south.unique()[1:])
    ax.ticklabel_format(style="plain")
figure.suptitle("Britain (data: British Geological Survey materials © UKRI, CC-BY 4.0)")
figure.savefig("britain.png", dpi=80, bbox_inches="tight")
