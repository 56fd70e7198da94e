// The page of one area, or of the whole. `area.html` has its frame.

function write(texts) {
  for (const [id, text] of Object.entries(texts)) byId(id).textContent = text;
}

function figureSentence(view, { text, limits, standing }) {
  const values = { area: data.names[view.place], period: data.periods[view.period], figure: text, ...limits };
  values.level = data.levels[view.period];
  if (!text) return standing.status;
  if (!limits) return words("area_figure_alone", values);
  return words(!isArea(view.place) ? "whole_figure" : values.period ? "area_figure_in" : "area_figure", values);
}

// With a season, the change on the period is the adjusted one, as in the summary.
function changeSentences(view, figure) {
  const series = data.series[view.series];
  const [period, before] = [data.periods[view.period], data.periods[view.period - 1]];

  function change(name, prefix = "") {
    const verdict = data.verdicts[detailAt(view, `${name}_verdict`)];
    if (!verdict) return "";
    const se = number(detailAt(view, `${name}_se`), series.errorDecimals);
    return words(prefix + verdict, { size: differenceText(series, detailAt(view, name)), se, before });
  }

  const adjusted = figureText(series, detailAt(view, "adjusted"));
  const onPeriod = change(adjusted ? "adjusted_change" : "change");
  const onYear = change("year_change", "year_");
  return paragraph(
    words(adjusted ? "adjusted_in" : "figure_in", { period, figure: adjusted || figure.text }),
    onPeriod,
    adjusted && onYear && words("unadjusted", { figure: figure.text }),
    onYear,
    !onPeriod && words("no_change_given"),
  );
}

function showChange(view, figure) {
  byId("change").hidden = view.period === 0 || !figure.text;
  if (byId("change").hidden) return;
  const isLikely = ["change", "adjusted_change", "year_change"].some((name) =>
    data.verdicts[detailAt(view, `${name}_verdict`)]?.startsWith("likely"),
  );
  const caveats = paragraph(isLikely && words("likely"), data.series[view.series].caveats);
  if (data.details[view.period]) write({ changes: changeSentences(view, figure), caveats });
  else write({ changes: words("changes_left_out", { period: data.periods[data.period] }), caveats: "" });
}

function showCourse(view) {
  byId("course").hidden = periods.length < 2;
  if (byId("course").hidden) return;
  const series = data.series[view.series];
  const lines = [
    { ...titled(view.place), style: "of-area" },
    ...regionsOf(view.place).slice(0, 1).map((region) => ({ ...region, style: "of-region" })),
    ...(isArea(view.place) ? [{ ...titled(data.whole), style: "of-whole" }] : []),
  ];
  const areApart = series.isCount && lines.length > 1; // a region's count would dwarf its area's
  const charts = areApart ? lines.map((line) => chart(view, [line], 3)) : [chart(view, lines)];
  showCharts(charts);
  const level = data.levels[data.period];
  write({ "reading-course": paragraph(words("reading_course", { level }), areApart && words("reading_counts"), series.overTime) });

  const cell = ({ text, interval, marks }) =>
    html("td", { class: "number" }, html("b", {}, text), " ", html("small", {}, marks), html("br", {}), html("small", {}, interval));
  // A period that was published at another level keeps it.
  const told = (figure, level) =>
    figure.interval && level !== data.levels[data.period] ? { ...figure, interval: words("interval", { ...figure, level }) } : figure;
  const row = (period) =>
    html("tr", {}, html("td", {}, data.periods[period]), ...lines.map(({ place }) => cell(told(figureAt({ ...view, place, period }), data.levels[period]))));
  const headings = lines.map(({ title }) => html("th", { class: "number" }, title));
  byId("course-table").replaceChildren(
    html("thead", {}, html("tr", {}, html("th", {}, words("Period")), ...headings)),
    html("tbody", {}, ...periods.map(row).reverse()),
  );
}

// Each of the `rows` is a name and a view. Only figures on one scale get bars.
function showTable(id, rows, view, hasBars) {
  byId(id).hidden = rows.length < 2;
  const figures = rows.map(([, other]) => figureAt(other));
  const ends = figures.flatMap(({ lower, estimate, upper }) => [lower, estimate, upper]).filter((end) => end !== null);
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const at = (value) => `${4 + (92 * (value - low)) / (high - low || 1)}%`;
  const bar = ({ lower, estimate, upper }) =>
    svg(
      "svg",
      { "aria-hidden": true },
      svg("line", { x1: at(lower), x2: at(upper), y1: "50%", y2: "50%", stroke: "#8fbfdc", "stroke-width": 4 }),
      svg("circle", { cx: at(estimate), cy: "50%", r: 4.5, fill: "#0072b2" }),
    );
  const row = ([name, other], n) => {
    const figure = figures[n];
    const isCurrent = other.place === view.place && other.series === view.series;
    const label = other.series === view.series ? name : linkTo(other, name);
    return html(
      "tr",
      isCurrent ? { "aria-current": true } : {},
      html("td", {}, label, " ", html("small", {}, figure.marks)),
      html("td", { class: "number" }, html("b", {}, figure.text)),
      html("td", { class: "number" }, figure.interval),
      html("td", {}, hasBars && figure.text && figure.limits ? bar(figure) : ""),
    );
  };
  byId(id).querySelector(".interval").textContent = words("interval_heading", { level: data.levels[view.period] });
  byId(id).querySelector("tbody").replaceChildren(...rows.map(row));
  return figures;
}

function showTables(view) {
  const { indicator, subgroup, isCount } = data.series[view.series];
  const around = isArea(view.place) ? [titled(view.place), ...regionsOf(view.place), titled(data.whole)] : [];
  const alike = indicators.map((name) => seriesOf(name, subgroup));
  const figures = [
    ...showTable("comparison", around.map(({ place, title }) => [title, { ...view, place }]), view, !isCount),
    ...showTable("subgroups", familyOf(indicator).map((series) => [data.series[series].whom, { ...view, series }]), view, true),
    ...showTable("indicators", alike.map((series) => [data.series[series].subject, { ...view, series }]), view, false),
    ...periods.map((period) => figureAt({ ...view, period })),
  ];
  const used = data.marksKey.filter(([mark]) => figures.some(({ marks }) => marks.includes(mark)));
  byId("marks-key").replaceChildren(...used.flatMap(([mark, meaning]) => [html("b", {}, mark), ` ${meaning} `]));
}

function showArea(view) {
  const series = data.series[view.series];
  const figure = figureAt(view);
  const period = data.periods[view.period];
  const se = figure.text ? detailAt(view, "se") : null;
  const whereabouts = regionsOf(view.place).map(({ grouping, place }) => [grouping, data.names[place]]);
  if (isArea(view.place)) whereabouts.push([words("Code"), data.codes[view.place]]);
  write({
    name: data.names[view.place],
    whereabouts: whereabouts.map(([subjects, sentence]) => words("about", { subjects, sentence })).join(" · "),
    alarms: series.alarms,
    subject: period ? words("titled_in", { title: series.subject, period }) : series.subject,
    figure: figure.text,
    marks: figure.marks,
    sentence: figureSentence(view, figure),
    definition: series.definition,
    season: series.isSeasonal && figure.text ? words("Not adjusted for the season") : "",
    trust: paragraph(
      figure.standing.status,
      figure.standing.modelOnly,
      se !== null && words("its_error", { se: figureText(series, se, series.errorDecimals, "in_points") }),
    ),
    checks: series.checks,
    method: series.method,
    "left-out": data.leftOut,
  });
  showChange(view, figure);
  showMap(view);
  showCourse(view);
  showTables(view);
}
