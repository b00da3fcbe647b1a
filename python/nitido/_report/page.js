// Hands the figures in the page to Plotly, and ties them to the sliders.
// Axes are numbered as a model's are: upward, northing, easting.
"use strict";

const DIMS = ["upward", "northing", "easting"];
const ARRAYS = { float32: Float32Array, float64: Float64Array, uint16: Uint16Array };
// On a touch screen a drag must scroll the page, and the buttons would never hide.
const IS_TOUCH = matchMedia("(pointer: coarse)").matches;
const DRAG = IS_TOUCH ? false : "zoom";
const CONFIG = {
  displayModeBar: IS_TOUCH ? false : "hover",
  displaylogo: false,
  showSendToCloud: false,
  modeBarButtonsToRemove: ["select2d", "lasso2d", "resetCameraDefault3d"],
};
const ARROWS_ACROSS = 20;
const TALLEST = 620;
const CURVES_HEIGHT = 220;

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const count = (length) => Array.from({ length }, (_, index) => index);
const span = ([low, high]) => high - low;

async function unpackArray({ packed, type, shape }) {
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const shuffled = new Uint8Array(await new Response(stream).arrayBuffer());
  const width = ARRAYS[type].BYTES_PER_ELEMENT;
  const size = shuffled.length / width;
  const ordered = new Uint8Array(shuffled.length);
  for (let byte = 0; byte < width; byte++) {
    for (let at = 0; at < size; at++) ordered[at * width + byte] = shuffled[byte * size + at];
  }
  const values = new ARRAYS[type](ordered.buffer);
  if (shape.length !== 2) return values;
  return count(shape[0]).map((row) => values.subarray(row * shape[1], (row + 1) * shape[1]));
}

async function unpack(value) {
  if (value === null || typeof value !== "object") return value;
  if (typeof value.packed === "string") return unpackArray(value);
  for (const key of Object.keys(value)) value[key] = await unpack(value[key]);
  return value;
}

// Runs one job at a time, and skips those that a newer one has overtaken.
function latestOnly(job) {
  let waiting = false;
  let running = Promise.resolve();
  return () => {
    if (!waiting) {
      waiting = true;
      running = running
        .then(() => new Promise((resume) => setTimeout(resume)))
        .then(() => {
          waiting = false;
          return job();
        })
        .catch(console.error);
    }
    return running;
  };
}

function addSlider(parent, name, labels, first) {
  const [label, output, input] = ["label", "output", "input"].map((tag) =>
    document.createElement(tag),
  );
  Object.assign(input, { type: "range", name, min: 0, max: labels.length - 1 });
  const move = (index) => {
    input.value = index;
    output.value = labels[index];
    input.setAttribute("aria-valuetext", labels[index]);
  };
  input.addEventListener("input", () => move(input.valueAsNumber));
  move(first);
  label.append(`${name} `, output, input);
  parent.append(label);
  return { input, move };
}

// Draws curves, or a map or a section to scale, as wide as its place allows.
function drawFlat(plot, data, layout) {
  const { margin, xaxis, yaxis } = layout;
  const width = plot.clientWidth - margin.l - margin.r;
  const toScale = () => (width * yaxis.scaleratio * span(yaxis.range)) / span(xaxis.range);
  const inner = yaxis.scaleratio ? Math.min(Math.max(toScale(), 60), TALLEST) : CURVES_HEIGHT;
  const size = { width: plot.clientWidth, height: Math.round(inner + margin.t + margin.b) };
  // Plotly writes to the layout that it is given.
  return Plotly.react(plot, data, { ...structuredClone(layout), ...size, dragmode: DRAG }, CONFIG);
}

function sceneViewer(scenes) {
  const plot = document.getElementById("view");
  const tabs = all("#model .tabs button");
  const exaggeration = (scene) => scene.layout.sliders.at(-1);
  let shown = scenes[0];

  const draw = latestOnly(() => {
    const { sliders, ...layout } = structuredClone(shown.layout);
    const data = shown.data.map((trace) => ({ ...trace }));
    for (const { steps, active } of sliders) {
      const [change, traces] = steps[active].args;
      if (traces) traces.forEach((index) => Object.assign(data[index], change));
      else layout.scene.aspectratio = change["scene.aspectratio"];
    }
    // Plotly fits the height of the view, so a narrow one must stand further back.
    const distance = Math.max(1, (1.7 * plot.clientHeight) / plot.clientWidth);
    const { eye, center } = layout.scene.camera;
    for (const axis of "xyz") eye[axis] = center[axis] + distance * (eye[axis] - center[axis]);
    return Plotly.react(plot, data, { ...layout, width: plot.clientWidth }, CONFIG);
  });

  function show(index) {
    exaggeration(scenes[index]).active = exaggeration(shown).active;
    shown = scenes[index];
    tabs.forEach((tab, at) => tab.setAttribute("aria-pressed", at === index));
    const parent = document.querySelector("#model .sliders");
    parent.replaceChildren();
    for (const slider of shown.layout.sliders) {
      const labels = slider.steps.map((step) => step.label);
      const { input } = addSlider(parent, slider.name, labels, slider.active);
      input.addEventListener("change", () => {
        slider.active = input.valueAsNumber;
        draw();
      });
    }
  }

  tabs.forEach((tab, index) =>
    tab.addEventListener("click", () => {
      show(index);
      draw();
    }),
  );
  show(0);
  return draw;
}

// The blocks of one quantity that lie in a plane across an axis.
class Plane {
  constructor(slices, quantity, axis, index) {
    Object.assign(this, { slices, quantity, axis, index });
    [this.up, this.across] = count(3).filter((other) => other !== axis);
    this.shape = slices.edges.map((edges) => edges.length - 1);
    this.position = middle(slices.edges[axis], index);
  }

  // Gives a row of results for each row of blocks.
  map(visit) {
    const { shape, up, across } = this;
    return count(shape[up]).map((row) =>
      count(shape[across]).map((column) => {
        const block = [];
        [block[this.axis], block[up], block[across]] = [this.index, row, column];
        return visit((block[0] * shape[1] + block[1]) * shape[2] + block[2], block);
      }),
    );
  }

  // The centre of the cell that stands for a block.
  centre(at, block) {
    const [, rows, columns] = this.slices.block;
    const pick = this.quantity.picks[at];
    const line = Math.floor(pick / columns);
    const within = [Math.floor(line / rows), line % rows, pick % columns];
    return this.slices.centres.map(
      (centres, axis) => centres[block[axis] * this.slices.block[axis] + within[axis]],
    );
  }

  heatmap(values) {
    const [x, y] = [this.across, this.up].map((axis) => this.slices.edges[axis]);
    return { type: "heatmap", x, y, z: this.map((at) => values[at]) };
  }

  cells() {
    const { values, paint, units, rocks, inclination, declination } = this.quantity;
    const lines = [
      rocks ? "%{customdata[3]}" : `<b>%{z:.4~r} ${units}</b>`,
      ...(inclination ? ["inclination %{customdata[3]}°, declination %{customdata[4]}°"] : []),
      ...[2, 1, 0].map((axis) => `${DIMS[axis]} %{customdata[${axis}]:.1f} m`),
    ];
    const customdata = this.map((at, block) => {
      const details = this.centre(at, block);
      if (rocks) details.push(rocks[values[at]]);
      if (inclination) details.push(inclination[at], declination[at]);
      return details;
    });
    const hovertemplate = `${lines.join("<br>")}<extra></extra>`;
    return { ...this.heatmap(values), ...paint, customdata, hovertemplate, hoverongaps: false };
  }

  ground() {
    const { values } = this.quantity;
    const [x, heights] = [this.across, this.up].map((axis) => this.slices.edges[axis]);
    const rows = this.map((at) => !Number.isNaN(values[at]));
    const y = rows[0].map((_, column) => heights[rows.filter((row) => row[column]).length]);
    const line = { color: "#333", width: 1, shape: "hv" };
    return { type: "scatter", mode: "lines", x, y: [...y, y.at(-1)], line, hoverinfo: "skip" };
  }

  veil() {
    const paint = { colorscale: this.slices.veil, zmin: 0, zmax: 1, showscale: false };
    return { ...this.heatmap(this.quantity.doubt), ...paint, hoverinfo: "skip" };
  }

  // One rectangle for each run of blocks that are not under the survey.
  hatching() {
    const { outside, values } = this.quantity;
    const [across, up] = [this.across, this.up].map((axis) => this.slices.edges[axis]);
    const [x, y] = [[], []];
    this.map((at) => outside[at] && !Number.isNaN(values[at])).forEach((row, at) => {
      for (let end = 0, start = 0; end < row.length; end++) {
        if (!row[end]) start = end + 1;
        else if (!row[end + 1]) {
          x.push(across[start], across[end + 1], across[end + 1], across[start], null);
          y.push(up[at], up[at], up[at + 1], up[at + 1], null);
        }
      }
    });
    const fillpattern = { shape: "/", solidity: 0.12, ...this.slices.hatching };
    return { type: "scatter", mode: "none", x, y, fill: "toself", fillpattern, hoverinfo: "skip" };
  }

  // Arrows shorten as they point out of the plane.
  arrows(layout) {
    const { values, threshold, inclination, declination } = this.quantity;
    const width = span(layout.xaxis.range) / ARROWS_ACROSS;
    const sides = [width, width / layout.yaxis.scaleratio];
    const squares = new Map();
    this.map((at, block) => {
      if (!(values[at] > threshold / 2)) return;
      const centre = this.centre(at, block);
      const place = [centre[this.across], centre[this.up]];
      const square = place.map((value, side) => Math.floor(value / sides[side]));
      const offsets = place.map((value, side) => value / sides[side] - square[side] - 0.5);
      const off = Math.hypot(...offsets);
      if (!(squares.get(`${square}`)?.off < off)) squares.set(`${square}`, { at, place, off });
    });
    const [x, y, size] = [[], [], []];
    for (const { at, place } of squares.values()) {
      const vector = direction(inclination[at], declination[at]);
      const right = 0.45 * sides[0] * vector[this.across];
      const up = 0.45 * sides[1] * vector[this.up];
      x.push(place[0] - right, place[0] + right, null);
      y.push(place[1] - up, place[1] + up, null);
      size.push(0, 7, 0);
    }
    const paint = { color: "#111", opacity: 1, line: { width: 0.6, color: "#fff" } };
    const marker = { symbol: "arrow", angleref: "previous", size, ...paint };
    const line = { color: "#111", width: 1 };
    return { type: "scatter", mode: "lines+markers", x, y, marker, line, hoverinfo: "skip" };
  }

  holes() {
    const { places, values, names, reach, paint } = this.quantity.holes;
    const near = count(names.length).filter(
      (at) => Math.abs(places[this.axis][at] - this.position) <= reach[this.axis],
    );
    const [x, y] = [this.across, this.up].map((axis) => near.map((at) => places[axis][at]));
    const measured = (at) => (values ? `${+values[at].toPrecision(4)} ${this.quantity.units}` : "");
    const text = near.map((at) => `${names[at] || "drill hole"} ${measured(at)}`);
    const dots = { type: "scatter", mode: "markers", x, y };
    const color = values ? near.map((at) => values[at]) : "#fff";
    return [
      { ...dots, marker: { size: 8, color: "#111" }, hoverinfo: "skip" },
      { ...dots, marker: { ...paint, size: 5, color }, text, hoverinfo: "text" },
    ];
  }

  traces(layout) {
    const { doubt, inclination, outside, holes } = this.quantity;
    return [
      this.cells(),
      ...(doubt ? [this.veil()] : []),
      ...(this.axis ? [this.ground()] : []),
      ...(inclination ? [this.arrows(layout)] : []),
      ...(outside ? [this.hatching()] : []),
      ...(holes ? this.holes() : []),
    ];
  }
}

function direction(inclination, declination) {
  const [dip, azimuth] = [inclination, declination].map((angle) => (angle * Math.PI) / 180);
  return [-Math.sin(dip), Math.cos(dip) * Math.cos(azimuth), Math.cos(dip) * Math.sin(azimuth)];
}

function middle(edges, index) {
  return (edges[index] + edges[index + 1]) / 2;
}

function sliceViewer(slices) {
  const { edges, layouts, quantities } = slices;
  const rows = all("#slices .cuts").map((row) => all(".plot", row));
  const indexOf = (axis, position) =>
    edges[axis].slice(1, -1).filter((edge) => edge <= position).length;
  const sliders = DIMS.map((dim, axis) => {
    const positions = count(edges[axis].length - 1).map((at) => middle(edges[axis], at));
    const labels = positions.map((position) => `${+position.toFixed(1)} m`);
    const name = dim[0].toUpperCase() + dim.slice(1);
    const parent = document.querySelector("#slices .sliders");
    return addSlider(parent, name, labels, indexOf(axis, slices.cuts[axis]));
  });
  const indices = () => sliders.map(({ input }) => input.valueAsNumber);
  layouts.slice(1).forEach((layout) => (layout.yaxis.scaleratio = slices.exaggeration));
  const drawn = new Map();

  function drawCut(plot, quantity, axis) {
    const plane = new Plane(slices, quantity, axis, indices()[axis]);
    if (drawn.get(plot)?.index !== plane.index) {
      drawn.set(plot, { index: plane.index, traces: plane.traces(layouts[axis]) });
    }
    const [x, y] = [plane.across, plane.up].map((other) => middle(edges[other], indices()[other]));
    const mark = { type: "line", line: { color: "#333", width: 0.8, dash: "dot" } };
    const shapes = [
      { ...mark, x0: x, x1: x, yref: "y domain", y0: 0, y1: 1 },
      { ...mark, y0: y, y1: y, xref: "x domain", x0: 0, x1: 1 },
    ];
    const layout = { ...layouts[axis], shapes, hovermode: "closest", hoverdistance: 3 };
    return drawFlat(plot, drawn.get(plot).traces, layout);
  }

  function cutThrough(place) {
    if (!place) return; // A drill hole was clicked.
    sliders.forEach(({ move }, axis) => move(indexOf(axis, place[axis])));
    draw();
  }

  const draw = latestOnly(async () => {
    for (const [row, plots] of rows.entries()) {
      for (const [axis, plot] of plots.entries()) {
        const isNew = !drawn.has(plot);
        await drawCut(plot, quantities[row], axis);
        if (isNew) plot.on("plotly_click", ({ points }) => cutThrough(points[0].customdata));
      }
    }
  });

  sliders.forEach(({ input }) => input.addEventListener("input", draw));
  for (const row of all("#bodies [data-place]")) {
    row.addEventListener("click", () => {
      cutThrough(row.dataset.place.split(" ").map(Number));
      document.getElementById("slices").scrollIntoView({ behavior: "smooth" });
    });
  }
  return draw;
}

function flatViewer(section, maps) {
  for (const trace of maps.map(({ data }) => data[0]).filter(({ level }) => level)) {
    trace.z = trace.z.map((row) => Float64Array.from(row, (value) => value + trace.level));
  }
  const plots = all(`${section} .plot`);
  return () => Promise.all(maps.map(({ data, layout }, at) => drawFlat(plots[at], data, layout)));
}

function chartViewer(plot, { data, layout }) {
  return () =>
    Plotly.react(plot, data, { ...layout, width: plot.clientWidth, dragmode: DRAG }, CONFIG);
}

async function start() {
  const status = document.getElementById("status");
  status.textContent = "Drawing…";
  try {
    const figures = await unpack(JSON.parse(document.getElementById("figures").textContent));
    const viewers = [flatViewer("#maps", figures.maps)];
    if (figures.scenes) {
      const convergence = chartViewer(document.getElementById("convergence"), figures.convergence);
      viewers.push(flatViewer("#profile", figures.sections));
      viewers.unshift(sceneViewer(figures.scenes), sliceViewer(figures.slices), convergence);
    }
    let width;
    const drawAll = latestOnly(async () => {
      if (width === document.body.clientWidth) return;
      width = document.body.clientWidth;
      for (const draw of viewers) await draw();
    });
    await drawAll();
    // The pictures may themselves bring a scroll bar, which narrows the page.
    new ResizeObserver(drawAll).observe(document.body);
    status.remove();
  } catch (error) {
    status.textContent = `This browser could not draw the pictures (${error}). Try a newer one.`;
    throw error;
  }
}

start();
