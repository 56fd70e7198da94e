// The maps answer to the pointer. A map's nth path is the nth area.

const MOST_ZOOM = 6;
const AREAS_ACROSS = 12; // how many of an area's size its own map shows, if the whole has more
const hint = document.body.appendChild(html("div", { class: "hint", hidden: "" }));
const firstMap = document.querySelector("#summary .map");

// `viewOf` gives the view that a click on an area opens.
function enliven(drawing, viewOf) {
  const group = drawing.firstElementChild;
  const paths = [...group.children];
  const outline = group.appendChild(svg("path", { class: "outline" }));
  for (const title of group.querySelectorAll("title")) title.remove();
  drawing.classList.add("live");
  drawing.onpointermove = (event) => {
    const place = paths.indexOf(event.target);
    if (place < 0 || event.pointerType === "touch") return drawing.onpointerleave();
    const { text, marks } = figureAt(viewOf(place));
    outline.setAttribute("d", event.target.getAttribute("d"));
    hint.textContent = words("about", { subjects: data.names[place], sentence: paragraph(text, marks) });
    hint.hidden = false;
    hint.style.left = `${Math.max(0, Math.min(event.clientX + 12, innerWidth - hint.offsetWidth - 24))}px`;
    hint.style.top = `${event.clientY - hint.offsetHeight - 10}px`;
  };
  drawing.onpointerleave = () => {
    hint.hidden = true;
    outline.removeAttribute("d");
  };
  drawing.onclick = (event) => {
    drawing.onpointerleave();
    if (paths.includes(event.target)) go(viewOf(paths.indexOf(event.target)));
  };
  return paths;
}

// The map on an area's page. It is made when first needed, from the summary's outlines.
let locator = null;

function newLocator() {
  const drawing = firstMap.querySelector(".areas").cloneNode(true);
  drawing.querySelector(".outline").remove();
  const paths = enliven(drawing, (place) => ({ ...locator.view, place }));
  const chosen = drawing.firstElementChild.appendChild(svg("path", { class: "outline chosen" }));
  const key = html("ul", {});
  const remarks = [...firstMap.querySelectorAll("p")].map((remark) => remark.cloneNode(true));
  byId("locator").append(drawing, html("div", { class: "key" }, key), ...remarks);
  return { drawing, paths, chosen, key, frame: drawing.getAttribute("viewBox").split(" ").map(Number) };
}

// Closer in, where the area would be too small to see.
function frameAround({ chosen, frame }) {
  const [left, top, width, height] = frame;
  const box = chosen.getBBox();
  const scale = chosen.parentNode.transform.baseVal[0].matrix.a;
  const longest = Math.max(width, height);
  const side = Math.max(AREAS_ACROSS * scale * Math.max(box.width, box.height), longest / MOST_ZOOM);
  if (!chosen.getAttribute("d") || side > longest / 2) return frame;
  const [across, down] = [Math.min(side, width), Math.min(side, height)];
  const start = (middle, size, from, room) => Math.max(from, Math.min(scale * middle - size / 2, from + room - size));
  return [start(box.x + box.width / 2, across, left, width), start(box.y + box.height / 2, down, top, height), across, down];
}

function showMap(view) {
  byId("locator").hidden = !firstMap;
  if (!firstMap) return;
  locator ??= newLocator();
  locator.view = view;
  const { drawing, paths, chosen } = locator;
  const { key, classes } = data.figures[view.period][view.series].map;
  paths.forEach((path, place) => path.setAttribute("fill", key[classes[place]][0]));
  chosen.setAttribute("d", (isArea(view.place) && paths[view.place]?.getAttribute("d")) || "");
  drawing.setAttribute("viewBox", frameAround(locator).join(" "));
  drawing.setAttribute("aria-label", words("map_of", { subject: data.series[view.series].subject }));
  const blanks = key.slice(-2).filter((_, n) => classes.includes(key.length - 2 + n));
  const swatch = (fill) => svg("svg", { viewBox: "0 0 90 90", "aria-hidden": true }, svg("path", { d: "M0 0h90v90h-90z", fill }));
  locator.key.replaceChildren(...[...key.slice(0, -2).reverse(), ...blanks].map(([fill, name]) => html("li", {}, swatch(fill), name)));
}
