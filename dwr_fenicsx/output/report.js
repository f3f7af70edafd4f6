// Draws the frames of the report. Their arrays are described in frames.py.
"use strict";

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const [lower, upper] = data.frames[0].bounds;
const FLAT = lower.length === 2;
const TOP = 65535;
const DENSITY = 2; // device pixels per unit of the layout below
const SLENDER = FLAT && data.aspect < 0.4; // then each panel takes a whole row
const WIDTH = SLENDER ? 1040 : 520, INK = "#39424f", CURVE = "#0072b2";
const plot = { top: 10, width: FLAT ? Math.min(WIDTH - 150, 330 / data.aspect) : 420 };
element("panels").classList.toggle("slender", SLENDER);
plot.height = plot.width * data.aspect;
plot.left = FLAT ? (WIDTH - plot.width) / 2 - 14 : 80;

// An array of a frame, in its own units.
function unpack(frame, name) {
  if (!(name in frame.arrays)) return null;
  const bytes = atob(frame.arrays[name]), [low, high] = frame.ranges[name];
  const values = new Float64Array(bytes.length / 2), step = (high - low) / TOP;
  for (let i = 0; i < values.length; i++) {
    values[i] = low + step * (bytes.charCodeAt(2 * i) + 256 * bytes.charCodeAt(2 * i + 1));
  }
  return values;
}

// A number, with enough digits to tell apart those that are `span` from each other.
function label(value, span = value) {
  if (Math.abs(value) <= 1e-9 * Math.abs(span)) return "0";
  const digits = 3 + Math.max(0, Math.floor(Math.log10(Math.abs(value / (span || value)))));
  const rounded = Number(value.toPrecision(Math.min(digits, 12))), size = Math.abs(rounded);
  const plain = size >= 1e-3 && (size < 1e5 || (digits > 4 && size < 1e9));
  return (plain ? String(rounded) : rounded.toExponential()).replaceAll("-", "−");
}

// In a system, a panel is called "primal heat" or the like.
const kindOf = (field) => field.split(" ")[0];

// The values that a field's colours or axis run between. Indicators are logarithms.
function scaleOf(field, frame) {
  const frames = element("fixed").checked ? data.frames : [frame];
  const ranges = frames.flatMap((each) => each.ranges[field] ?? []);
  const low = Math.min(...ranges), high = Math.max(...ranges), reach = Math.max(-low, high);
  if (field === "indicators") return [high - data.decades, high];
  if (kindOf(field) === "dual" && FLAT) {
    const end = Math.max(...frames.map((each) => each.dualReach[field]));
    return [-end, end];
  }
  return high - low > 1e-12 * reach ? [low, high] : [low - (reach || 1), high + (reach || 1)];
}

const across = (fraction) => plot.left + fraction * plot.width;
const up = (fraction) => plot.top + (1 - fraction) * plot.height;

function text(pen, words, x, y, align) {
  Object.assign(pen, { fillStyle: INK, textAlign: align, textBaseline: "middle" });
  pen.fillText(words, x, y);
}

function stroke(pen, colour, width) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: "round" });
  pen.lineJoin = "round";
  pen.stroke();
  pen.beginPath();
}

// Calls place(words, fraction) at round values, which for logarithms are whole decades.
function ticks([low, high], logarithmic, place, room = 5) {
  const rough = (high - low) / Math.min(Math.max(room, 2), 5), power = 10 ** Math.floor(Math.log10(rough));
  const round = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * (1 - 1e-9));
  const step = logarithmic ? Math.max(round, 1) : round, first = Math.ceil(low / step - 1e-6);
  for (let i = 0; i <= 5 && (first + i) * step <= high + 1e-6 * step; i++) {
    const value = (first + i) * step;
    place(logarithmic ? label(10 ** value) : label(value, step), (value - low) / (high - low));
  }
}

function drawAxes(pen, vertical, logarithmic) {
  pen.rect(plot.left, plot.top, plot.width, plot.height);
  stroke(pen, "#c3c9d2", 1);
  const below = (words, f) => text(pen, words, across(f), up(0) + 15, "center");
  ticks([lower[0], upper[0]], false, below, plot.width / 65);
  if (vertical) ticks(vertical, logarithmic, (words, f) => text(pen, words, plot.left - 7, up(f), "right"));
}

// Colour the pixels of a triangle, given as three [x, y, colour number].
function fillTriangle(image, colours, [ax, ay, av], [bx, by, bv], [cx, cy, cv]) {
  const area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay);
  if (area === 0) return;
  const right = Math.min(Math.max(ax, bx, cx), image.width - 1);
  const bottom = Math.min(Math.max(ay, by, cy), image.height - 1);
  for (let y = Math.max(Math.ceil(Math.min(ay, by, cy)), 0); y <= bottom; y++) {
    for (let x = Math.max(Math.ceil(Math.min(ax, bx, cx)), 0); x <= right; x++) {
      const b = ((x - ax) * (cy - ay) - (cx - ax) * (y - ay)) / area;
      const c = ((bx - ax) * (y - ay) - (x - ax) * (by - ay)) / area;
      if (b < -1e-6 || c < -1e-6 || b + c > 1 + 1e-6) continue;
      const shade = Math.round(av + b * (bv - av) + c * (cv - av));
      const colour = colours[Math.min(Math.max(shade, 0), 255)], at = 4 * (y * image.width + x);
      for (let k = 0; k < 3; k++) image.data[at + k] = colour[k];
      image.data[at + 3] = 255;
    }
  }
}

function drawSurface(pen, frame, field, corners, values) {
  const byCell = field === "indicators", [low, high] = scaleOf(field, frame);
  const [weights, triangles] = data.lattices[byCell ? 1 : frame.steps], colours = data.colours[kindOf(field)];
  const image = pen.createImageData(pen.canvas.width, pen.canvas.height);
  for (let piece = 0; piece < corners.length / 6; piece++) {
    const nodes = weights.map((w, node) => {
      const at = (k) => w[0] * corners[k] + w[1] * corners[k + 2] + w[2] * corners[k + 4];
      const value = values[byCell ? piece : piece * weights.length + node];
      const shade = (255 * (value - low)) / (high - low);
      return [DENSITY * across(at(6 * piece)) - 0.5, DENSITY * up(at(6 * piece + 1)) - 0.5, shade];
    });
    for (const [a, b, c] of triangles) fillTriangle(image, colours, nodes[a], nodes[b], nodes[c]);
  }
  pen.putImageData(image, 0, 0);
  colours.forEach((colour, shade) => {
    pen.fillStyle = `rgb(${colour})`;
    pen.fillRect(across(1) + 10, up((shade + 1) / 256), 11, plot.height / 256 + 0.6);
  });
  ticks([low, high], byCell, (words, f) => text(pen, words, across(1) + 26, up(f), "left"));
  const peak = Math.max(...frame.ranges[field].map(Math.abs));
  if (kindOf(field) === "dual" && peak > 1.1 * high) {
    text(pen, `peak ${label(peak)}`, Math.min(across(1) + 100, WIDTH - 2), up(0) + 29, "right");
  }
}

function drawMesh(pen, frame, corners, colour) {
  const sides = unpack(frame, "sides");
  const width = Math.min(Math.max(20 / Math.sqrt(sides.length), 0.2), 0.9);
  sides.forEach((bits, piece) => {
    for (let side = 0; side < 3; side++) {
      if (!((bits >> side) & 1)) continue;
      const from = 6 * piece + 2 * side, to = 6 * piece + 2 * ((side + 1) % 3);
      pen.moveTo(across(corners[from]), up(corners[from + 1]));
      pen.lineTo(across(corners[to]), up(corners[to + 1]));
    }
    if (piece % 200 === 0) stroke(pen, colour, width); // long paths are slow
  });
  stroke(pen, colour, width);
}

function drawCurve(pen, frame, field, corners, values) {
  const byCell = field === "mesh" || field === "indicators", steps = byCell ? 1 : frame.steps;
  const pieces = Array.from({ length: corners.length / 2 }, (_, piece) => piece);
  let scale;
  if (field === "mesh") {
    const size = (piece) => Math.max(Math.abs(corners[2 * piece + 1] - corners[2 * piece]), 1 / TOP);
    values = pieces.map((piece) => Math.log10(size(piece) * (upper[0] - lower[0])));
    scale = [Math.floor(Math.min(...values) - 0.05), Math.ceil(Math.max(...values) + 0.05)];
  } else {
    scale = scaleOf(field, frame);
  }
  drawAxes(pen, scale, byCell);
  const middle = (piece) => corners[2 * piece] + corners[2 * piece + 1];
  for (const piece of pieces.sort((a, b) => middle(a) - middle(b))) {
    const from = corners[2 * piece], to = corners[2 * piece + 1];
    for (let step = 0; step <= steps; step++) {
      const node = from < to ? step : steps - step;
      const value = values[byCell ? piece : piece * (steps + 1) + node];
      const x = across(from + ((to - from) * node) / steps);
      const y = up(Math.max((value - scale[0]) / (scale[1] - scale[0]), 0));
      pen.lineTo(x, y);
      if (field === "mesh") pen.fillRect(x - 0.4, up(0) - 8, 0.8, 8);
    }
  }
  stroke(pen, CURVE, 1.8);
}

function drawGoal(pen, region) {
  for (let i = 0; i < region.length; i += FLAT ? 4 : 2) {
    const [a, b, c, d] = region.subarray(i, i + 4);
    if (!FLAT) {
      pen.rect(across(a), plot.top, (b - a) * plot.width, plot.height);
    } else if (a === c && b === d && region.length === 4) {
      pen.arc(across(a), up(b), 5, 0, 2 * Math.PI);
    } else {
      pen.moveTo(across(a), up(b));
      pen.lineTo(across(c), up(d));
    }
  }
  pen.fillStyle = `${data.goalColour}18`;
  pen.fill();
  Object.assign(pen, { strokeStyle: "white", lineWidth: 3.6 }); // a rim, for dark backgrounds
  if (FLAT) pen.stroke();
  stroke(pen, data.goalColour, FLAT ? 2 : 1.2);
}

function drawPanel(frame, field, corners) {
  const canvas = element(field);
  canvas.width = DENSITY * WIDTH;
  canvas.height = DENSITY * Math.ceil(plot.height + 47);
  const pen = canvas.getContext("2d"), values = unpack(frame, field);
  pen.scale(DENSITY, DENSITY);
  pen.font = "12px system-ui, sans-serif";
  const zero = field !== "mesh" && (!values || (field !== "indicators" && values.every((v) => !v)));
  if (FLAT) {
    if (field === "mesh" || zero) drawMesh(pen, frame, corners, zero ? "#e3e7ec" : INK);
    else drawSurface(pen, frame, field, corners, values);
  } else if (!zero) {
    drawCurve(pen, frame, field, corners, values);
  }
  if (FLAT || zero) drawAxes(pen, FLAT && [lower[1], upper[1]], false);
  drawGoal(pen, unpack(frame, "region"));
  if (zero) text(pen, "zero here", across(0.5), up(0.5), "center");
}

function show() {
  const frame = data.frames[element("slider").value], [start, end] = frame.slab;
  const time = (t) => label(t, 10 * (end - start));
  element("moment").textContent = [
    !data.stationary && `t = ${time(frame.time)}, in the slab from ${time(start)} to ${time(end)}`,
    `${frame.cells.toLocaleString("en")} cells`,
    frame.z !== null && `slice at z = ${label(frame.z, upper[0] - lower[0])}`,
    frame.thinned && "the smallest cells are merged in these pictures",
  ].filter(Boolean).join(" · ");
  const corners = unpack(frame, "corners");
  for (const field of data.panels) drawPanel(frame, field, corners);
}

let player = null;
function playOrPause() {
  const slider = element("slider");
  const advance = () => {
    slider.value = (Number(slider.value) + 1) % data.frames.length;
    show();
  };
  player = player ? clearInterval(player) : setInterval(advance, 200);
  element("play").textContent = player ? "Pause" : "Play";
}

// Open in the middle of the goal's window, where there is most to see.
const numbers = data.frames.map((_, number) => number);
const inWindow = numbers.filter((number) => data.frames[number].arrays.region);
const candidates = inWindow.length ? inWindow : numbers;
element("slider").value = candidates[candidates.length >> 1];
element("slider").addEventListener("input", show);
element("fixed").addEventListener("change", show);
element("play").addEventListener("click", playOrPause);
show();
