// A view's address: #CODE, and then ?indicator=…&subgroup=…&period=… for what is not the release's lead.
// The whole has no code.

const HOME = { place: data.whole, series: 0, period: data.period };

function addressOf({ place, series, period }) {
  const { indicator, subgroup } = data.series[series];
  const query = new URLSearchParams();
  if (indicator !== indicators[0]) query.set("indicator", indicator);
  if (series !== seriesOf(indicator)) query.set("subgroup", subgroup);
  if (period !== data.period) query.set("period", data.periodCodes[period]);
  const code = isArea(place) ? encodeURIComponent(data.codes[place]) : "";
  return `#${code}${String(query) && "?"}${query}`;
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text; // a code with a bare % in it
  }
}

// Null if any part of it is unknown: another figure must never stand in for the one that was asked for.
function viewAt(hash) {
  const typed = data.codes.indexOf(decoded(hash.slice(1)));
  if (hash && typed >= 0) return { ...HOME, place: typed };
  const [code, rest] = hash.slice(1).split("?");
  const query = new URLSearchParams(rest);
  const place = code ? data.codes.indexOf(decoded(code)) : data.whole;
  const series = seriesOf(query.get("indicator") ?? indicators[0], query.get("subgroup"));
  const period = query.has("period") ? data.periodCodes.indexOf(query.get("period")) : data.period;
  if (place < 0 || series < 0 || !periods.includes(period)) return null;
  if (query.has("subgroup") && query.get("subgroup") !== data.series[series].subgroup) return null;
  return { place, series, period };
}

const linkTo = (view, ...children) => html("a", { href: addressOf(view) }, ...children);

function go(view) {
  location.hash = addressOf(view);
}
