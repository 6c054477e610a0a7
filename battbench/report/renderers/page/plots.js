const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

/** Plotly reads tags and entities in every label. */
const plain = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function plot(node, traces, layout) {
  const font = { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("soft") };
  const hoverlabel = {
    bgcolor: colour("panel"), bordercolor: colour("line"), align: "left", font: { ...font, color: colour("ink") },
  };
  const clear = "rgba(0,0,0,0)";
  const common = { font, hoverlabel, paper_bgcolor: clear, plot_bgcolor: clear, showlegend: false, dragmode: false };
  Plotly.newPlot(node, traces, { ...common, width: node.clientWidth, ...layout }, { displayModeBar: false });
}

/** An axis around some values, with at(value) in Plotly's units and share(value) from 0 to 1 along it. */
function axisOver(values, log, padding) {
  const at = log ? Math.log10 : (value) => value;
  const [least, most] = [Math.min(...values.map(at)), Math.max(...values.map(at))];
  const room = Math.max((most - least) * padding, log ? 0.08 : 0) || Math.abs(most) * 0.1 || 1;
  const range = [least - room, most + room];
  const layout = {
    type: log ? "log" : "linear", range, fixedrange: true, zeroline: false, gridcolor: colour("grid"),
    showline: true, linecolor: colour("line"),
  };
  return { at, layout, share: (value) => (at(value) - range[0]) / (range[1] - range[0]) };
}

/** Round values on a logarithmic axis, no more than `most` of them. */
function logTicks([from, to], most, text) {
  const decades = Array.from({ length: Math.ceil(to) - Math.floor(from) + 1 }, (_, step) => Math.floor(from) + step);
  const within = (steps) => decades
    .flatMap((decade) => steps.map((step) => Number(`${step}e${decade}`)))
    .filter((value) => Math.log10(value) >= from && Math.log10(value) <= to);
  const choices = [[1, 1.5, 2, 3, 4, 5, 6, 8], [1, 2, 5], [1, 3], [1]].map(within);
  const tickvals = choices.find((ticks) => ticks.length <= most) ?? choices.at(-1);
  return { tickvals, ticktext: tickvals.map(text) };
}

function withPrefix(value, unit) {
  const step = Math.min(Math.max(Math.floor(Math.log10(value) / 3 + 1e-9), -3), unit ? 0 : 3);
  return `${Number((value / 1000 ** step).toPrecision(3))} ${["n", "µ", "m", "", "k", "M", "G"][step + 3]}${unit}`;
}

/** A model that is far worse than the baseline runs off a scale, or it would squeeze the others into a dot. */
function endOfScale(board, rows) {
  const limit = board.higher || !board.baseline ? 0 : 2 * Math.max(board.baseline, rows[0]?.mean);
  return limit > 0 ? limit : Infinity;
}

function paretoPlot(node, board, rows, cost) {
  const narrow = node.clientWidth < 420;
  const [height, margin] = [narrow ? 380 : 430, { l: 52, r: 6, t: 6, b: 44 }];
  const [wide, high] = [node.clientWidth - margin.l - margin.r, height - margin.t - margin.b];
  const price = (row) => row.values[cost.key][0] * cost.factor;
  const baseline = rows.find((row) => row.baseline)?.mean ?? board.baseline; // not every profile runs it
  const scores = present([baseline, rows.map((row) => [row.mean, row.low, row.high])]);
  const log = !board.higher && Math.min(...scores) > 0 && Math.max(...scores) > 6 * Math.min(...scores);
  const [x, y] = [axisOver(rows.map(price), true, 0.12), axisOver(scores, log, 0.06)];
  const onFront = (row) => row.pareto.includes(cost.name);
  // The front goes by relative latency, which milliseconds may contradict. Its line only ever steps toward the better.
  const better = (a, b) => (board.higher ? a.mean > b.mean : a.mean < b.mean);
  const front = rows.filter(onFront).sort((a, b) => price(a) - price(b))
    .filter((row, index, cheaper) => !cheaper.slice(0, index).some((other) => better(other, row)));
  const shade = (row) => colour(row.baseline ? "baseline" : onFront(row) ? "accent" : "point");

  const intervals = rows.filter((row) => row.low !== null && row.high !== null).map((row) => ({
    x: [price(row), price(row)], y: [row.low, row.high], mode: "lines", hoverinfo: "skip", opacity: 0.22,
    line: { color: shade(row), width: 2 },
  }));
  const steps = {
    x: front.map(price), y: front.map((row) => row.mean), mode: "lines", hoverinfo: "skip",
    line: { color: colour("accent"), width: 1.5, shape: "hv" },
  };
  const hover = (row) => [
    `<b>${plain(shorten(row.label, 60))}</b>${plain(row.marks.map((mark) => ` [${mark}]`).join(""))}`,
    plain(`${board.metric} ${row.score}${row.interval ? ` (${row.interval})` : ""}`),
    plain(`${cost.name} ${row.values[cost.key][1]}`),
  ].join("<br>");
  const points = {
    x: rows.map(price), y: rows.map((row) => row.mean), mode: "markers", hoverinfo: "text", hovertext: rows.map(hover),
    marker: {
      color: rows.map(shade), symbol: rows.map((row) => (onFront(row) ? "diamond" : "circle")), size: 10,
      line: { color: colour("panel"), width: 1 },
    },
  };

  const weight = (row) => Number(onFront(row) || row.baseline);
  const named = [...rows].sort((a, b) => weight(b) - weight(a));
  const spot = (row) => ({ x: x.share(price(row)) * wide, y: (1 - y.share(row.mean)) * high });
  const spots = named.map((row) => ({ ...spot(row), text: shorten(row.label, narrow ? 20 : 32) }));
  const lines = front.slice(1).map(spot).flatMap((to, index) => {
    const from = spot(front[index]);
    const [top, bottom] = [Math.min(from.y, to.y), Math.max(from.y, to.y)];
    return [{ left: from.x, right: to.x, top: from.y, bottom: from.y }, { left: to.x, right: to.x, top, bottom }];
  });
  if (baseline !== null) lines.push(around(wide / 2, (1 - y.share(baseline)) * high, wide, 0));
  const annotations = placeLabels(spots, wide, high, lines).flatMap((place, index) => {
    if (!place) return [];
    const row = named[index];
    return {
      x: x.at(price(row)), y: y.at(row.mean), ax: place.dx, ay: place.dy,
      xanchor: ["right", "center", "left"][place.side + 1], yanchor: "middle",
      text: plain(spots[index].text), borderpad: 0, arrowhead: 0, arrowwidth: 0.7, standoff: 5,
      arrowcolor: place.led ? colour("soft") : "rgba(0,0,0,0)",
      font: { size: LABEL_PX, color: weight(row) ? shade(row) : colour("soft"), weight: weight(row) ? 600 : 400 },
    };
  });
  const shapes = present([baseline !== null && {
    type: "line", xref: "paper", x0: 0, x1: 1, y0: baseline, y1: baseline, layer: "below",
    line: { color: colour("baseline"), width: 1, dash: "4px,4px" },
  }]);
  const title = (text) => ({ text: plain(text), standoff: 8, font: { size: 12 } });
  const xaxis = { ...x.layout, ...logTicks(x.layout.range, narrow ? 5 : 7, (value) => withPrefix(value, cost.unit)) };
  const yaxis = { ...y.layout, ...(log && logTicks(y.layout.range, 9, String)) };
  xaxis.title = title(`${cost.name} per prediction (log scale)`);
  yaxis.title = title(`${board.axis}${log ? " (log scale)" : ""}`);
  plot(node, [...intervals, steps, points], { height, margin, xaxis, yaxis, annotations, shapes });
}

function cellPlot(node, board, ranking) {
  const { rows, cells } = ranking;
  const narrow = node.clientWidth < 520;
  const figure = (value) => (value === null ? "" : String(Number(value.toPrecision(3))));
  // The worst tenth shares one colour, or a few hard cells would wash out the differences between the others.
  const onScale = rows.filter((row) => row.mean <= endOfScale(board, rows));
  const sorted = onScale.flatMap((row) => row.cells).filter((value) => value !== null).sort((a, b) => a - b);
  const tenth = Math.floor(sorted.length / 10);
  const [zmin, zmax] = board.higher ? [sorted[tenth], sorted.at(-1)] : [sorted[0], sorted.at(-1 - tenth)];
  const cellPx = (node.clientWidth - (narrow ? 130 : 260)) / cells.length;
  const written = cellPx >= 42;
  const hover = (row) => row.cells.map((value, index) =>
    [shorten(row.label, 60), `cell ${cells[index]}`, `${board.metric} ${figure(value)}`].map(plain).join("<br>"));
  const trace = {
    type: "heatmap", z: rows.map((row) => row.cells), zmin, zmax, reversescale: board.higher,
    colorscale: [0, 1, 2].map((step) => [step / 2, colour(`heat-${step}`)]), xgap: cellPx > 12 ? 2 : 0, ygap: 2,
    hoverinfo: "text", hoverongaps: false, hovertext: rows.map(hover), showscale: !written,
    colorbar: { thickness: 10, outlinewidth: 0, xpad: 4 },
    ...(written && {
      text: rows.map((row) => row.cells.map(figure)), texttemplate: "%{text}",
      textfont: { size: 12, color: colour("ink") },
    }),
  };
  const axis = (names, most) => ({
    tickvals: names.map((_, index) => index), ticktext: names.map((name) => plain(shorten(name, most))),
    fixedrange: true, automargin: true, showgrid: false, zeroline: false, ticks: "", ticklabelstandoff: 6,
  });
  ruler.font = `${LABEL_PX}px ${getComputedStyle(document.body).fontFamily}`;
  const longestPx = Math.max(...cells.map((cell) => ruler.measureText(shorten(cell, 16)).width));
  const upright = longestPx + 6 > cellPx;
  const xaxis = { ...axis(cells, 16), side: "top", showticklabels: cellPx >= 16, tickangle: upright ? -90 : 0 };
  const yaxis = { ...axis(rows.map((row) => row.label), narrow ? 18 : 40), autorange: "reversed" };
  const height = 26 * rows.length + 40 + (upright && cellPx >= 16 ? longestPx : 0);
  plot(node, [trace], { height, margin: { l: 10, r: 4, t: 8, b: 4 }, xaxis, yaxis });
}
