"use strict";
// A user's words reach the page only through textContent.
const byId = id => document.getElementById(id);
const [map, scatter, histogram, tip, period, brush] =
  ["map", "scatter", "histogram", "tip", "period", "brush"].map(byId);
const data = JSON.parse(byId("data").textContent);
const shapes = [...byId("shapes").children];
const view = map.viewBox.baseVal, home = map.getAttribute("viewBox");
const MARGIN = { left: 52, right: 16, top: 8, bottom: 40 };

let rows = [];             // those of the period that is shown
let selected = new Set();  // of shapes, so that a selection lasts from period to period
let drawParts = () => {};  // the selected part of each bar

function add(parent, name, attributes = {}, text = "") {
  const element = parent.appendChild(document.createElementNS(parent.namespaceURI, name));
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

function addText(chart, attributes, text, room) {
  const element = add(chart, "text", { "text-anchor": "middle", ...attributes }, text);
  for (let cut = text.length - 1; cut > 0 && element.getComputedTextLength() > room; cut--) {
    element.textContent = text.slice(0, cut) + "…";
  }
  return element;
}

// Clears a chart and draws its axes. Returns the functions from data to position.
function drawAxes(chart, x, y) {
  const { width, height } = chart.viewBox.baseVal;
  const left = MARGIN.left, right = width - MARGIN.right, top = MARGIN.top, bottom = height - MARGIN.bottom;
  const atX = value => left + (value - x.low) / (x.high - x.low) * (right - left);
  const atY = value => bottom - (value - y.low) / (y.high - y.low) * (bottom - top);
  chart.replaceChildren();
  add(chart, "path", { class: "axis", fill: "none", d: `M${left} ${top}V${bottom}H${right}` });
  const step = (right - left) / x.ticks.length;
  const widest = Math.max(...x.ticks.map(([, text]) => Math.min(7 * text.length, 70))) + 8;
  const every = x.ticks.length <= 8 && x.ticks[0][0] === 0.5 ? 1 : Math.ceil(widest / step);
  x.ticks.forEach(([value, text], place) => {
    if (place % every === 0) addText(chart, { x: atX(value), y: bottom + 15 }, text, every * step - 4);
  });
  for (const [value, text] of y.ticks) {
    addText(chart, { x: left - 5, y: atY(value) + 4, "text-anchor": "end" }, text, left - 18);
  }
  addText(chart, { x: (left + right) / 2, y: height - 5 }, x.label, right - left);
  const turned = `translate(11 ${(top + bottom) / 2}) rotate(-90)`;
  addText(chart, { transform: turned }, y.label, bottom - top);
  return [atX, atY];
}

function drawScatter() {
  const { z, lag, x, y } = data.scatter, [atX, atY] = drawAxes(scatter, x, y);
  const known = rows.filter(row => z[row] !== null && lag[row] !== null);
  const inside = (axis, value) => Math.min(Math.max(value, axis.low), axis.high);
  const cross = `M${atX(inside(x, 0))} ${atY(y.low)}V${atY(y.high)}M${atX(x.low)} ${atY(inside(y, 0))}H${atX(x.high)}`;
  add(scatter, "path", { stroke: "#ddd", d: cross });
  const r = Math.min(4, Math.max(1, 60 / Math.sqrt(known.length)));
  for (const row of known) {
    add(scatter, "circle", { cx: atX(z[row]), cy: atY(lag[row]), r, color: data.colours[row], "data-row": row });
  }
  const mean = term => known.reduce((sum, row) => sum + term(row), 0) / known.length;
  const meanZ = mean(row => z[row]), meanLag = mean(row => lag[row]);
  const slope = mean(row => (z[row] - meanZ) * lag[row]) / mean(row => (z[row] - meanZ) ** 2);
  byId("slope").textContent = isFinite(slope) ? "slope " + slope.toFixed(3) : "";
  if (!isFinite(slope)) return;
  const ends = [x.low, x.high].map(end => {
    const height = inside(y, meanLag + slope * (end - meanZ));
    return `${atX(slope ? meanZ + (height - meanLag) / slope : end)} ${atY(height)}`;
  });
  add(scatter, "path", { class: "fit", d: "M" + ends.join("L") });
}

function countBy(codes, some) {
  const counts = [];
  for (const row of some) if (codes[row] >= 0) counts[codes[row]] = (counts[codes[row]] ?? 0) + 1;
  return counts;
}

function drawHistogram() {
  const { bars, texts, x } = data.histogram, counts = countBy(bars, rows);
  const most = counts.reduce((a, b) => Math.max(a, b), 1), unit = 10 ** Math.floor(Math.log10(most));
  const step = Math.max(1, unit * (most / unit > 5 ? 2 : most / unit > 2 ? 1 : 0.5)), ticks = [];
  for (let tick = 0; tick <= most; tick += step) ticks.push([tick, String(tick)]);
  const [atX, atY] = drawAxes(histogram, x, { label: "Sites", low: 0, high: 1.04 * most, ticks });
  const box = (bar, count) => {
    const height = Math.max(atY(0) - atY(count), 3);  // so that a single site can be seen
    return { x: atX(bar), width: atX(1) - atX(0), y: atY(0) - height, height };
  };
  counts.forEach((count, bar) => {
    const shape = add(histogram, "rect", { class: "bar", "data-bar": bar, ...box(bar, count) });
    add(shape, "title", {}, texts[bar] + ": " + count);
  });
  const parts = add(histogram, "g");
  drawParts = chosen => {
    parts.replaceChildren();
    countBy(bars, chosen).forEach((count, bar) => {
      add(parts, "rect", { class: "part", "data-count": count, ...box(bar, count) });
    });
  };
}

function drawKey() {
  const key = byId("key"), { swatches, gradient, ends, label } = data.key;
  const counts = countBy(data.classes, rows);
  key.replaceChildren();
  if (gradient) {
    add(key, "span", {}, label);
    add(key, "span", {}, ends[0]);
    add(key, "i", { class: "gradient" }).style.background = `linear-gradient(90deg,${gradient})`;
    add(key, "span", {}, ends[1]);
  }
  swatches.forEach(([text, colour], entry) => {
    const button = add(key, "button");
    add(button, "i").style.background = colour;
    button.append(`${text} (${(counts[entry] ?? 0).toLocaleString("en")})`);
    button.onclick = event => select(rows.filter(row => data.classes[row] === entry), event);
  });
}

function showSelection() {
  const isSelected = row => selected.has(data.shapes[row]), chosen = rows.filter(isSelected);
  document.body.classList.toggle("selecting", selected.size > 0);
  for (const mark of document.querySelectorAll("[data-row]")) {
    mark.classList.toggle("selected", isSelected(mark.dataset.row));
  }
  drawParts(chosen);
  byId("chosen").textContent = selected.size ? `${chosen.length} of ${rows.length} selected` : "";
}

function select(some, event = {}) {
  if (!event.ctrlKey && !event.metaKey) selected = new Set();
  for (const row of some) selected.add(data.shapes[row]);
  showSelection();
}

function showPeriod() {
  const group = data.groups[period.value];
  rows = group.rows;
  for (const shape of shapes) {
    shape.setAttribute("display", "none");
    delete shape.dataset.row;
  }
  for (const row of rows) {
    const shape = shapes[data.shapes[row]];
    shape.removeAttribute("display");
    shape.setAttribute("color", data.colours[row]);
    shape.dataset.row = row;
  }
  byId("stations").setAttribute("d", group.stations);
  for (const path of byId("rings").children) path.setAttribute("d", group.rings);
  byId("when").textContent = group.label;
  byId("note").textContent = group.note && "· " + group.note;
  period.setAttribute("aria-valuetext", group.label);
  drawKey();
  if (data.scatter) drawScatter();
  if (data.histogram) drawHistogram();
  showSelection();
}

function showTip(event) {
  const row = event.target.closest("[data-row]")?.dataset.row;
  tip.hidden = row === undefined;
  if (tip.hidden) return;
  tip.replaceChildren();
  data.names.forEach((name, place) => {
    const line = tip.insertRow();
    add(line, "th", {}, name);
    add(line, "td", {}, data.tips[row][place]);
  });
  tip.style.left = Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth)) + "px";
  tip.style.top = Math.max(0, Math.min(event.clientY + 14, innerHeight - tip.offsetHeight)) + "px";
}

// The rows under a box on the screen: those of the bars that it spans, or of the marks in it.
function rowsIn(chart, box) {
  if (chart === histogram) {
    const bars = [...chart.querySelectorAll(".bar")].filter(bar => {
      const own = bar.getBoundingClientRect();
      return own.right > box.left && own.left < box.right;
    }).map(bar => Number(bar.dataset.bar));
    return rows.filter(row => bars.includes(data.histogram.bars[row]));
  }
  return [...chart.querySelectorAll("[data-row]")].filter(mark => {
    const own = mark.getBoundingClientRect(), x = own.x + own.width / 2, y = own.y + own.height / 2;
    return x >= box.left && x <= box.right && y >= box.top && y <= box.bottom;
  }).map(mark => Number(mark.dataset.row));
}

const onMap = event =>
  new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
const boxOf = (from, to) =>
  new DOMRect(from.clientX, from.clientY, to.clientX - from.clientX, to.clientY - from.clientY);
const isClick = box => Math.hypot(box.width, box.height) < 4;
let drag = null;

for (const chart of [map, scatter, histogram]) {
  chart.addEventListener("pointerdown", event => {
    const moves = chart === map && !event.shiftKey && !byId("boxing").checked;
    drag = { chart, start: event, grabbed: moves ? onMap(event) : null };
    showTip(event);
  });
  chart.addEventListener("pointermove", event => { if (!drag) showTip(event); });
  chart.addEventListener("pointerleave", () => { tip.hidden = true; });
}
addEventListener("pointermove", event => {
  if (!drag) return;
  if (drag.grabbed) {
    const point = onMap(event);
    view.x += drag.grabbed.x - point.x;
    view.y += drag.grabbed.y - point.y;
    return;
  }
  const { left, top, right, bottom } = boxOf(drag.start, event);
  brush.hidden = false;
  brush.style.inset = `${top}px auto auto ${left}px`;
  Object.assign(brush.style, { width: right - left + "px", height: bottom - top + "px" });
});
addEventListener("pointerup", event => {
  if (!drag) return;
  const { chart, start, grabbed } = drag, box = boxOf(start, event);
  const row = start.target.closest("[data-row]")?.dataset.row;
  drag = null;
  brush.hidden = true;
  if (isClick(box) && chart !== histogram) select(row === undefined ? [] : [Number(row)], event);
  else if (!grabbed) select(rowsIn(chart, box), event);
});
addEventListener("keydown", event => { if (event.key === "Escape") select([]); });
map.addEventListener("wheel", event => {
  event.preventDefault();
  const point = onMap(event), factor = event.deltaY > 0 ? 1.2 : 1 / 1.2;
  view.x = point.x + (view.x - point.x) * factor;
  view.y = point.y + (view.y - point.y) * factor;
  view.width *= factor;
  view.height *= factor;
}, { passive: false });
map.addEventListener("dblclick", () => map.setAttribute("viewBox", home));
period.addEventListener("input", showPeriod);

period.max = data.groups.length - 1;
byId("periods").hidden = data.groups.length < 2;
scatter.parentElement.hidden = !data.scatter;
histogram.parentElement.hidden = !data.histogram;
document.querySelector("aside").hidden = !data.scatter && !data.histogram;
showPeriod();
