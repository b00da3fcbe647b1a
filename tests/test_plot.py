import matplotlib.pyplot as plt
import numpy as np
import pytest
from problems import as_grid, invert, small_problem, under_a_hill

import nitido as nt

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
    assert figure.axes[3].patches[0].get_data().values.max() >= 250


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
