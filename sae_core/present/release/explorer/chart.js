// Figures over time. All is placed in percent, so a chart fits any screen or page without being drawn again.

const MOST_STEPS = 5;

// Round numbers that take in all the values.
function axisTicks(values, most) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const least = Math.max(1, (high - low) / most);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = [1, 2, 5, 10].map((n) => n * power).find((size) => size >= least);
  const first = Math.floor(low / step);
  return Array.from({ length: Math.max(1, Math.ceil(high / step) - first) + 1 }, (_, n) => (first + n) * step);
}

// The stretches of periods in which there is something to draw.
function stretches(figures, isDrawn) {
  const runs = [[]];
  figures.forEach((figure, n) => (isDrawn(figure) ? runs.at(-1).push(n) : runs.push([])));
  return runs.filter((run) => run.length);
}

// Each of the `lines` is a place, its title and its style. The first has its interval drawn.
function chart(view, lines, steps = MOST_STEPS) {
  const series = data.series[view.series];
  const courses = lines.map(({ place }) => periods.map((period) => figureAt({ ...view, place, period })));
  const values = [...courses.flat().map((f) => f.estimate), ...courses[0].flatMap((f) => [f.lower, f.upper])];
  if (values.every((value) => value === null)) return "";
  const ticks = axisTicks(values.filter((value) => value !== null), steps);
  const x = (n) => (100 * n) / (periods.length - 1);
  const y = (value) => (100 * (ticks.at(-1) - value)) / (ticks.at(-1) - ticks[0]);
  const points = (run, course, name) => run.map((n) => `${x(n)} ${y(course[n][name])}`);
  const now = periods.indexOf(view.period);

  let spare = 0; // decimals that no tick needs
  while (spare < series.decimals && ticks.every((tick) => tick % 10 ** (spare + 1) === 0)) spare++;
  const labels = ticks.map((tick) => figureText(series, tick / 10 ** spare, series.decimals - spare));
  const grid = ticks.flatMap((tick, n) => [
    svg("line", { class: "grid", x1: 0, x2: "100%", y1: `${y(tick)}%`, y2: `${y(tick)}%` }),
    svg("text", { class: "tick", x: -8, y: `${y(tick)}%`, dy: "0.35em", "text-anchor": "end" }, labels[n]),
  ]);

  const band = stretches(courses[0], (figure) => figure.limits).map(
    (run) => `M${[...points(run, courses[0], "upper"), ...points(run, courses[0], "lower").reverse()].join("L")}z`,
  );
  const paths = [];
  const dots = [];
  lines.forEach(({ style }, line) => {
    const course = courses[line];
    const runs = stretches(course, (figure) => figure.estimate !== null);
    paths.unshift(svg("path", { class: style, d: runs.map((run) => `M${points(run, course, "estimate").join("L")}`).join("") }));
    for (const n of runs.flatMap((run) => (run.length > 1 ? run.filter((n) => n === now) : run))) {
      dots.unshift(svg("circle", { class: style, cx: `${x(n)}%`, cy: `${y(course[n].estimate)}%`, r: line ? 3 : 5 }));
    }
  });

  const [first, last] = [periods[0], periods.at(-1)].map((period) => data.periods[period]);
  const drawing = svg(
    "svg",
    { role: "img", "aria-label": words("chart_of", { subject: series.subject, area: lines[0].title, first, last }) },
    ...grid,
    ...periodLabels(x),
    svg("line", { class: "now", x1: `${x(now)}%`, x2: `${x(now)}%`, y1: 0, y2: "100%" }),
    svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" }, svg("path", { class: "band", d: band.join("") }), ...paths),
    ...dots,
  );
  const plot = html("div", { class: "plot" }, drawing);
  return html("figure", { class: "chart" }, html("figcaption", {}, ...lines.map(lineKey)), plot);
}

// One above the other, with their periods in line.
function showCharts(charts) {
  const frame = byId("charts");
  frame.replaceChildren(...charts);
  const lengths = [...frame.querySelectorAll(".tick")].map((tick) => tick.textContent.length);
  frame.style.setProperty("--axis", `${Math.max(0, ...lengths) + 2}ch`);
}

function lineKey({ title, style }) {
  const sample = svg("svg", { "aria-hidden": true }, svg("line", { class: style, x1: 2, x2: "92%", y1: "50%", y2: "50%" }));
  return html("span", {}, sample, title);
}

// The first and the last, and between them as many as a phone has room for.
function periodLabels(x) {
  const last = periods.length - 1;
  const longest = Math.max(...periods.map((period) => data.periods[period].length));
  const step = Math.ceil(last / Math.max(1, Math.floor(Math.min(innerWidth, 860) / (14 * longest + 20)) - 1));
  return [...periods.keys()]
    .filter((n) => n === 0 || ((last - n) % step === 0 && n >= 0.8 * step))
    .flatMap((n) => [
      svg("line", { class: "grid", x1: `${x(n)}%`, x2: `${x(n)}%`, y1: 0, y2: "100%" }),
      svg("text", { x: `${x(n)}%`, y: "100%", dy: "1.5em", "text-anchor": n === last ? "end" : n ? "middle" : "start" }, data.periods[periods[n]]),
    ]);
}
