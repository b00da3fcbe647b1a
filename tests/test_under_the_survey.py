"""Pictures, reports and bodies lead with the ground under the survey."""

import copy
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
import verde as vd
from pages import Page
from problems import cube, estimator_for, invert

import nitido as nt
from nitido._cli.bodies import print_bodies
from nitido._cli.synthetic import simulate
from nitido._display.footprint import footprint
from nitido._display.quantity import Quantity
from nitido._mesh import cell_centres
from nitido._survey.geometry.stations import check_coordinates

MESH = nt.PrismMesh((-1000, 5000, -1000, 5000), 100, [-2000, -1200, -700, -400, -200, -100, 0])
UP, NORTH, EAST = np.meshgrid(*cell_centres(MESH).values(), indexing="ij")
NODES = vd.grid_coordinates((50, 3950, 50, 3950), spacing=100)
IN_THE_L = np.minimum(*NODES) < 2000
STATIONS = NODES[0][IN_THE_L], NODES[1][IN_THE_L], np.full(IN_THE_L.sum(), 20.0)
PROBLEM = simulate(
    MESH, [(800, 1200, 800, 1200, 100, 400, 300)], "g_z", of_peak=0.02, coordinates=STATIONS
)


def box(easting, northing, half, top, bottom):
    is_near = np.maximum(abs(EAST - easting), abs(NORTH - northing)) < half
    return is_near * ((top > UP) & (bottom < UP))


SOUND = 100.0 * box(1000, 1000, 200, -100, -400)
IN_THE_BAY = 900.0 * box(3300, 3300, 500, -100, -1200)
ON_THE_FLOOR = 100.0 * box(3000, 900, 600, -700, -2000)


pytestmark = pytest.mark.usefixtures("tidy_drawing")


@pytest.fixture(scope="module")
def holding():
    fitted = invert(PROBLEM)

    def with_model(model):
        other = copy.copy(fitted)
        other.model_ = fitted.model_.copy(data=model)
        return other

    return with_model


def report(estimator, **options):
    nt.write_report(estimator, "report.html", **options)
    return Page("report.html")


def cuts_of(figure):
    *_, along, across, plan = figure.axes
    return [float(ax.get_title().split()[1]) for ax in (plan, along, across)]


def surveyed(easting, northing):
    return footprint(MESH, check_coordinates((easting, northing, 0)))


def test_a_grid_covers_the_cells_under_its_nodes():
    expected = (np.minimum(EAST, NORTH) > 0) & (np.maximum(EAST, NORTH) < 4000)
    np.testing.assert_array_equal(surveyed(*NODES), expected[0])


def _turned(easting, northing):
    turned = (easting - 2000 + 1j * (northing - 2000)) * np.exp(0.5j)
    return np.maximum(abs(turned.real) - 2000, abs(turned.imag) - 1000)


def _square(easting, northing):
    return np.maximum(abs(easting - 2000), abs(northing - 2000)) - 2000


# Each gives about how far a place is outside the shape.
SHAPES = {
    "rotated": _turned,
    "thin L": lambda *at: np.maximum(_square(*at), np.minimum(*at) - 900),
    "blank": lambda *at: np.maximum(_square(*at), 1100 - np.hypot(at[0] - 2000, at[1] - 2000)),
    "two blocks": lambda *at: np.maximum(_square(*at), 1000 - abs(at[0] - 2000)),
}
LAYOUTS = {
    "lines": np.mgrid[-1000:5000:7.0, -1000:5000:250.0].reshape(2, -1),
    "scattered": np.random.default_rng(0).uniform(-1000, 5000, (2, 2500)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", SHAPES)
def test_the_footprint_follows_the_outline_and_bridges_the_gaps(shape, layout):
    places, beyond = LAYOUTS[layout], SHAPES[shape](EAST[0], NORTH[0])
    covered = surveyed(*places[:, SHAPES[shape](*places) <= 0])
    assert covered[beyond < -250].all()
    assert not covered[beyond > 250].any()


def test_a_detailed_patch_leaves_the_sparse_stations_their_ground():
    sparse = np.reshape(vd.grid_coordinates((0, 4000, 0, 4000), spacing=500), (2, -1))
    close = np.reshape(vd.grid_coordinates((1000, 2000, 1000, 2000), spacing=20), (2, -1))
    assert surveyed(*np.hstack([sparse, close]))[_square(EAST[0], NORTH[0]) < 0].all()


def test_flagged_bodies_come_last_and_are_flagged_in_words(holding, capsys):
    fitted = holding(SOUND + IN_THE_BAY + ON_THE_FLOOR)
    bodies = nt.find_bodies(fitted)
    np.testing.assert_allclose(bodies["easting"], [1000, 3000, 3300])
    assert bodies["mass"].is_monotonic_increasing
    assert bodies["outside"].tolist() == [0, 0, 1]
    assert bodies["on_floor"].tolist() == [0, 1, 0]
    print_bodies(bodies)
    first, second, third = capsys.readouterr().out.splitlines()[1:]
    assert first == "  1: at (1000, 1000), under 100 m of cover, 4.8e+09 kg"
    assert second.endswith("(on the mesh's floor)")
    assert third.endswith("(outside the survey)")
    assert "on the mesh's floor 3 3300" in report(fitted).says("bodies")


def test_a_model_that_is_all_outside_still_has_its_body(holding):
    assert nt.find_bodies(holding(IN_THE_BAY))["outside"].tolist() == [1]


def test_a_strong_body_outside_sets_neither_cuts_nor_colours(holding):
    fitted = holding(SOUND + IN_THE_BAY)
    figure = nt.plot.summary(fitted)
    assert cuts_of(figure) == pytest.approx([-225, 1000, 1000], abs=150)
    cells, hatching = figure.axes[-1].collections
    assert cells.get_clim() == (0, 100)
    assert figure.axes[-1].get_xlim() == pytest.approx((0, 4000), abs=200)
    rings = [plt.Polygon(ring).get_path() for ring in hatching.get_paths()[0].to_polygons()]
    for place, is_hatched in {(3300, 3300): 1, (-100, 500): 1, (1000, 3300): 0}.items():
        assert sum(ring.contains_point(place) for ring in rings) % 2 == is_hatched


def test_the_3d_view_drops_bodies_outside_and_fades_those_on_the_floor(holding):
    across_the_edge = 200.0 * box(-300, 3000, 500, -100, -700)
    figure = nt.plot.view_3d(holding(SOUND + ON_THE_FLOOR + IN_THE_BAY + across_the_edge))
    solid, faint = figure.select_traces({"type": "isosurface"})
    assert (solid.opacity, faint.name) == (1, "positive, on the floor")
    assert faint.opacity < 0.5
    for trace, easting in ((solid, 1000), (faint, 3000)):
        assert trace.x[trace.value > trace.isomin].mean() == pytest.approx(easting)


def test_thin_dikes_win_the_cuts_from_a_broad_deep_mass(holding):
    dikes = 100.0 * (UP == -150) * np.isin(EAST, [450, 950, 1450]) * (abs(NORTH - 2000) < 1500)
    mass = 150 * np.exp(-((EAST - 2800) ** 2 + (NORTH - 900) ** 2) / 900**2) * (UP < -400)
    upward, _, easting = cuts_of(nt.plot.summary(holding(dikes + mass)))
    assert upward == -150
    assert easting in (450, 950, 1450)


def test_weak_bodies_show_beside_a_very_strong_one(holding):
    weak = 60.0 * (box(3000, 1000, 200, -100, -400) + box(1000, 3000, 200, -100, -400))
    fitted = holding(10 * SOUND + weak)
    cells = nt.plot.depth_slice(fitted).collections[0]
    host, faint, strong = cells.to_rgba(np.array([0, 60, 1000]))[:, :3].mean(axis=1)
    assert host - faint > 0.2 * (host - strong)
    assert nt.plot.view_3d(fitted).data[0].isomin < 60
    stops = report(fitted).figures["slices"]["quantities"][0]["paint"]["colorscale"]
    assert stops[len(stops) // 4][0] < 0.07


def test_the_specks_of_single_members_are_not_taken_for_weak_bodies():
    specks = 10.0 * box(3000, 1000, 100, -100, -200) + 12.0 * box(1000, 3000, 100, -100, -200)
    mean = Quantity("density", "kg/m³", MESH, SOUND + specks, surveyed(*NODES))
    assert replace(mean, spread=specks / 10).threshold < 10
    assert replace(mean, spread=2 * specks).threshold == pytest.approx(60)


def test_the_ripples_of_a_smooth_model_are_not_taken_for_weak_bodies():
    fitted = invert(cube(), nt.SmoothInversion, bounds=None)
    assert nt.plot.view_3d(fitted).data[0].isomin > 0.2 * fitted.model_.max()


def test_specks_are_summed_up_in_one_line(holding):
    specks = 50.0 * (UP == -50) * (EAST % 400 == 50) * np.isin(NORTH, [150, 1550, 1850])
    fitted = holding(3 * SOUND + 2 * specks * (abs(EAST - 2000) < 2000))
    page = report(fitted)
    assert len(nt.find_bodies(fitted)) == 31
    assert page.tags.count("tr") == 1 + 5
    assert "And 26 more bodies, with 15 % of the total mass." in page.says("bodies")


def test_each_survey_of_a_joint_fit_has_its_own_ground():
    mesh = nt.PrismMesh((0, 2000, 0, 600), 100, [-400, -200, -100, 0])
    field, problems = nt.TotalField(50_000, 90, 0), []
    for kind, value, east in (("g_z", 500, 2000), (field, 0.05, 1000)):
        stations = vd.grid_coordinates((50, east - 50, 50, 550), spacing=100, extra_coords=20)
        body = (400, 600, 200, 400, 100, 200, value)
        problems.append(simulate(mesh, [body], kind, of_peak=0.02, coordinates=stations))
    joint = nt.JointInversion([estimator_for(problem) for problem in problems])
    joint.fit(*zip(*[(own.coordinates, own.data, own.weights) for own in problems], strict=True))
    density, susceptibility = report(joint).figures["slices"]["quantities"]
    assert "outside" not in density
    np.testing.assert_array_equal(susceptibility["outside"][0, 0], np.arange(20) >= 10)


def test_cuts_go_where_they_are_asked_to(holding):
    fitted = holding(SOUND)
    figure = nt.plot.summary(fitted, easting=-740, northing=2220, depth=500)
    assert cuts_of(figure) == [-550, 2250, -750]
    assert figure.axes[-1].get_xlim()[0] == -800
    cuts = report(fitted, easting=-740, northing=2220, upward=-500).figures["slices"]["cuts"]
    assert cuts == [-500, 2220, -740]


@pytest.mark.parametrize(
    ("placing", "message"),
    [
        ({"upward": -100, "depth": 100}, "not both"),
        ({"depth": -5}, "depth, to lie in the mesh, must be a number from 0 to 2000"),
        ({"easting": 9000}, "easting, to lie in the mesh"),
    ],
)
def test_cuts_that_are_refused(holding, placing, message):
    for draw in (nt.plot.summary, report):
        with pytest.raises(ValueError, match=message):
            draw(holding(SOUND), **placing)
