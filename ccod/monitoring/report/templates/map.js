// The map. `layers.py` gives its data, in metres; a cell's evidence is its rows in the tables.

const MIN_RADIUS_PX = 3, MAX_RADIUS_PX = 52, MARKED_RADIUS_PX = 14, NAMED_RADIUS_PX = 22;
const CLICK_SLACK_PX = 4, RING_PX = 9, MAX_LABELS = 150;
const INK = "#1f2933", PAPER = "#fafbfc";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("map-data").textContent);
const canvas = document.querySelector("canvas");
const pen = canvas.getContext("2d");
const panel = byId("evidence");
const cells = [...data.ids.keys()].sort((a, b) => data.size[b] - data.size[a]);
const view = { x: 0, y: 0, scale: 1, width: 0, height: 0 }; // the middle in m, px per m, px
let layer = { classes: "", colours: [], labels: [], caption: "" };
let selected = [];
let sectors = []; // those in view, in the order drawn

const toScreen = (x, y) => [
  view.width / 2 + (x - view.x) * view.scale,
  view.height / 2 - (y - view.y) * view.scale,
];
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const radians = (degrees) => (degrees * Math.PI) / 180;
const fullRadius = () => clamp(data.radius * view.scale, MIN_RADIUS_PX, MAX_RADIUS_PX);

// Drawing

function wedge({ cell, x, y, radius }, widths = data.width) {
  const facing = radians(data.azimuth[cell] - 90), half = radians(clamp(widths[cell], 8, 350) / 2);
  const path = new Path2D();
  path.moveTo(x, y);
  path.arc(x, y, radius, facing - half, facing + half);
  path.closePath();
  return path;
}

function middleOf({ cell, x, y, radius }) {
  const facing = radians(data.azimuth[cell]);
  return { x: x + 0.6 * radius * Math.sin(facing), y: y - 0.6 * radius * Math.cos(facing) };
}

function stroke(path, colour, width, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
  pen.setLineDash(dashes);
  pen.stroke(path);
}

function sectorsInView() {
  // On a large network, the few cells that a layer marks must still catch the eye.
  const few = layer.classes.replaceAll(" ", "").length < cells.length / 4;
  const inView = cells.flatMap((cell) => {
    const [x, y] = toScreen(data.x[cell], data.y[cell]);
    if (x !== clamp(x, -MAX_RADIUS_PX, view.width + MAX_RADIUS_PX)) return [];
    if (y !== clamp(y, -MAX_RADIUS_PX, view.height + MAX_RADIUS_PX)) return [];
    const colour = layer.onGrid ? undefined : layer.colours[layer.classes[cell]];
    const marked = Boolean(layer.marks && colour);
    const full = Math.max(fullRadius(), marked && few ? MARKED_RADIUS_PX : 0);
    return [{ cell, x, y, colour, marked, full, radius: full * data.size[cell] }];
  });
  return inView.sort((a, b) => b.radius / b.full - a.radius / a.full || a.marked - b.marked);
}

function drawGrid() {
  const [west, south, side, across] = data.grid;
  [...layer.classes].forEach((colour, at) => {
    if (colour === " ") return;
    const x = west + (at % across) * side, y = south + Math.floor(at / across) * side;
    const [left, top] = toScreen(x, y + side).map(Math.round);
    const [right, bottom] = toScreen(x + side, y).map(Math.round);
    pen.fillStyle = layer.colours[colour];
    pen.fillRect(left, top, right - left, bottom - top);
  });
}

function drawSector(sector) {
  const path = wedge(sector), { cell, radius } = sector;
  pen.fillStyle = layer.onGrid ? "transparent" : (sector.colour ?? data.noValue);
  pen.fill(path);
  stroke(path, layer.onGrid ? INK : "#fff", Math.min(radius / 25, 0.8));
  if (layer.before && radius > NAMED_RADIUS_PX && data.widthBefore[cell] !== data.width[cell]) {
    stroke(wedge(sector, data.widthBefore), INK, 1, [3, 2]);
  }
}

function write(text, x, y, colour) {
  Object.assign(pen, { strokeStyle: PAPER, lineWidth: 3, fillStyle: colour });
  pen.setLineDash([]);
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

// Each just ahead of its sector, or nowhere if it would cover another.
function drawLabels() {
  const rank = (sector) => 2 * selected.includes(sector.cell) + sector.marked;
  const fewMarked = sectors.filter((sector) => sector.marked).length <= 40;
  const least = fullRadius() >= NAMED_RADIUS_PX ? 0 : fewMarked ? 1 : 2;
  const named = sectors.filter((sector) => rank(sector) >= least).sort((a, b) => rank(b) - rank(a));
  // A label on another sector would hide it, or be taken for its name.
  const taken = named.map((sector) => ({ ...middleOf(sector), half: 0.3 * sector.radius }));
  for (const sector of named.slice(0, MAX_LABELS)) {
    const id = data.ids[sector.cell], facing = radians(data.azimuth[sector.cell]);
    // Long ids tend to differ at their end.
    const text = `${id.length > 16 ? "…" + id.slice(-15) : id} ${layer.marks?.[sector.cell] ?? ""}`.trim();
    pen.font = `${rank(sector) ? "600 " : ""}11px system-ui, sans-serif`;
    const half = pen.measureText(text).width / 2;
    const x = sector.x + Math.sin(facing) * (sector.full + 4 + half);
    const ahead = sector.y - Math.cos(facing) * (sector.full + 9);
    const isFree = (y) => taken.every((it) => Math.abs(x - it.x) > half + it.half || Math.abs(y - it.y) >= 13);
    const y = [ahead, ahead + 13, ahead - 13].find(isFree);
    if (y === undefined) continue;
    taken.push({ x, y, half });
    write(text, x, y, rank(sector) || layer.onGrid ? INK : "#6b7785");
  }
}

function drawScale() {
  const longest = 160 / view.scale, decade = 10 ** Math.floor(Math.log10(longest));
  const metres = decade * [5, 2, 1].find((step) => step * decade <= longest);
  const length = metres * view.scale;
  stroke(new Path2D(`M16 ${view.height - 17}v5h${length}v-5M24 ${view.height - 36}v-22m-5 7 5-7 5 7`), INK, 1.5);
  pen.font = "11px system-ui, sans-serif";
  write(metres >= 1000 ? `${metres / 1000} km` : `${metres} m`, 16 + length / 2, view.height - 23, INK);
  write("N", 24, view.height - 68, INK);
}

function draw() {
  Object.assign(view, { width: canvas.clientWidth, height: canvas.clientHeight });
  Object.assign(canvas, { width: view.width * devicePixelRatio, height: view.height * devicePixelRatio });
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { textAlign: "center", textBaseline: "middle" });
  if (layer.onGrid) drawGrid();
  sectors = sectorsInView();
  sectors.forEach(drawSector);
  for (const sector of sectors) if (selected.includes(sector.cell)) stroke(wedge(sector), INK, 2.5);
  for (const [, x, y, colour] of layer.places ?? []) {
    const ring = new Path2D();
    ring.arc(...toScreen(x, y), RING_PX, 0, 2 * Math.PI);
    stroke(ring, layer.colours[colour], 3.5);
  }
  drawLabels();
  drawScale();
}

// Moving about

function showAll() {
  const [xs, ys] = [data.x, data.y].map((values) => Float64Array.from(values).sort());
  const span = (values) => values.at(-1) - values[0] + 2.5 * data.radius;
  view.scale = Math.min((canvas.clientWidth - 120) / span(xs), (canvas.clientHeight - 40) / span(ys));
  Object.assign(view, { x: (xs[0] + xs.at(-1)) / 2, y: (ys[0] + ys.at(-1)) / 2 });
  draw();
}

function pan(rightPx, downPx) {
  view.x -= rightPx / view.scale;
  view.y += downPx / view.scale;
  draw();
}

// What is under the given point stays there.
function zoom(factor, x = view.width / 2, y = view.height / 2) {
  const scale = clamp(view.scale * factor, 1e-5, 20), grown = scale / view.scale - 1;
  view.scale = scale;
  pan((view.width / 2 - x) * grown, (view.height / 2 - y) * grown);
}

function goTo(x, y) {
  Object.assign(view, { x, y, scale: Math.max(view.scale, (1.6 * MAX_RADIUS_PX) / data.radius) });
  draw();
}

// Evidence

const cellsOf = (row) => row.dataset.cells.split(" ").filter(Boolean).map(Number);
const copyOf = (node) => [...node.childNodes].map((child) => child.cloneNode(true));

function describe(row) {
  const titles = { changes: "Change", findings: "Finding", cells: "Figures" };
  const headers = row.closest("table").tHead.rows[0].cells, section = row.closest("section").id;
  const lines = [...row.cells].flatMap((cell, at) => {
    if (cell.classList.contains("id") && section !== "findings") return [];
    const name = element("span", { className: "muted" }, headers[at].textContent);
    return [element("p", {}, name, element("span", {}, ...copyOf(cell)))];
  });
  return [element("h3", {}, titles[section]), ...lines];
}

function showEvidence(chosen, title, rows) {
  selected = chosen;
  panel.hidden = rows.length === 0;
  const close = element("button", { ariaLabel: "Close", onclick: () => showEvidence([], "", []) }, "×");
  panel.replaceChildren(close, element("h2", {}, title), ...rows.flatMap(describe));
  draw();
}

function selectCell(cell) {
  showEvidence([cell], data.ids[cell], [...document.querySelectorAll(`[data-cells~="${cell}"]`)]);
}

function selectFinding(row) {
  showEvidence(cellsOf(row), row.cells[2].textContent, [row]);
}

function selectAt(x, y) {
  const isNear = ([, ...place]) => {
    const [ringX, ringY] = toScreen(place[0], place[1]);
    return Math.hypot(x - ringX, y - ringY) <= RING_PX + 2;
  };
  const place = layer.places?.find(isNear);
  if (place) return selectFinding(byId(`finding-${place[0]}`));
  // Tiny sectors are hard to hit, so failing a hit, the nearest within reach counts.
  const hit = sectors.findLast((it) => pen.isPointInPath(wedge(it), x * devicePixelRatio, y * devicePixelRatio));
  const distance = (it) => Math.hypot(x - middleOf(it).x, y - middleOf(it).y);
  const sector = hit ?? sectors.filter((it) => distance(it) < 10).sort((a, b) => distance(a) - distance(b))[0];
  if (sector) selectCell(sector.cell);
  else showEvidence([], "", []);
}

function chooseLayer(chosen) {
  layer = chosen;
  byId("layers").children[data.layers.indexOf(chosen)].firstChild.checked = true;
  const keys = layer.labels.map((label, at) => {
    const key = element("i", { className: "key", style: `background:${layer.colours[at]}` });
    return element("span", {}, key, label);
  });
  byId("legend").replaceChildren(...keys);
  byId("caption").textContent = layer.caption;
  draw();
}

// Controls

for (const each of data.layers) {
  const input = element("input", { type: "radio", name: "layer", onchange: () => chooseLayer(each) });
  byId("layers").append(element("label", {}, input, each.name));
}
byId("zoom-in").onclick = () => zoom(2);
byId("zoom-out").onclick = () => zoom(0.5);
byId("zoom-all").onclick = showAll;

byId("find").oninput = ({ target }) => {
  const sought = target.value.trim().toLowerCase(), ids = data.ids.map((id) => id.toLowerCase());
  const cell = ids.includes(sought) ? ids.indexOf(sought) : ids.findIndex((id) => id.includes(sought));
  target.classList.toggle("missing", cell < 0);
  if (!sought || cell < 0) return showEvidence([], "", []);
  selectCell(cell);
  goTo(data.x[cell], data.y[cell]);
};

let press = null;
canvas.onpointerdown = (event) => {
  if (event.button !== 0 || !event.isPrimary) return;
  canvas.setPointerCapture(event.pointerId);
  press = { x: event.clientX, y: event.clientY, dragged: false };
};
canvas.onpointermove = (event) => {
  if (!press || !event.isPrimary) return;
  const right = event.clientX - press.x, down = event.clientY - press.y;
  if (!press.dragged && Math.hypot(right, down) < CLICK_SLACK_PX) return;
  press = { x: event.clientX, y: event.clientY, dragged: true };
  pan(right, down);
};
canvas.onpointerup = (event) => {
  if (press && !press.dragged) selectAt(event.offsetX, event.offsetY);
  press = null;
};
canvas.onpointercancel = () => (press = null);
canvas.ondblclick = (event) => zoom(2, event.offsetX, event.offsetY);
canvas.onwheel = (event) => {
  // Whoever only scrolls past the map is not caught in it.
  if (document.activeElement !== canvas && !event.ctrlKey) return;
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 40);
  zoom(2 ** (-clamp(pixels, -300, 300) / 300), event.offsetX, event.offsetY);
};
canvas.onkeydown = (event) => {
  const action = {
    ArrowLeft: () => pan(80, 0), ArrowRight: () => pan(-80, 0),
    ArrowUp: () => pan(0, 80), ArrowDown: () => pan(0, -80),
    "+": () => zoom(2), "=": () => zoom(2), "-": () => zoom(0.5),
    Escape: () => showEvidence([], "", []),
  }[event.key];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
};

// A click on a cell's name in a table shows it on the map.
document.addEventListener("click", ({ target }) => {
  const row = target.closest("td.id")?.parentElement;
  if (!row) return;
  const [cell] = cellsOf(row);
  let place = [data.x[cell], data.y[cell]];
  if (row.closest("#findings")) {
    chooseLayer(data.layers.find((each) => each.places));
    place = layer.places.find(([number]) => row.id === `finding-${number}`)?.slice(1, 3) ?? place;
    selectFinding(row);
  } else selectCell(cell);
  if (place[0] !== undefined) goTo(...place);
  byId("map").scrollIntoView();
});

addEventListener("resize", draw);
showAll();
if (data.layers.length) chooseLayer(data.layers[0]);
