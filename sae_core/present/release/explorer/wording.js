// Words and numbers in the release's language. Any text may be hostile, so it is only ever set as text.

const data = JSON.parse(document.getElementById("figures").textContent);
const byId = (id) => document.getElementById(id);

function words(kind, values = {}) {
  return data.words[kind].replace(/\{(\w+)\}/g, (place, name) => values[name] ?? place);
}

const paragraph = (...sentences) => sentences.filter(Boolean).join(" ");

// `digits` is a whole number of the last printed digit.
function number(digits, decimals) {
  const text = String(Math.abs(digits)).padStart(decimals + 1, "0");
  const whole = text.slice(0, text.length - decimals).replace(/\B(?=(\d{3})+$)/g, data.symbols[","]);
  return (digits < 0 ? "-" : "") + whole + (decimals ? data.symbols["."] + text.slice(-decimals) : "");
}

function figureText(series, digits, decimals = series.decimals, unit = "in_percent") {
  if (digits === null) return "";
  const text = number(digits, decimals);
  return series.isPercent ? words(unit, { number: text }) : text;
}

const differenceText = (series, digits) => figureText(series, Math.abs(digits), series.decimals, "in_points");

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const SVG = document.querySelector("svg.patterns").namespaceURI;
const svg = (tag, attributes, ...children) => filled(document.createElementNS(SVG, tag), attributes, children);
