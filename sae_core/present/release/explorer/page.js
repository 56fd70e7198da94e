// The address decides what is shown: the summary, or a page of an area.

const summaryTitle = document.title;
let current = HOME;
let summaryScroll = 0;

// A list with one choice is not shown.
function offer(id, choices, chosen, viewOf) {
  const list = byId(id);
  const values = choices.map(([value]) => value);
  // Options that stay are left alone, so that the keyboard keeps its place.
  if (list.dataset.values !== String(values)) list.replaceChildren(...choices.map(([value, text]) => new Option(text, value)));
  list.dataset.values = values;
  list.value = chosen;
  list.parentNode.hidden = choices.length < 2;
  list.onchange = () => go({ ...current, ...viewOf(Number(list.value)) });
}

function showChoices({ series, period }) {
  const { indicator, subgroup } = data.series[series];
  const titles = indicators.map((name, n) => [n, data.series[seriesOf(name)].title]);
  offer("indicator", titles, indicators.indexOf(indicator), (n) => ({ series: seriesOf(indicators[n], subgroup) }));
  offer("subgroup", familyOf(indicator).map((n) => [n, data.series[n].whom]), series, (n) => ({ series: n }));
  offer("period", periods.map((n) => [n, data.periods[n]]).reverse(), period, (n) => ({ period: n }));
}

const isSummary = (view) => addressOf(view) === "#";

function show() {
  const view = viewAt(location.hash);
  current = view ?? HOME;
  const isOnArea = !isSummary(current);
  byId("not-found").hidden = view !== null;
  byId("summary").hidden = isOnArea;
  byId("area").hidden = !isOnArea;
  document.body.classList.toggle("on-area", isOnArea);
  showChoices(current);
  if (isOnArea) showArea(current);
  const [subjects, sentence] = [byId("name").textContent, byId("subject").textContent];
  document.title = isOnArea ? words("about", { subjects, sentence }) : summaryTitle;
}

function follow() {
  const before = current;
  if (isSummary(before)) summaryScroll = scrollY;
  show();
  // Someone who steps through a list keeps the focus there.
  if (document.activeElement.matches("select") && current.place === before.place) return;
  (isSummary(current) ? document.querySelector("h1") : byId("name")).focus({ preventScroll: true });
  scrollTo(0, isSummary(current) && byId("not-found").hidden ? summaryScroll : 0);
}

// In a frame with no address of its own, as in a preview, a link would lead to the page around it.
function followLink(event) {
  const link = event.target.closest("a[href^='#']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  location.hash = link.getAttribute("href");
}

for (const section of document.querySelectorAll("[data-series]")) {
  const viewOf = (place) => ({ ...HOME, place, series: Number(section.dataset.series) });
  for (const drawing of section.querySelectorAll(".areas")) enliven(drawing, viewOf);
  for (const name of section.querySelectorAll("[data-code]")) {
    name.replaceWith(linkTo(viewOf(data.codes.indexOf(name.dataset.code)), name.textContent));
  }
}
startSearch((place) => go({ ...current, place }));
byId("finder").hidden = false;
byId("summary-left-out").textContent = data.leftOut;
addEventListener("hashchange", follow);
addEventListener("click", followLink);
show();
