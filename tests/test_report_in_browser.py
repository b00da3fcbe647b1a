"""The report in a real browser, with the network off."""

import os
import re
import shutil

import numpy as np
import pytest
from pages import MARKUP
from problems import invert, small_problem

import nitido as nt

BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome", "msedge")
# WebGL in software, and no name that resolves.
FLAGS = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
FLAGS += ["--host-resolver-rules=MAP * ~NOTFOUND"]
PROBLEM = small_problem()


class Tab:
    """An open report, with all that it has complained of or asked for."""

    def __init__(self, browser, path):
        self.errors, self.requests = [], []
        context = browser.new_context(offline=True, viewport={"width": 900, "height": 560})
        self.page = page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("console", lambda item: item.type == "error" and self.errors.append(item.text))
        page.on("pageerror", self.errors.append)
        page.on("request", lambda request: self.requests.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_function(
            "() => !document.getElementById('status')?.textContent.endsWith('…')"
        )
        assert page.locator("#status").count() == 0

    def assert_quiet(self):
        assert self.errors == []
        assert [url for url in self.requests if not re.match("data:|blob:", url)] == [self.page.url]

    def redraw(self, plot, action):
        """Do something, and wait for Plotly to have drawn it."""
        plot.evaluate(
            "plot => { plot.drawn = new Promise(done => plot.once('plotly_react', done)) }"
        )
        action()
        plot.evaluate("plot => plot.drawn.then(() => null)")

    def slide(self, plot, name, index):
        self.redraw(plot, lambda: self.page.locator(f'[name="{name}"]').fill(str(index)))

    def point_at(self, plot, across, up):
        """Move the mouse to a place on a flat plot, and return the lines of the label."""
        plot.scroll_into_view_if_needed()
        plot.evaluate("plot => plot.scrollIntoView({block: 'end'})")
        frame = plot.locator(".nsewdrag").bounding_box()
        (left, right), (low, high) = plot.evaluate(
            "plot => [plot.layout.xaxis.range, plot.layout.yaxis.range]"
        )
        self.page.mouse.move(
            frame["x"] + frame["width"] * (across - left) / (right - left),
            frame["y"] + frame["height"] * (high - up) / (high - low),
        )
        plot.locator(".hovertext").wait_for()
        lines = plot.locator(".hovertext .line").all_text_contents()
        lines = lines or plot.locator(".hovertext text").all_text_contents()
        return [line.replace("\N{MINUS SIGN}", "-") for line in lines]


@pytest.fixture(scope="module")
def browser():
    program = os.environ.get("NITIDO_BROWSER") or next(
        filter(None, map(shutil.which, BROWSERS)), ""
    )
    if not program:
        pytest.skip("there is no Chromium on the PATH, and NITIDO_BROWSER names none")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which(program) or program, args=FLAGS
        )


@pytest.fixture(scope="module")
def inversion():
    return invert(PROBLEM, bounds=None)


@pytest.fixture(scope="module")
def tab(browser, inversion, tmp_path_factory):
    path = tmp_path_factory.mktemp("browser") / "report.html"
    # Thinned slices must give true values and places too.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("nitido._report._MOST_CELLS", inversion.mesh_.size // 3)
        nt.write_report(inversion, path, title=MARKUP)
    return Tab(browser, path)


def cut(tab, axis):
    return tab.page.locator("#slices .plot").nth(axis)


def test_every_picture_is_drawn(tab):
    assert tab.page.locator("#view canvas").count() == 1
    assert tab.page.locator(".plot .heatmaplayer image").count() == 6
    assert tab.page.locator("#convergence .point").count() > 1
    tab.assert_quiet()


@pytest.mark.parametrize("name", ["Threshold", "Vertical exaggeration"])
def test_the_sliders_of_the_3d_view_change_the_picture(tab, name):
    scene = tab.page.locator("#view")
    before = scene.screenshot()
    tab.slide(scene, name, 2)
    assert scene.screenshot() != before
    tab.assert_quiet()


@pytest.mark.parametrize(("axis", "index"), [(0, 6), (1, 6), (2, 7)])
def test_a_slice_follows_its_slider_and_shows_the_models_values(tab, inversion, axis, index):
    model, plot = inversion.model_, cut(tab, axis)
    image = plot.locator(".heatmaplayer image")
    tab.slide(plot, model.dims[axis].capitalize(), 0)
    before = image.get_attribute("href")
    tab.slide(plot, model.dims[axis].capitalize(), index)
    assert image.get_attribute("href") != before

    place = {"upward": -105, "northing": 385, "easting": 305}
    up, across = (dim for dim in model.dims if dim != model.dims[axis])
    value, *lines = tab.point_at(plot, place[across], place[up])
    cell = {line.split()[0]: float(line.split()[1]) for line in lines}
    assert cell == pytest.approx(place, abs=45)
    assert value.endswith(" kg/m³")
    assert float(value.split()[0]) == pytest.approx(float(model.sel(cell)), rel=6e-4)
    tab.assert_quiet()


def test_a_map_shows_the_data(tab):
    lines = tab.point_at(tab.page.locator("#maps .plot").first, 310, 375)
    assert lines[:2] == ["easting 310.0 m", "northing 375.0 m"]
    assert float(lines[2].split()[0]) == pytest.approx(PROBLEM.data[12, 15], rel=6e-4)


def test_a_row_of_the_table_cuts_through_its_body(tab, inversion):
    tab.redraw(cut(tab, 2), tab.page.locator("#bodies tbody tr").nth(1).click)
    shown = [
        float(text.split()[0]) for text in tab.page.locator("#slices output").all_inner_texts()
    ]
    centre = nt.find_bodies(inversion).loc[2, ["upward", "northing", "easting"]]
    np.testing.assert_allclose(shown, centre.astype(float), atol=30)


def test_it_fits_a_phone(tab):
    tab.redraw(
        tab.page.locator("#maps .plot").last,
        lambda: tab.page.set_viewport_size({"width": 380, "height": 700}),
    )
    assert tab.page.evaluate("document.documentElement.scrollWidth") == 380
    assert tab.page.title() == MARKUP
    tab.assert_quiet()
