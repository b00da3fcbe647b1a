"""Invert all of the Mount Milligan aeromagnetic grid."""

from public_data import data_file

import nitido as nt

total_field = nt.read_grid(data_file("mount-milligan/Mount Milligan_MTF.GRD"))
field = nt.TotalField(intensity=58_167, inclination=74.94, declination=24.47)

# The main field is still in the data, and is fitted as part of the regional field.
inversion = nt.FocusingInversion(field=field, topography=0).fit_grid(total_field, upward=120)
print(inversion)
assert inversion.converged_

figure = nt.plot.summary(inversion)
figure.suptitle("Mount Milligan (data: Geological Survey of Canada)")
figure.savefig("mount_milligan.png", dpi=80, bbox_inches="tight")
