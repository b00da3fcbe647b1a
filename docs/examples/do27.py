"""Map the two rocks of the DO-27 kimberlite from its gravity and magnetic surveys together."""

from public_data import data_file

import nitido as nt

gravity = nt.read_survey(data_file("do27/GRAV_noisydata.obs"))
magnetic = nt.read_survey(data_file("do27/MAG_noisydata.obs"))
stations = [survey[["easting", "northing", "upward"]] for survey in (gravity, magnetic)]

# The gravity stations are on the ground. Each rock has a density contrast and a susceptibility.
joint = nt.JointInversion(
    [
        nt.FocusingInversion(noise=0.01, topography=stations[0]),
        nt.FocusingInversion(field=magnetic.attrs["field"], noise=1),
    ],
    rocks={"volcaniclastic": (-800, 0.005), "hypabyssal": (-200, 0.02)},
)
joint.fit(stations, [gravity.data, magnetic.data])
print(joint)
assert joint.converged_

figure = nt.plot.summary(joint)
figure.suptitle("DO-27 (synthetic data: Astic, Heagy and Oldenburg)")
figure.savefig("do27.png", dpi=80, bbox_inches="tight")
