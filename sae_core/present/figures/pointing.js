// Makes a map answer by its shapes. Plotly knows only a hidden marker for each area, and takes the nearest.
// So before Plotly sees a move or a click, the marker of the area under the pointer is put right there,
// and all others are taken away.
if (!window.pointsByShape) {
  window.pointsByShape = true;
  const context = document.createElement("canvas").getContext("2d");
  const NEARBY = [[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]]; // pixels: thinned outlines leave hairline gaps
  let known = {};

  // The picture has a path for each marker, in the same order.
  const outlinesOf = (source) => {
    if (known.source !== source) {
      const svg = atob(source.split(",")[1]);
      const paths = [...svg.matchAll(/ d="([^"]*)"/g)].map((match) => new Path2D(match[1]));
      known = { source, paths, width: Number(svg.match(/viewBox="0 0 (\S+)/)[1]) };
    }
    return known;
  };

  const areaAt = (paths, x, y, pixel) => {
    for (const [right, down] of NEARBY) {
      const area = paths.findIndex((path) => context.isPointInPath(path, x + right * pixel, y + down * pixel));
      if (area !== -1) return area;
    }
    return -1;
  };

  const point = (event) => {
    const charts = document.elementsFromPoint(event.clientX, event.clientY);
    const chart = charts.map((element) => element.closest(".js-plotly-plot")).find(Boolean);
    if (chart?.layout?.meta !== "map") return;
    // These three are Plotly's private parts. Without them, it answers by the nearest marker.
    if (!chart._fullLayout?.xaxis?.p2c || !chart.calcdata || !chart.querySelector(".nsewdrag")) return;
    const { paths, width } = outlinesOf(chart.layout.images[0].source);
    const scale = width / chart.layout.images[0].sizex;
    const box = chart.querySelector(".nsewdrag").getBoundingClientRect();
    const { xaxis, yaxis } = chart._fullLayout;
    const x = xaxis.p2c(event.clientX - box.left), y = yaxis.p2c(event.clientY - box.top);
    const pixel = (xaxis.p2c(1) - xaxis.p2c(0)) * scale;
    chart.calcdata.filter((markers) => markers[0].trace.customdata).forEach((markers, place) => {
      const picture = chart.layout.images[place];
      const area = areaAt(paths, (x - picture.x) * scale, (picture.y - y) * scale, pixel);
      markers.forEach((marker, number) => {
        marker.x = number === area ? x : undefined;
        marker.y = number === area ? y : undefined;
      });
    });
  };
  for (const kind of ["mousemove", "mousedown"]) document.addEventListener(kind, point, true);
}
