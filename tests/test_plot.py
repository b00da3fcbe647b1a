import copy

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pages import MARKUP, ensemble_of_vectors, remanent_box, rocks_and_a_hole
from problems import as_grid, invert, small_problem, under_a_hill

import nitido as nt
from nitido._cli.synthetic import simulate

PROBLEM = small_problem(magnetic=True)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def inversion():
    return invert(PROBLEM, bounds=None)


def test_data_fit(inversion):
    given = plt.subplots(1, 3)[1]
    assert list(nt.plot.data_fit(inversion, given)) == list(given)
    observed, predicted, residual = (ax.images[0] for ax in given)
    np.testing.assert_array_equal(observed.get_array(), PROBLEM.data)
    assert observed.get_extent() == pytest.approx(PROBLEM.mesh.region)
    assert observed.get_clim() == predicted.get_clim()
    assert sum(residual.get_clim()) == 0
    assert residual.colorbar.ax.get_ylabel() == "nT"
    assert given[0].get_aspect() == 1


def test_cuts_show_the_right_cells(inversion):
    model = inversion.model_
    for ax, expected in [
        (nt.plot.depth_slice(inversion, -100), model.sel(upward=-105)),
        (nt.plot.section(inversion, northing=350), model.sel(northing=345)),
        (nt.plot.section(inversion, easting=940), model.sel(easting=930)),
    ]:
        np.testing.assert_array_equal(ax.collections[0].get_array(), expected)
        assert "SI" in ax.collections[0].colorbar.ax.get_ylabel()
    with pytest.raises(ValueError, match="to lie in the mesh"):
        nt.plot.depth_slice(inversion, 100)


def test_convergence(inversion):
    np.testing.assert_array_equal(
        nt.plot.convergence(inversion).lines[0].get_ydata(), inversion.history_["misfit"]
    )


def test_terrain_and_scattered_stations():
    problem, terrain = under_a_hill()
    figure = nt.plot.summary(invert(problem, topography=terrain))
    figure.canvas.draw()
    assert len(figure.axes[0].collections[0].get_offsets()) == 900
    assert figure.axes[4].patches[0].get_data().values.max() >= 250


def test_separation_with_awkward_units():
    grid = as_grid(PROBLEM).assign_attrs(units=r"$\nothing$")
    separation = nt.LowRankSeparation().fit_grid(grid[::-1].T)
    axes = nt.plot.separation(separation)
    axes[0].figure.canvas.draw()
    np.testing.assert_allclose(axes[0].images[0].get_array(), grid)
    assert "31 x 47" in str(separation)


def test_printed_summary(inversion):
    assert all(
        words in str(inversion) for words in ("1,457 data", "converged", "10 x 31 x 47", "SI")
    )
    assert str(nt.FocusingInversion(norm=0)) == "FocusingInversion(norm=0)"


def test_a_page_cuts_through_the_body_and_stops_below_it():
    mesh = nt.PrismMesh((0, 1500, 0, 800), 50, np.linspace(-1000, 0, 21))
    problem = simulate(mesh, [(900, 1100, 200, 400, 50, 200, 500)], "g_z", of_peak=0.005)
    *_, along, across, plan = nt.plot.summary(invert(problem)).axes
    upward, northing, easting = (float(ax.get_title().split()[1]) for ax in (plan, along, across))
    assert -200 < upward < -50
    assert 200 < northing < 400
    assert 900 < easting < 1100
    assert (plan.lines[0].get_ydata()[0], plan.lines[1].get_xdata()[0]) == (northing, easting)
    assert -600 < along.get_ylim()[0] < -200
    assert {ax.collections[0].get_clim() for ax in (along, across, plan)} == {(0, 500)}


def test_a_model_on_a_cluster_is_cut_without_being_fetched_whole(inversion, monkeypatch):
    lazy = copy.copy(inversion)
    lazy.model_ = inversion.model_.chunk(upward=5)
    monkeypatch.setattr("nitido._display.overview.MOST_CELLS", 10_000)
    cuts = [nt.plot.section(fit).collections[0] for fit in (inversion, lazy)]
    np.testing.assert_array_equal(*(cut.get_array() for cut in cuts))
    assert cuts[0].get_clim() == cuts[1].get_clim()
    bodies = [nt.find_bodies(fit)[["easting", "northing", "moment"]] for fit in (inversion, lazy)]
    np.testing.assert_allclose(*bodies, rtol=1e-6)


def test_arrows_point_along_the_magnetization():
    vector = invert(remanent_box(), nt.MagneticVectorInversion, bounds=None)
    # The pictures must be true to the model, however near that is to the truth.
    inclination, declination = np.radians([-40, 120])
    unit = np.cos(inclination) * np.array([np.sin(declination), np.cos(declination), 0])
    unit[2] = -np.sin(inclination)
    vector.magnetization_[:] = np.multiply.outer(37 * unit, vector.model_.values)
    arrows = nt.plot.section(vector, northing=175).collections[1]
    np.testing.assert_allclose(arrows.V / arrows.U, unit[2] / unit[0], rtol=1e-5)
    assert (arrows.U > 0).all()
    (cones,) = nt.plot.view_3d(vector).select_traces({"type": "cone"})
    first = np.array([cones.u[0], cones.v[0], cones.w[0]])
    np.testing.assert_allclose(first / np.linalg.norm(first), unit, rtol=1e-5)
    body = nt.find_bodies(vector).loc[1]
    assert body[["inclination", "declination"]].tolist() == pytest.approx([-40, 120], abs=1e-3)


def test_rocks_have_a_legend_and_holes_their_names():
    joint = rocks_and_a_hole()
    ax = nt.plot.section(joint, northing=175)
    ax.figure.canvas.draw()
    np.testing.assert_array_equal(ax.collections[0].get_array(), joint.rocks_.sel(northing=175))
    legend = ax.collections[0].colorbar.ax.get_yticklabels()
    assert [text.get_text() for text in legend] == ["host", MARKUP, "salt"]
    assert [text.get_text() for text in ax.texts] == [MARKUP]
    logs = nt.plot.section(joint, northing=175, quantity="density").collections[-1]
    np.testing.assert_array_equal(logs.get_array(), joint.inversions[0].drillholes["value"])
    assert not nt.plot.section(joint, northing=375).texts
    assert nt.plot.data_fit(joint, component=1)[0].images[0].colorbar.ax.get_ylabel() == "nT"
    with pytest.raises(ValueError, match="'rocks', 'density', 'susceptibility', not 'spread'"):
        nt.plot.depth_slice(joint, quantity="spread")


def test_an_ensemble_fades_where_its_members_disagree():
    ensemble = ensemble_of_vectors()
    mean, veil = nt.plot.depth_slice(ensemble, -125).collections[:2]
    layer = ensemble.members_.sel(upward=-125)
    np.testing.assert_allclose(mean.get_array(), layer.mean("member"), atol=1e-8)
    opacity = veil.to_rgba(veil.get_array())[..., 3].ravel()
    spread, size = layer.std("member").values.ravel(), layer.mean("member").values.ravel()
    assert opacity[spread < 0.001].max() < 0.02
    assert opacity[np.argmax(spread / np.maximum(size, 0.02))] > 10 * np.median(opacity) + 0.05
    chance = nt.plot.depth_slice(ensemble, -125, quantity="probability").collections[0]
    limit = float(chance.colorbar.ax.get_ylabel().split()[-2])
    np.testing.assert_allclose(chance.get_array(), (layer > limit).mean("member"))


def test_the_3d_view_holds_the_model(inversion):
    figure = nt.plot.view_3d(inversion)
    surface, model = figure.data[0], inversion.model_
    peak = np.argmax(surface.value)
    place = {"easting": surface.x[peak], "northing": surface.y[peak], "upward": surface.z[peak]}
    assert float(model.sel(place)) == float(model.max()) == pytest.approx(surface.value[peak])
    threshold, exaggeration = figure.layout.sliders
    assert threshold.steps[threshold.active].args[0]["isomin"] == surface.isomin
    boxes = [step.args[0]["scene.aspectratio"] for step in exaggeration.steps]
    assert boxes[2]["z"] / boxes[2]["x"] == pytest.approx(2 * boxes[0]["z"] / boxes[0]["x"])
    scene = figure.layout.scene
    depth, width = np.ptp(scene.zaxis.range), np.ptp(scene.xaxis.range)
    assert boxes[0]["z"] / boxes[0]["x"] == pytest.approx(depth / width)
