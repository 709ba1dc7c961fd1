// The page. All text goes in as text, never as markup.
const SIDES = ["a", "b"];
const find = (selector) => document.querySelector(selector);
const nameOf = (side) => `Car ${side.toUpperCase()}`;
const controls = { a: new Map(), b: new Map() }, presets = {};

function add(parent, tag, attributes = {}, text = "") {
  const child = parent instanceof SVGElement ? document.createElementNS(parent.namespaceURI, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return parent.appendChild(child);
}

function control(parent, column, id, label) {
  const attributes = { id, "aria-label": label };
  if (!column.choices.length) {
    const keypad = column.kind === "number" && column.low >= 0 ? "decimal" : "text";
    return add(parent, "input", { ...attributes, inputmode: keypad, placeholder: column.blank ?? "" });
  }
  const select = add(parent, "select", attributes);
  if (column.blank !== null) add(select, "option", { value: "" }, column.blank ? `(${column.blank})` : "(unknown)");
  for (const choice of column.choices) add(select, "option", { value: choice }, choice);
  return select;
}

function row(table, heading) {
  const line = add(find(`${table} tbody`), "tr");
  add(line, "th", { scope: "row" }, heading);
  return SIDES.map(() => add(line, "td"));
}

function choose(side) {
  const car = MODEL.cars[presets[side].value]?.[1];
  for (const column of MODEL.inputs) if (car && !column.accident) controls[side].get(column.name).value = car[column.name];
}

function build() {
  row("#cars", "Start from").forEach((cell, at) => {
    const side = SIDES[at], select = (presets[side] = add(cell, "select", { id: `${side}-car`, "aria-label": `${nameOf(side)}: start from` }));
    MODEL.cars.forEach(([name], value) => add(select, "option", { value }, name));
    add(select, "option", { value: "", hidden: "", disabled: "" }, "(edited)");
    const usual = MODEL.cars.findIndex(([name]) => name === ["DOT-111", "DOT-117J"][at]);
    select.value = usual < 0 ? at : usual;
    select.addEventListener("input", () => choose(side));
  });
  for (const column of MODEL.inputs) {
    if (column.accident) {
      const field = control(add(find("#accident"), "label", {}, column.label), column, column.name, column.label);
      field.value = column.name === "position" ? "" : MODEL.cars[0][1][column.name];
      for (const side of SIDES) controls[side].set(column.name, field);
      continue;
    }
    row("#cars", column.label).forEach((cell, at) => {
      const side = SIDES[at], field = control(cell, column, `${side}-${column.name}`, `${nameOf(side)}: ${column.label}`);
      field.addEventListener("input", () => { presets[side].value = ""; });
      controls[side].set(column.name, field);
    });
  }
  SIDES.forEach(choose);
  find("#form").addEventListener("input", show);
  find("#form").addEventListener("submit", (event) => event.preventDefault());
  addEventListener("resize", show);
}

const digits = (value) => (value > 0 && value < 0.0001 ? "<0.0001" : value.toFixed(value < 0.01 && value > 0 ? 4 : 3));
const times = (value) => String(Number(value.toPrecision(value < 1 ? 2 : 3)));

function figure(cell, values, format = digits) {
  add(cell, "b", {}, values ? format(values[0]) : "–");
  if (values) add(cell, "span", { class: "limits" }, ` (${format(values[1])} to ${format(values[2])})`);
}

function finding(found, names, versus) {
  if (!versus) return found.map((one, at) => (one.problem ? `${nameOf(SIDES[at])} has no CPR: ${one.problem}.` : "")).join(" ");
  const verdict = versus[2] < 1 - 1e-9 ? "clearly lower" : versus[1] > 1 + 1e-9 ? "clearly higher" : "no clear difference";
  const doubt = found.some((one) => one.outside || one.unestimated) ? " This goes beyond the model's data." : "";
  return `${names[1]} has a CPR of ${digits(found[1].cpr[0])}, against ${digits(found[0].cpr[0])} for ${names[0]}. ` +
    `The ratio is ${times(versus[0])} (${times(versus[1])} to ${times(versus[2])}): ${verdict}.${doubt}`;
}

function show() {
  const cars = SIDES.map((side) => Object.fromEntries([...controls[side]].map(([name, field]) => [name, field.value])));
  const found = cars.map((car) => score(car)), versus = found.some((one) => one.problem) ? null : ratio(...cars);
  const chosen = SIDES.map((side) => MODEL.cars[presets[side].value]?.[0]);
  for (const side of SIDES) {
    for (const column of MODEL.inputs) {
      const field = controls[side].get(column.name), value = readCell(column, field.value);
      field.setAttribute("aria-invalid", Number.isNaN(value) || (value === null && column.blank === null));
    }
  }
  find("#finding").textContent = finding(found, SIDES.map((side, at) => chosen[at] ?? nameOf(side)), versus);
  find("#finding").className = versus ? "" : "failed";
  for (const part of ["#chances tbody", "#remarks", "#speeds tbody", "#curves"]) find(part).replaceChildren();
  SIDES.forEach((side, at) => { find(`#chances th.${side}`).textContent = `${side.toUpperCase()}: ${chosen[at] ?? "as edited"}`; });
  for (const [name, heading] of [["cpr", "Whole car"], ...MODEL.components]) {
    row("#chances", heading).forEach((cell, at) => (found[at][name]?.[2] === 0 ? add(cell, "span", { class: "limits" }, "none") : figure(cell, found[at][name])));
  }
  figure(row("#chances", "Ratio, B to A")[1], versus, times);
  const leads = { outside: "outside the model's data, so an extrapolation, in", unestimated: "go by the interval, since the data could not estimate", assumed: "assumed" };
  for (const [name, lead] of Object.entries(leads)) {
    const same = found[0][name] === found[1][name];
    for (const [at, who] of (same ? ["Both cars"] : SIDES.map(nameOf)).entries()) {
      if (found[at][name]) add(find("#remarks"), "li", { class: name }, `${who}: ${lead} ${found[at][name].replaceAll(" = ", "\u00a0=\u00a0")}.`);
    }
  }
  draw(cars, found);
}

function draw(cars, found) {
  const speedColumn = MODEL.inputs.find((column) => column.name === "train_speed");
  const speed = (speedColumn && readCell(speedColumn, cars[0].train_speed)) ?? NaN, fastest = Math.max(60, 10 * Math.ceil(speed / 10) || 0);
  const speeds = Array.from({ length: fastest / 2 + 1 }, (_, at) => 2 * at);
  const curves = cars.map((car, at) => (found[at].problem ? [] : speeds.map((train_speed) => score({ ...car, train_speed }, 2048))));
  speeds.forEach((value, place) => value % 10 || row("#speeds", value).forEach((cell, at) => figure(cell, curves[at][place]?.cpr)));

  const svg = find("#curves"), width = svg.clientWidth, height = svg.clientHeight;
  const highest = Math.max(0.001, ...curves.flat().map((one) => one.cpr[2]));
  const tick = [0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2].find((size) => highest <= 5 * size);
  const ticks = Math.ceil(highest / tick);
  const x = (value) => 52 + ((width - 64) * value) / fastest, y = (value) => height - 38 - ((height - 48) * value) / (ticks * tick);
  for (let at = 0; at <= ticks; at++) {
    add(svg, "line", { x1: x(0), x2: x(fastest), y1: y(at * tick), y2: y(at * tick) });
    add(svg, "text", { x: x(0) - 6, y: y(at * tick) + 4, "text-anchor": "end" }, Number((at * tick).toFixed(4)));
  }
  for (let value = 0; value <= fastest; value += 10) add(svg, "text", { x: x(value), y: y(0) + 16 }, value);
  add(svg, "text", { x: x(fastest / 2), y: height - 4 }, "Train speed (mph)");
  add(svg, "text", { transform: `translate(11 ${y((ticks * tick) / 2)}) rotate(-90)` }, "CPR");
  curves.forEach((curve, at) => {
    if (!curve.length) return;
    const group = add(svg, "g", { class: SIDES[at] }), points = (which) => curve.map((one, place) => `${x(speeds[place])},${y(one.cpr[which])}`);
    add(group, "polygon", { points: [...points(1), ...points(2).reverse()].join(" ") });
    points(0).forEach((point, place, all) => {
      const beyond = place && (curve[place].outside || curve[place - 1].outside);
      if (place) add(group, "polyline", { points: `${all[place - 1]} ${point}`, class: beyond ? "beyond" : "" });
    });
    if (!Number.isNaN(speed)) add(group, "rect", { x: x(speed) - 5, y: y(found[at].cpr[0]) - 5, width: 10, height: 10, rx: at ? 0 : 5 });
  });
}

build();
show();
