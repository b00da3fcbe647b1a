"""Find the direction of magnetization of a remanent intrusion near Diorama, in Goiás."""

from public_data import data_file

import nitido as nt

# The file has no header.
survey = nt.read_survey(
    data_file("diorama/Diorama_data_XYZ_area.xz"), easting=0, northing=1, upward=2, data=4
)

# The aircraft kept about 100 m above the ground.
vector = nt.MagneticVectorInversion(
    field=nt.TotalField(intensity=23_520, inclination=-19.5, declination=-18.5),
    topography=(survey.easting, survey.northing, survey.upward - 100),
)
vector.fit((survey.easting, survey.northing, survey.upward), survey.data)
print(vector)
print("Inclination {:.0f}°, declination {:.0f}°".format(*vector.direction()))
assert vector.converged_

figure = nt.plot.summary(vector)
figure.suptitle("Diorama (data: André L. A. Reis, Métodos Potenciais, CC-BY 4.0)")
figure.savefig("diorama.png", dpi=80, bbox_inches="tight")
