"use strict";
// Bokeh draws, zooms and reads the gestures. This says what is shown, and links the three views.
// A user's words reach the page only through textContent, or as Bokeh's PlainText.
const byId = id => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const [tip, sight, period, choice, search] = ["tip", "sight", "period", "column", "search"].map(byId);
const field = name => ({ field: name }), plain = text => new Bokeh.PlainText({ text });
const MOST_ZOOM = 2000, DOUBLE_CLICK = 300, FINGER = 14, MOST_MARKS = 10000;

let theme, rows, rowOf;     // the column and the rows that are shown, and each shape's row among those
let selected = new Set();   // of shapes, so that a selection lasts from period to period
let cursor = null;          // the shape whose values are shown
let pinned = null;          // the one that a finger or a key chose, which outlasts the pointer
let pointer = {};           // the latest press, for its keys
let home, click;

function add(parent, name, text = "") {
  const element = parent.appendChild(document.createElement(name));
  element.textContent = text;
  return element;
}

// The text, the colour and the entry in the key that a row has in a column.
const cell = (column, row) => data.columns[column].cells[data.columns[column].codes[row]];
const colour = row => cell(theme.column, row)[1];
const anchor = shape => data.anchors[shape];

function countBy(code, some) {
  const counts = [];
  for (const row of some) counts[code(row)] = (counts[code(row)] ?? 0) + 1;
  return counts;
}

function addView(id, options) {
  const box = new Bokeh.BoxSelectTool({ renderers: [], continuous: false });
  const plot = Bokeh.Plotting.figure({
    tools: [box], toolbar_location: null, sizing_mode: "stretch_both", outline_line_color: null,
    x_range: new Bokeh.Range1d(), y_range: new Bokeh.Range1d(), ...options,
  });
  plot.grid.visible = false;
  plot.axis.minor_tick_line_color = null;
  plot.axis.axis_label_text_font_style = "normal";
  return { element: byId(id), plot, box, layers: [] };
}

// Marks that stand for rows. Each part of a shape is one.
function addLayer(view, glyph, parts, style) {
  const source = new Bokeh.ColumnDataSource({ data: { x: [], y: [], colour: [], size: [] } });
  const faint = { nonselection_alpha: 0.2, muted_alpha: 0.2, selection_line_width: style.line_width + 0.7 };
  const renderer = view.plot[glyph](field("x"), field("y"), { source, ...faint, ...style });
  view.layers.push({ renderer, source, parts, rows: [] });
}

// On a crowded map, marks lose their outlines, and only some are drawn while it moves.
const crowd = Math.ceil(Math.max(...data.groups.map(group => group.rows.length)) / MOST_MARKS);
const thinning = { lod_threshold: MOST_MARKS, lod_factor: 2 * crowd, lod_interval: 1000, lod_timeout: 600 };
const map = addView("map", { x_axis_type: null, y_axis_type: null, min_border: 0, ...thinning });
const scatter = addView("scatter", {}), histogram = addView("histogram", {});
const pan = new Bokeh.PanTool(), wheel = new Bokeh.WheelZoomTool({ maintain_focus: false });
map.plot.add_tools(pan, wheel);
map.plot.toolbar.setv({ active_drag: pan, active_scroll: wheel });

const addGround = ground => ground.forEach(({ glyph, x, y, style }) => map.plot[glyph](x, y, style));
const filled = { fill_color: field("colour"), ...(crowd > 2 && { line_color: null }), ...data.style };
addGround(data.behind);
addLayer(map, "multi_polygons", data.areas, { line_color: "#55555588", line_width: 0.5, ...filled, selection_line_color: "black" });
addLayer(map, "multi_line", data.lines, { line_width: 3, ...data.style, line_color: field("colour") });
addLayer(map, "scatter", data.points, { size: field("size"), line_color: "#333", line_width: 0.6, ...filled });
addGround(data.above);
addLayer(scatter, "scatter", null, { size: field("size"), fill_color: field("colour"), line_color: "#555", line_width: 0.4 });

const dots = style => map.plot.scatter(field("x"), field("y"), { source: { x: [], y: [] }, fill_color: null, ...style }).data_source;
const place = (source, points) => { source.data = { x: points.map(xy => xy[0]), y: points.map(xy => xy[1]) }; };
const stations = dots({ size: 4, fill_color: "#222", line_color: "white" });
const rings = dots({ size: 14, line_color: "#1a1a1a", line_width: 1.3 });

const fit = new Bokeh.Slope({ line_color: "#222", line_width: 1.3 });
const axes = ["width", "height"].map(dimension => new Bokeh.Span({ location: 0, dimension, line_color: "#ddd", level: "underlay" }));
[fit, ...axes].forEach(line => scatter.plot.add_layout(line));
const [bars, selectedBars] = ["#b4c6d5", "#1f4e79"].map(fill_color => histogram.plot.quad({
  left: field("left"), right: field("right"), bottom: field("bottom"), top: field("top"),
  source: { left: [], right: [], bottom: [], top: [] }, fill_color, line_color: "white",
}).data_source);

function drawMap() {
  for (const layer of map.layers) {
    const { shapes, x, y } = layer.parts, shown = [...shapes.keys()].filter(part => rowOf.has(shapes[part]));
    layer.rows = shown.map(part => rowOf.get(shapes[part]));
    const usual = Math.min(14, Math.max(2, Math.min(300, map.element.clientWidth / 2) / Math.sqrt(rows.length)));
    const size = layer.rows.map(row => data.sizes?.[row] ?? data.sizes?.[0] ?? usual);
    layer.source.data = { x: shown.map(part => x[part]), y: shown.map(part => y[part]), colour: layer.rows.map(colour), size };
  }
  place(stations, data.groups[period.value].stations);
  place(rings, rows.filter(row => cell(theme.column, row)[3]).map(row => anchor(data.shapes[row])));
}

function drawScatter({ z, lag, labels, ranges }) {
  const { plot, layers: [layer] } = scatter, known = rows.filter(row => z[row] !== null && lag[row] !== null);
  const size = Math.min(8, Math.max(2, 130 / Math.sqrt(known.length)));
  const some = layer.rows = known.filter((_, place) => place % crowd === 0);
  layer.source.data = { x: some.map(row => z[row]), y: some.map(row => lag[row]), colour: some.map(colour), size: some.map(() => size) };
  [plot.x_range, plot.y_range].forEach((range, axis) => range.setv({ start: ranges[axis][0], end: ranges[axis][1] }));
  [plot.xaxis.axis_label, plot.yaxis.axis_label] = labels.map(plain);
  const mean = term => known.reduce((sum, row) => sum + term(row), 0) / known.length;
  const meanZ = mean(row => z[row]);
  const slope = mean(row => (z[row] - meanZ) * lag[row]) / mean(row => (z[row] - meanZ) ** 2);
  fit.setv({ visible: isFinite(slope), gradient: slope || 0, y_intercept: mean(row => lag[row]) - slope * meanZ || 0 });
  byId("slope").textContent = (isFinite(slope) ? "slope " + slope.toFixed(3) : "") + (crowd > 1 ? `, 1 in ${crowd} drawn` : "");
}

// Bar i runs from i to i + 1. Those of classes lie on their side, which leaves room for their names.
const counted = () => data.histograms[theme.histogram];
const barOf = row => counted().bars[row];

function fillBars(source, some, most) {
  const counts = countBy(barOf, some), starts = [...counts.keys()].filter(bar => counts[bar]);
  const across = [starts, starts.map(bar => bar + 1)], along = [starts.map(() => 0), starts.map(bar => Math.max(counts[bar], most / 60))];
  const [left, right, bottom, top] = counted().are_classes ? [...along, ...across] : [...across, ...along];
  source.data = { left, right, bottom, top };
}

function drawHistogram({ label, ticks, count, are_classes, lines }) {
  const { plot, element } = histogram, most = histogram.most = Math.max(1, ...countBy(barOf, rows).filter(Boolean));
  const sides = [[plot.x_range, plot.below[0]], [plot.y_range, plot.left[0]]];
  const [[barRange, barAxis], [countRange, countAxis]] = are_classes ? sides.reverse() : sides;
  barRange.setv(are_classes ? { start: count, end: 0 } : { start: 0, end: count });
  countRange.setv({ start: 0, end: 1.05 * most });
  barAxis.setv({
    ticker: new Bokeh.FixedTicker({ ticks: ticks.map(([at]) => at) }), axis_label: null,
    major_label_overrides: new Map(ticks.map(([at, text]) => [at, plain(text)])), major_label_policy: new Bokeh.NoOverlap(),
  });
  countAxis.setv({ ticker: new Bokeh.BasicTicker({ min_interval: 1, desired_num_ticks: 4 }), axis_label: "Sites", major_label_overrides: new Map() });
  element.style.height = (are_classes ? 60 + count * (10 + 14 * lines) : 220) + "px";
  byId("counted").textContent = label;
  fillBars(bars, rows, most);
}

function drawKey({ swatches, gradient, ends, label }) {
  const key = byId("key"), entryOf = row => cell(theme.column, row)[2], counts = countBy(entryOf, rows);
  key.replaceChildren();
  if (gradient) {
    const scale = add(key, "div");
    scale.id = "scale";
    add(scale, "b", label);
    add(scale, "i").style.background = `linear-gradient(90deg,${gradient})`;
    ends.forEach(end => add(scale, "span", end));
  } else if (label) add(key, "span", label);
  swatches.forEach(([text, swatch], entry) => {
    const button = add(key, "button");
    add(button, "i").style.background = swatch;
    button.append(`${text} (${(counts[entry] ?? 0).toLocaleString("en")})`);
    button.onclick = event => select(rows.filter(row => entryOf(row) === entry), event);
  });
}

function showSelection() {
  const isSelected = row => selected.has(data.shapes[row]), chosen = rows.filter(isSelected);
  for (const layer of [...map.layers, ...scatter.layers]) {
    layer.source.selected.indices = [...layer.rows.keys()].filter(mark => isSelected(layer.rows[mark]));
    layer.renderer.muted = selected.size > 0 && !layer.source.selected.indices.length;
  }
  if (counted()) fillBars(selectedBars, chosen, histogram.most);
  byId("chosen").textContent = selected.size ? `${chosen.length} of ${rows.length} selected` : "";
}

function select(some, event = pointer) {
  if (!event.ctrlKey && !event.metaKey) selected = new Set();
  for (const row of some) selected.add(data.shapes[row]);
  showSelection();
}

// Where a shape is on the page, or null if it is out of view.
function onPage(shape) {
  const { x_range: x, y_range: y } = map.plot, box = map.element.getBoundingClientRect();
  const across = (anchor(shape)[0] - x.start) / (x.end - x.start), down = (y.end - anchor(shape)[1]) / (y.end - y.start);
  return Math.min(across, down) < 0 || Math.max(across, down) > 1 ? null : [box.x + across * box.width + scrollX, box.y + down * box.height + scrollY];
}

function showTip(shape = cursor) {
  const row = rowOf.get(cursor = shape), at = row !== undefined && onPage(shape);
  tip.hidden = row === undefined;
  sight.hidden = !at;
  if (tip.hidden) return;
  tip.replaceChildren();
  add(tip.insertRow(), "th", [data.names[shape], data.groups[period.value].label].filter(Boolean).join(" · ")).colSpan = 2;
  for (const column of theme.tip) {
    const line = tip.insertRow();
    add(line, "th", data.columns[column].name);
    add(line, "td", cell(column, row)[0]);
  }
  if (!at) return;
  const beside = (middle, size, room) => Math.max(0, middle + 16 + size < room ? middle + 16 : middle - 16 - size) + "px";
  Object.assign(sight.style, { left: at[0] + "px", top: at[1] + "px" });
  Object.assign(tip.style, { left: beside(at[0], tip.offsetWidth, innerWidth), top: beside(at[1], tip.offsetHeight, innerHeight + scrollY) });
}

function show() {
  theme = data.themes[choice.value];
  rows = data.groups[period.value].rows;
  rowOf = new Map(rows.map(row => [data.shapes[row], row]));
  const points = data.scatters[theme.scatter];
  byId("title").textContent = theme.title;
  byId("caption").textContent = theme.captions[period.value];
  byId("when").textContent = period.ariaValueText = data.groups[period.value].label;
  scatter.element.parentElement.hidden = !points;
  histogram.element.parentElement.hidden = !counted();
  document.querySelector("aside").hidden = !points && !counted();
  if (theme.key) drawKey(theme.key);
  drawMap();
  if (points) drawScatter(points);
  if (counted()) drawHistogram(counted());
  showSelection();
  showTip();
}

// Within limits, so that the map can be neither lost nor shrunk to a dot.
function look(centre, zoom) {
  const scale = Math.min(data.limit, Math.max(1 / zoom, 1 / MOST_ZOOM));
  [map.plot.x_range, map.plot.y_range].forEach((range, axis) => {
    const size = [home.width, home.height][axis], room = size * (data.limit - scale) / 2, start = data.size[axis] / 2;
    const middle = Math.min(start + room, Math.max(start - room, centre[axis]));
    if (!(Math.abs(middle - size * scale / 2 - range.start) + Math.abs(middle + size * scale / 2 - range.end) < 1e-6)) {
      range.setv({ start: middle - size * scale / 2, end: middle + size * scale / 2 });
    }
  });
}
const zoom = () => home.width / (map.plot.x_range.end - map.plot.x_range.start);
const middle = () => [map.plot.x_range, map.plot.y_range].map(range => (range.start + range.end) / 2);
const reset = () => look(data.size.map(side => side / 2), 1);

// The view has the shape of its box, so that the map is never stretched.
function fitToBox() {
  const before = home && [middle(), zoom()], { clientWidth, clientHeight } = map.element;
  const width = Math.max(data.size[0], data.size[1] * clientWidth / clientHeight);
  home = { width, height: width * clientHeight / clientWidth };
  if (before) look(...before); else reset();
}

function rowAt({ layers, view }, { sx, sy }, reach = 0) {
  const near = { type: "rect", sx0: sx - reach, sx1: sx + reach, sy0: sy - reach, sy1: sy + reach };
  for (const geometry of [{ type: "point", sx, sy }, ...(reach ? [near] : [])]) {
    for (const layer of layers.filter(layer => layer.rows.length).reverse()) {
      const hit = view.views.find_one(layer.renderer).hit_test(geometry)?.indices.at(-1);
      if (hit !== undefined) return layer.rows[hit];
    }
  }
}

function pin(shape) {
  if (shape !== null && !onPage(shape)) look(anchor(shape), zoom());
  showTip(pinned = shape);
}

for (const view of [map, scatter]) {
  view.plot.on_event("mousemove", event => showTip(data.shapes[rowAt(view, event)] ?? pinned));
  view.plot.on_event("mouseleave", () => showTip(pinned));
  view.plot.on_event("tap", event => {
    const isFinger = pointer.pointerType === "touch", row = rowAt(view, event, isFinger * FINGER), keys = pointer;
    pinned = isFinger ? data.shapes[row] ?? null : null;
    showTip(data.shapes[row] ?? null);
    click = setTimeout(select, view === map ? DOUBLE_CLICK : 0, row === undefined ? [] : [row], keys);
  });
}
map.plot.on_event("doubletap", () => { clearTimeout(click); reset(); });
const spansBar = ({ x0, x1, y0, y1 }) => {
  const ends = counted().are_classes ? [y0, y1] : [x0, x1];
  return row => barOf(row) >= 0 && barOf(row) + 1 > Math.min(...ends) && barOf(row) <= Math.max(...ends);
};
const holds = ({ x0, x1, y0, y1 }, [x, y]) => x !== null && x >= x0 && x <= x1 && y >= y0 && y <= y1;
const onBox = (view, test) => view.plot.on_event("selectiongeometry", ({ geometry, final }) => final && select(rows.filter(test(geometry))));
onBox(map, box => row => holds(box, anchor(data.shapes[row])));
onBox(scatter, box => row => holds(box, ["z", "lag"].map(axis => data.scatters[theme.scatter][axis][row])));
onBox(histogram, spansBar);
histogram.plot.on_event("tap", ({ x, y }) => select(rows.filter(spansBar({ x0: x, x1: x, y0: y, y1: y }))));

// The nearest site in a direction, where a step aside counts double.
function step([dx, dy]) {
  const [x, y] = rowOf.has(cursor) ? anchor(cursor) : middle();
  let best = cursor, least = Infinity;
  for (const shape of rowOf.keys()) {
    const [a, b] = anchor(shape), ahead = (a - x) * dx + (b - y) * dy, aside = (a - x) * dy - (b - y) * dx;
    const cost = Math.hypot(ahead, 2 * aside);
    if ((ahead > 0 || !rowOf.has(cursor)) && cost < least) [best, least] = [shape, cost];
  }
  pin(best);
}

map.element.addEventListener("keydown", event => {
  const zoomBy = factor => () => look(rowOf.has(cursor) ? anchor(cursor) : middle(), zoom() * factor);
  const action = {
    ArrowLeft: () => step([-1, 0]), ArrowRight: () => step([1, 0]), ArrowUp: () => step([0, 1]), ArrowDown: () => step([0, -1]),
    Enter: () => rowOf.has(cursor) && select([rowOf.get(cursor)], event), Home: reset,
    "+": zoomBy(1.5), "=": zoomBy(1.5), "-": zoomBy(1 / 1.5),
  }[event.key];
  if (!action || (event.key !== "Enter" && (event.ctrlKey || event.metaKey || event.altKey))) return;
  event.preventDefault();
  action();
});

const folded = text => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
search.oninput = () => {
  const words = folded(search.value).split(/[\s,]+/).filter(Boolean), names = data.folded ??= data.names.map(folded);
  const found = words.length ? [...rowOf.keys()].filter(shape => words.every(word => names[shape].includes(word))) : [];
  byId("matches").replaceChildren();
  if (words.length && !found.length) add(byId("matches"), "button", "No such place").disabled = true;
  for (const shape of found.sort((a, b) => names[a].length - names[b].length).slice(0, 8)) {
    add(byId("matches"), "button", data.names[shape]).onclick = event => {
      event.preventDefault();
      byId("matches").replaceChildren();
      select([rowOf.get(shape)], event);
      map.element.focus();
      pin(shape);
    };
  }
};
byId("controls").onsubmit = event => event.preventDefault();
byId("reset").onclick = reset;
period.oninput = choice.onchange = show;
addEventListener("keydown", ({ key }) => { if (key === "Escape") { select([], {}); pin(null); byId("matches").replaceChildren(); } });
addEventListener("pointerdown", event => {
  pointer = event;
  (event.shiftKey || byId("boxing").checked ? map.box : pan).active = true;
}, true);

data.themes.forEach(({ name }, place) => choice.add(new Option(name, place)));
period.max = data.groups.length - 1;
byId("columns").hidden = data.themes.length < 2;
byId("periods").hidden = data.groups.length < 2;
map.element.style.setProperty("--aspect", data.size[0] / data.size[1]);
show();
fitToBox();

const ready = Promise.all([map, scatter, histogram].map(async view => {
  view.view = await Bokeh.Plotting.show(view.plot, view.element);
})).then(() => {
  // A swipe scrolls the page, unless the reader has zoomed in or wants to select.
  const onView = () => {
    look(middle(), zoom());
    for (const view of [map, scatter, histogram]) {
      view.view.canvas_view.events_el.style.touchAction = view === map && (zoom() > 1.05 || byId("boxing").checked) ? "none" : "pan-y";
    }
    showTip();
  };
  [map.plot.x_range, map.plot.y_range].forEach(range => range.change.connect(() => queueMicrotask(onView)));
  (byId("boxing").onchange = onView)();
  new ResizeObserver(fitToBox).observe(map.element);
  addEventListener("pageshow", ({ persisted }) => persisted && show());
});
