// Looking up what `data.py` wrote. A view is a place, a series and a period, each by its position.

const periods = Object.keys(data.figures).map(Number);
const isArea = (place) => place < data.codes.length;

function figureAt({ place, series, period }) {
  const about = data.series[series];
  const columns = data.figures[period][series];
  const [estimate, lower, upper] = [columns.estimate[place], columns.lower[place], columns.upper[place]];
  const standing = data.standings[columns.standing[place]];
  const limits = lower === null || upper === null
    ? null
    : { lower: figureText(about, lower), upper: figureText(about, upper) };
  return {
    estimate, lower, upper, standing, limits,
    text: figureText(about, estimate),
    interval: limits ? words("range", limits) : "",
    marks: paragraph(standing.marks, columns.lacks[place], estimate !== null && about.mark),
  };
}

function detailAt({ place, series, period }, name) {
  return data.details[period]?.[series][name]?.[place] ?? null;
}

// Each with the name of its grouping, and a title that tells it from an area of the same name.
function regionsOf(place) {
  return data.groupings
    .map(({ name, regions }) => ({ grouping: name, place: regions[place] ?? -1 }))
    .filter((region) => region.place >= 0)
    .map((region) => ({ ...region, title: words("with_detail", { name: data.names[region.place], detail: region.grouping }) }));
}

const titled = (place) => ({ place, title: data.names[place] });

// The series of this indicator and subgroup, or else the indicator's broadest.
function seriesOf(indicator, subgroup) {
  const exact = data.series.findIndex((one) => one.indicator === indicator && one.subgroup === subgroup);
  return exact >= 0 ? exact : data.series.findIndex((one) => one.indicator === indicator);
}

const indicators = [...new Set(data.series.map((one) => one.indicator))];
const familyOf = (indicator) => [...data.series.keys()].filter((n) => data.series[n].indicator === indicator);
