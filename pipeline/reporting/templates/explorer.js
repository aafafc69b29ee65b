// A long forecast widens the periods, so that it does not crowd out the sales.
const WEEKS = [4, 10].map((past) => past + Math.max(Math.ceil((data.days - data.firstAhead) / 7), 2));
const SPANS = { ...Object.fromEntries(WEEKS.map((weeks) => [`${weeks} weeks`, 7 * weeks])), All: Infinity };
const PRINT_WIDTH = 680;
const gone = new Set(data.gone);
const view = { series: null, span: 7 * WEEKS[innerWidth < 600 ? 0 : 1], scale: null, day: 0 };

const exact = (value) => value.toLocaleString("en", { maximumFractionDigits: 3 });
const rounded = (value) => exact(Math.round(value / view.series.unit) * view.series.unit);
const eventOn = (day, { events, periods } = data.stores[view.series.store]) =>
  data.names[events[day] ?? periods[day] ?? 0];
const between = (...bounds) => [...new Set(bounds.map(rounded))].join(" to ");
const rangeOn = (day) =>
  between(...["lower", "upper"].map((side) => boundOn(view.series, `${side}_${data.level}`, day)));

function draw(width = byId("fan").clientWidth || PRINT_WIDTH) {
  view.scale = drawFan(view.series, view.span, width);
  byId("readout").textContent = "Point at a day for its figures.";
  for (const key of document.querySelectorAll("[data-mark]"))
    key.hidden = !byId("fan").querySelector(`.${key.dataset.mark}`);
  for (const button of byId("spans").children) button.ariaPressed = SPANS[button.textContent] === view.span;
}

function readOut(wanted) {
  const day = (view.day = view.scale.pointAt(wanted));
  const [sold, median] = [soldOn(view.series, day), boundOn(view.series, "median", day)];
  const facts = [
    eventOn(day),
    sold !== null ? `sold ${rounded(sold)}` : day < data.firstAhead && "no sales recorded",
    view.series.soldOut.includes(day) && "sold out",
    median !== null && `forecast ${rounded(median)}${hasLevel(view.series, data.level, day) ? `, likely ${rangeOn(day)}` : ""}`,
  ];
  byId("readout").replaceChildren(html("b", {}, longDate.format(dateOf(day))), ` ${facts.filter(Boolean).join(" · ")}`);
}

const doubt = ({ doubts }, step) => (step in doubts ? [html("span", {}, `${doubts[step]}% chance of opening`)] : []);

function reasons(ahead, step) {
  const moves = Object.entries(data.effects).flatMap(([effect, name]) => {
    if (!(effect in ahead)) return [];
    const [size, up] = [rounded(Math.abs(ahead[effect][step])), ahead[effect][step] > 0];
    return size === "0"
      ? []
      : [html("span", {}, `${name} `, html("b", { class: up ? "up" : "down" }, (up ? "+" : "−") + size))];
  });
  const event = eventOn(data.firstAhead + step);
  const named = event ? [html("span", { class: "event" }, event)] : [];
  const [reason, own] = ahead.adjusted?.[step] ?? [];
  const adjusted = reason ? [html("span", { class: "adjusted" }, `${reason} (the model alone: ${rounded(own)})`)] : [];
  return html("td", { class: "why" }, ...adjusted, ...doubt(ahead, step), ...named, ...moves);
}

function listComingDays({ ahead, totals }) {
  const headings = ["Day", ...(ahead.order ? ["Make"] : []), "Expect", "Likely"];
  const rows = ahead.closed.map((closed, step) => {
    const day = data.firstAhead + step;
    const name = html("th", {}, longDate.format(dateOf(day)));
    if (closed)
      return html(
        "tr",
        { class: "quiet" },
        name,
        html("td", { colspan: headings.length - 1 }, step in ahead.doubts ? "Probably closed" : "Closed"),
        html("td", { class: "why" }, ...doubt(ahead, step)),
      );
    const order = ahead.order ? [html("b", {}, exact(ahead.order[step]))] : [];
    const cells = [...order, rounded(boundOn(view.series, "median", day)), rangeOn(day)];
    return html("tr", {}, name, ...cells.map((cell) => html("td", {}, cell)), reasons(ahead, step));
  });
  const heading = html("tr", {}, ...headings.map((text) => html("th", {}, text)), html("th", { class: "why" }, "Why"));
  byId("ahead").replaceChildren(html("thead", {}, heading), html("tbody", {}, ...rows));
  byId("ahead").classList.toggle("ordinary", !byId("ahead").querySelector(".why span"));
  byId("caveat").hidden = !byId("ahead").querySelector(".why b");
  byId("unexplained").hidden = Object.keys(data.effects).every((effect) => effect in ahead);
  const sentence = ([days, median, lower, upper]) =>
    html(
      "span",
      {},
      `Next ${days} days: about `,
      html("b", {}, rounded(median)),
      `, likely ${between(lower, upper)}. `,
    );
  byId("totals").replaceChildren(...totals.map(sentence));
}

function show(index) {
  const series = (view.series = data.series[index]);
  byId("series").value = index;
  byId("series-name").textContent = series.label;
  byId("series-record").textContent =
    "coverage" in series
      ? `In the back-test its ${data.level}% range held on ${Math.round(100 * series.coverage)}% of days.`
      : "";
  if (byId("coming")) byId("coming").hidden = !series.ahead;
  if (series.ahead) listComingDays(series);
  draw();
}

function offer(query) {
  const matches = matcher(query);
  const found = data.order.filter((index) => matches(data.series[index].label));
  const [current, past] = [false, true].map((wanted) => found.filter((index) => gone.has(index) === wanted));
  const option = (index) => new Option(data.series[index].label, index);
  const options = current.map(option);
  if (past.length) options.push(html("optgroup", { label: "No longer sold" }, ...past.map(option)));
  byId("series").replaceChildren(...(found.length ? options : [new Option("Nothing found")]));
  byId("series").disabled = !found.length;
  return [...current, ...past];
}

byId("series-search").addEventListener("input", ({ target }) => offer(target.value).slice(0, 1).forEach(show));
byId("series").addEventListener("change", ({ target }) => show(target.value));
byId("all-days")?.addEventListener("click", ({ target }) => {
  byId("ahead").classList.remove("folded");
  target.hidden = true;
});
for (const [label, span] of Object.entries(SPANS)) {
  byId("spans")
    .appendChild(html("button", {}, label))
    .addEventListener("click", () => {
      view.span = span;
      draw();
    });
}
for (const type of ["pointermove", "pointerdown"]) {
  byId("fan").addEventListener(type, ({ clientX }) =>
    readOut(view.scale.dayAt(clientX - byId("fan").getBoundingClientRect().left)),
  );
}
byId("fan").addEventListener("keydown", ({ key }) => {
  const move = { ArrowLeft: -1, ArrowRight: 1 }[key];
  if (move) readOut(view.day + move);
});
// Links scroll by script, since following one inside a viewer's frame can reload the frame.
document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']");
  if (!link) return;
  event.preventDefault();
  if (link.dataset.series) {
    offer((byId("series-search").value = ""));
    show(link.dataset.series);
  }
  byId(link.getAttribute("href").slice(1)).scrollIntoView();
});
addEventListener("resize", () => draw());
addEventListener("beforeprint", () => draw(PRINT_WIDTH));
addEventListener("afterprint", () => draw());

byId("still").hidden = true;
byId("live").hidden = false;
byId("series-search").hidden = byId("series").hidden = data.series.length === 1;
view.day = data.firstAhead;
offer("");
show(data.shown);
