"""Invert every line sample over the Lightning Creek sill complex, at its true height."""

import pyproj
from public_data import data_file

import nitido as nt

# The positions stay in degrees until the window is cut out.
survey = nt.read_survey(
    data_file("osborne/osborne-magnetic.csv.xz"), projection=lambda *degrees: degrees
)
survey = survey[
    survey.easting.between(140 + 40 / 60, 140 + 50 / 60)
    & survey.northing.between(-21 - 55 / 60, -21 - 45 / 60)
]
easting, northing = pyproj.Proj("EPSG:32754")(survey.easting, survey.northing)

# The aircraft kept about 80 m above the ground.
inversion = nt.FocusingInversion(
    field=nt.TotalField(intensity=51_900, inclination=-52.98, declination=6.51),
    topography=(easting, northing, survey.upward - 80),
)
inversion.fit((easting, northing, survey.upward), survey.data)
print(inversion)
assert inversion.converged_

figure = nt.plot.summary(inversion)
figure.suptitle("Lightning Creek (data: Geoscience Australia, CC-BY 4.0)")
figure.savefig("lightning_creek.png", dpi=80, bbox_inches="tight")
