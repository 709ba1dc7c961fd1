// Cars' CPRs with their intervals, and the ratio of two, by the methods of tankfit's `cpr`.
const PARTS = MODEL.components.map(([name]) => name);
const expit = (x) => 1 / (1 + Math.exp(-x));
const logit = (p) => Math.log(p / (1 - p));
const scaled = (x) => Math.min(MODEL.multiplier * expit(x), 1);

function readCell(column, cell) {
  const text = String(cell ?? "").trim();
  if (!text) return null;
  let word = column.match === "exact" ? text : text.toUpperCase();
  if (column.match === "loose") word = word.replace(/[ _-]/g, "");
  const known = column.words.find(([own]) => own === word);
  if (known || column.kind === "word") return known ? known[1] : NaN;
  const fraction = /^(?:(\d+)[ -]+)?(\d+)\/(2|4|8|16|32|64)$/.exec(text);
  let value = NaN;
  if (column.kind === "year") value = Number(/^(\d{4})(-\d\d-\d\d.*)?$/.exec(text)?.[1]);
  else if (column.kind === "class") value = Number(new RegExp(`^(?:${MODEL.authorities.join("|")})*(\\d{3})(?![\\d.])`).exec(word)?.[1]);
  else if (fraction) value = Number(fraction[1] ?? 0) + fraction[2] / fraction[3];
  else if (/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text)) value = Number(text);
  // A phone's keypad may have only a decimal comma. 1,250 could be either kind, and is refused.
  else if (/^[+-]?\d*,\d+$/.test(text) && !/^[+-]?[1-9]\d{0,2},\d{3}$/.test(text)) value = Number(text.replace(",", "."));
  return value >= column.low && value <= column.high && (!column.whole || Number.isInteger(value)) ? value : NaN;
}

function covariance(first, second) {
  let total = 0;
  first.forEach((x, i) => { if (x) second.forEach((y, j) => { total += x * MODEL.covariance[i][j] * y; }); });
  return total;
}
const spread = (slopes) => Math.sqrt(Math.max(covariance(slopes, slopes), 0));

// A car's chances, and the derivatives of each chance and of each component's logit in the model's coefficients.
function linearized(car) {
  const cells = new Map(MODEL.inputs.map((column) => [column.name, readCell(column, car[column.name])]));
  const found = work(cells);
  if (found.problem) return { problem: found.problem };
  const zeros = (names) => Object.fromEntries(names.map((name) => [name, new Float64Array(MODEL.covariance.length)]));
  const slopes = zeros(["cpr", ...PARTS]), rows = zeros(PARTS), step = 1e-5;
  const mixed = MODEL.mix.length > 0 && cells.get("lading_group") === null;
  for (const [code, share] of mixed ? MODEL.mix : [[null, 1]]) {
    const one = mixed ? work(new Map(cells).set("lading_group", code)) : found;
    const chances = PARTS.map((name) => one[name]);
    for (const [name, row] of Object.entries(one.rows())) {
      const moved = (by) => union(chances.map((p, at) => (PARTS[at] === name ? p + by : p)), MODEL.theta);
      const rise = one[name] < 1 ? share * one[name] * (1 - one[name] / MODEL.multiplier) : 0;
      const passed = one[name] > 0 && one[name] < 1 ? (moved(0) - moved(-step * one[name])) / (step * one[name]) : 0;
      row.forEach((value, at) => {
        const place = MODEL.starts[name] + at;
        rows[name][place] += share * value;
        slopes[name][place] += rise * value;
        slopes.cpr[place] += passed * rise * value;
      });
    }
    const apart = union(chances, MODEL.theta + 1e-4) - union(chances, MODEL.theta - 1e-4);
    slopes.cpr[slopes.cpr.length - 1] += (share * apart) / 2e-4;
  }
  const onLogit = (name) => slopes[name].map((slope) => slope / Math.max(found[name] * (1 - found[name]), 1e-300));
  const centres = PARTS.map((name) =>
    found[name] ? MODEL.coefficients[name].reduce((sum, value, at) => sum + value * rows[name][MODEL.starts[name] + at], 0) : -Infinity);
  return { ...found, mixed, rows, centres, onLogit, wald: MODEL.joint || mixed };
}

// Pairs of standard normal or t values, from two dimensions of Halton's sequence: the same on every run.
const drawn = new Map();
function pairs(count, which, freedom) {
  const key = [count, which, freedom].join(), bases = [[2, 3], [5, 7], [11, 13], [17, 19]][which];
  const halton = (index, base) => (index ? ((index % base) + halton(Math.floor(index / base), base)) / base : 0);
  if (!drawn.has(key)) {
    drawn.set(key, Array.from({ length: count }, (_, index) => {
      const [u, v] = bases.map((base) => halton(index + 1, base));
      const radius = Math.sqrt(freedom ? freedom * (u ** (-2 / freedom) - 1) : -2 * Math.log(u));
      return [radius * Math.cos(2 * Math.PI * v), radius * Math.sin(2 * Math.PI * v)];
    }));
  }
  return drawn.get(key);
}

// How far one or two figures move under each pair, given their derivatives.
function moves([first, second], standard) {
  const own = spread(first), result = [standard.map(([x]) => own * x)];
  if (second) {
    const shared = own ? covariance(first, second) / own : 0;
    const rest = Math.sqrt(Math.max(spread(second) ** 2 - shared ** 2, 0));
    result.push(standard.map(([x, y]) => shared * x + rest * y));
  }
  return result;
}

// The CPRs of one or two cars under the same draws of the model.
function draws(cars, count) {
  if (cars.some((car) => car.wald)) {
    const shifts = moves(cars.map((car) => car.onLogit("cpr")), pairs(count, 0, MODEL.freedom));
    return cars.map((car, side) => shifts[side].map((shift) => expit(logit(car.cpr) + shift)));
  }
  const shifts = PARTS.map((name, at) => moves(cars.map((car) => car.rows[name]), pairs(count, at, null)));
  return cars.map((car, side) =>
    Array.from({ length: count }, (_, draw) => union(car.centres.map((x, at) => scaled(x + shifts[at][side][draw])), 0)));
}

function percentiles(values) {
  const sorted = Float64Array.from(values).sort();
  return [-1, 1].map((side) => sorted[Math.round((0.5 + (side * MODEL.level) / 2) * (sorted.length - 1))]);
}

function limits(car, name, count) {
  if (name === "cpr" && !car.wald) return percentiles(draws([car], count)[0]);
  if (name !== "cpr" && !car.mixed) {
    return [-1, 1].map((side) => scaled(car.centres[PARTS.indexOf(name)] + side * MODEL.reach * spread(car.rows[name])));
  }
  return [-1, 1].map((side) => expit(logit(car[name]) + side * MODEL.reach * spread(car.onLogit(name))));
}

// `car` has a cell under each column's name. Each chance comes back as [estimate, lower, upper].
function score(car, count = 16384) {
  const found = linearized(car), { outside, unestimated, assumed, problem } = found;
  if (problem) return { problem };
  const chances = ["cpr", ...PARTS].map((name) => [name, [found[name], ...limits(found, name, count)]]);
  return { ...Object.fromEntries(chances), outside, unestimated, assumed, problem };
}

// The second car's CPR over the first's, as [estimate, lower, upper].
function ratio(first, second) {
  const cars = [first, second].map(linearized), [under, over] = draws(cars, 16384);
  return [cars[1].cpr / cars[0].cpr, ...percentiles(over.map((value, draw) => value / under[draw]))];
}
