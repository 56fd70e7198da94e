// Finding an area by its name, its code or its region: a combobox.

const MOST_MATCHES = 50;
const UNSPLIT = { ł: "l", ø: "o", đ: "d", ı: "i", ß: "ss", æ: "ae", œ: "oe" }; // Unicode keeps these whole

// Without case, accents and punctuation, and with a space before each word.
function folded(text) {
  const plain = text.toLowerCase().normalize("NFKD").replace(/[\u0300-\u036f'’]/g, "");
  const spelt = plain.replace(/[łøđıßæœ]/g, (letter) => UNSPLIT[letter]);
  return ` ${spelt.replace(/[^\p{L}\p{M}\p{N}]+/gu, " ").trim()}`;
}

function searchIndex() {
  const { compare } = new Intl.Collator(document.documentElement.lang, { numeric: true });
  return data.codes
    .map((code, place) => {
      const regions = regionsOf(place).map((region) => data.names[region.place]);
      const name = folded(data.names[place]);
      return { place, regions, name, code: folded(code), all: name + folded([code, ...regions].join(" ")) };
    })
    .sort((one, other) => compare(data.names[one.place], data.names[other.place]));
}

// The closest first.
function matching(index, typed) {
  const wanted = folded(typed);
  const parts = wanted.split(" ");
  const closeness = ({ name, code }) =>
    [name === wanted, code === wanted, name.startsWith(wanted), name.includes(wanted), true].indexOf(true);
  return index
    .filter((area) => parts.every((part) => area.all.includes(part)))
    .sort((one, other) => closeness(one) - closeness(other));
}

function startSearch(choose) {
  const [field, list, dropdown] = ["search", "matches", "dropdown"].map(byId);
  let index = null;
  let matches = [];
  let active = 0;

  function activate(position) {
    list.children[active]?.setAttribute("aria-selected", false);
    active = position;
    list.children[active]?.setAttribute("aria-selected", true);
    list.children[active]?.scrollIntoView({ block: "nearest" });
    field.setAttribute("aria-activedescendant", list.children[active]?.id ?? "");
  }

  function option({ place, regions }, position) {
    const detail = [regions[0], data.codes[place]].filter((text) => text && text !== data.names[place]);
    const name = html("span", {}, data.names[place]);
    const node = html("li", { id: `match-${position}`, role: "option" }, name, html("small", {}, detail.join(" · ")));
    node.onclick = () => take(place);
    return node;
  }

  function open() {
    const all = matching((index ??= searchIndex()), field.value);
    matches = all.slice(0, MOST_MATCHES);
    list.replaceChildren(...matches.map(option));
    dropdown.hidden = false;
    field.setAttribute("aria-expanded", true);
    const note = !all.length ? "no_match" : all.length > matches.length && "keep_typing";
    byId("match-note").textContent = note ? words(note) : "";
    activate(0);
  }

  function close() {
    dropdown.hidden = true;
    field.setAttribute("aria-expanded", false);
    field.removeAttribute("aria-activedescendant");
  }

  function take(place) {
    field.value = "";
    close();
    choose(place);
  }

  field.oninput = field.onclick = open;
  field.onblur = close;
  dropdown.onmousedown = (event) => event.preventDefault(); // the field keeps the focus, so the list stays
  field.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.isComposing || !(step || (event.key === "Escape" && !dropdown.hidden))) return;
    event.preventDefault();
    if (!step) close();
    else if (dropdown.hidden) open();
    else if (matches.length) activate((active + step + matches.length) % matches.length);
  };
  field.form.onsubmit = (event) => {
    event.preventDefault();
    if (dropdown.hidden) open();
    else if (matches.length) take(matches[active].place);
  };
}
