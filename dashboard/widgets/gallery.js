// The page's sanitiser drops a script that seems to hold a tag, so this one has no less-than sign.
if (!window.savesFigures) {
  window.savesFigures = true;
  const checksum = bytes => {
    let sum = ~0;
    for (const byte of bytes) {
      sum ^= byte;
      for (let bit = 8; bit; bit--) sum = (sum >>> 1) ^ (sum & 1 ? 0xedb88320 : 0);
    }
    return ~sum;
  };
  const words = (...numbers) => new Uint32Array(numbers);
  const halves = (...numbers) => new Uint16Array(numbers);
  const zipped = files => {
    const stored = [], index = [];
    for (const [name, bytes] of files) {
      const about = [halves(20, 0, 0, 0, 33), words(checksum(bytes), bytes.length, bytes.length), halves(name.length, 0)];
      index.push(words(0x02014b50), halves(20), ...about, halves(0, 0, 0), words(0, new Blob(stored).size), name);
      stored.push(words(0x04034b50), ...about, name, bytes);
    }
    const sizes = words(new Blob(index).size, new Blob(stored).size);
    return new Blob([...stored, ...index, words(0x06054b50), halves(0, 0, files.length, files.length), sizes, halves(0)]);
  };
  document.addEventListener("click", async event => {
    if (!event.target.closest(".st-key-save-figures button")) return;
    const files = [], ink = { color: "#22262e" };
    for (const chart of document.querySelectorAll(".js-plotly-plot")) {
      // On white, whatever the page's theme.
      const layout = { ...chart.layout, template: {}, font: { ...chart.layout.font, ...ink }, paper_bgcolor: "white", plot_bgcolor: "white" };
      const data = chart.data.map(trace => ({ ...trace, type: trace.type.replace("scattergl", "scatter") }));
      for (const format of ["png", "svg"]) {
        const size = { width: 960, height: layout.height, scale: format === "png" ? 2.5 : 1 };
        const picture = await fetch(await Plotly.toImage({ data, layout }, { format, ...size }));
        files.push([`${layout.meta}.${format}`, new Uint8Array(await picture.arrayBuffer())]);
      }
    }
    const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(zipped(files)), download: "figures.zip" });
    link.click();
    URL.revokeObjectURL(link.href);
  });
}
