const data = JSON.parse(byId("explorer-data").textContent);

const dateOf = (day) => new Date(Date.parse(data.start) + day * 864e5);
const dateFormat = (parts) =>
  new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", timeZone: "UTC", ...parts });
const [shortDate, longDate] = [dateFormat({}), dateFormat({ weekday: "short" })];

// These give null on a day without a value.
const unpacked = (series, value) => (value >= 0 ? value * series.unit : null);
const soldOn = (series, day) => unpacked(series, series.sales[day]);
const boundOn = (series, name, day) => unpacked(series, series.bounds[name][day - data.firstForecast]);
// A forecast that was issued before a level was added lacks it.
const hasLevel = (series, level, day) => boundOn(series, `upper_${level}`, day) !== null;

function tickStep(top) {
  const power = 10 ** Math.floor(Math.log10(top / 5));
  return power * [1, 2, 5, 10].find((multiple) => top / (power * multiple) <= 6);
}

// Draws the last `span` days in steps, so that a day between two closed ones still shows. Returns the scale.
function drawFan(series, span, width) {
  const first = Math.max(data.days - span, 0);
  const days = Array.from({ length: data.days - first }, (_, index) => first + index);
  const valuesOn = (day) => [soldOn(series, day), ...Object.keys(series.bounds).map((name) => boundOn(series, name, day))];
  const top = 1.05 * Math.max(5 * series.unit, ...days.flatMap(valuesOn));
  const [left, above, floor] = [40, 24, width < 500 ? 230 : 300];
  const step = (width - left) / days.length;
  const x = (day) => left + (day - first) * step;
  const y = (value) => floor - (value / top) * (floor - above);
  const stretch = (kind, from, to) =>
    svg("rect", { class: kind, x: x(from), width: (to - from) * step, y: 0, height: floor });
  const store = data.stores[series.store];
  const parts = [];

  for (const [from, to] of store.anomalies) {
    if (to >= first) parts.push(stretch("anomaly", Math.max(from, first), Math.min(to + 1, data.days)));
  }
  if (data.firstAhead < data.days) {
    parts.push(stretch("ahead", data.firstAhead, data.days));
    parts.push(svg("text", { x: width - 4, y: 15, "text-anchor": "end" }, "Forecast"));
  }
  for (let value = 0; value <= top; value += tickStep(top)) {
    parts.push(svg("line", { class: "grid", x1: left, x2: width, y1: y(value), y2: y(value) }));
    const label = value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
    parts.push(svg("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, label));
  }
  const every = 7 * Math.ceil(64 / (7 * step));
  for (const day of days.filter((day) => (data.firstAhead - day) % every === 0 && x(day + 0.5) < width - 20)) {
    parts.push(svg("text", { x: x(day + 0.5), y: floor + 28, "text-anchor": "middle" }, shortDate.format(dateOf(day))));
  }

  const forecast = days.filter((day) => boundOn(series, "median", day) !== null);
  data.levels.forEach((_, index) => {
    const level = data.levels.at(-1 - index);
    const box = (day) =>
      `M${x(day)} ${y(boundOn(series, `lower_${level}`, day))}h${step}V${y(boundOn(series, `upper_${level}`, day))}h${-step}z`;
    parts.push(svg("path", { class: `band-${index + 1}`, d: forecast.filter((day) => hasLevel(series, level, day)).map(box).join("") }));
  });
  const dash = (day) => `M${x(day)} ${y(boundOn(series, "median", day))}h${step}`;
  parts.push(svg("path", { class: "median", d: forecast.map(dash).join("") }));

  const recorded = days.filter((day) => soldOn(series, day) !== null);
  const joined = (day) => (soldOn(series, day - 1) !== null && day > first ? "L" : "M");
  const trace = recorded.map((day) => `${joined(day)}${x(day + 0.5)} ${y(soldOn(series, day))}`);
  parts.push(svg("path", { class: "trace", d: trace.join("") }));
  const radius = Math.min(Math.max(step / 3.5, 1.3), 3.2);
  for (const day of recorded) {
    const widest = data.levels.findLast((level) => hasLevel(series, level, day));
    const [lower, upper] = ["lower", "upper"].map((side) => (widest ? boundOn(series, `${side}_${widest}`, day) : null));
    const sold = soldOn(series, day);
    const missed = upper !== null && (sold < lower || sold > upper);
    const kind = series.soldOut.includes(day) ? "sold-out" : missed ? "missed" : "sold";
    parts.push(svg("circle", { class: kind, cx: x(day + 0.5), cy: y(sold), r: radius + (kind === "sold" ? 0 : 0.7) }));
  }
  for (const day of days.filter((day) => day in store.events)) {
    parts.push(svg("path", { class: "special", d: `M${x(day + 0.5)} ${floor + 4}l4 8h-8z` }));
  }

  const cursor = stretch("cursor", first, first);
  byId("fan").setAttribute("viewBox", `0 0 ${width} ${floor + 34}`);
  byId("fan").replaceChildren(...parts, cursor);
  return {
    dayAt: (pixel) => first + Math.floor((pixel - left) / step),
    pointAt(day) {
      const shown = Math.min(Math.max(day, first), data.days - 1);
      filled(cursor, { x: x(shown), width: step }, []);
      return shown;
    },
  };
}
