"use strict";

const COLORS = ["#0b6e7f", "#d9622b", "#6a4c93", "#3a8f3a", "#b5892a", "#c23b6b", "#3d6fd1"];
const STYLES = {
  line: { mode: "lines", line: { width: 2 } },
  bold: { mode: "lines+markers", line: { width: 2.5, color: "#1c2733" }, marker: { size: 5 } },
  dashed: { mode: "lines", line: { width: 2, dash: "dash" } },
  faint: { mode: "lines", line: { width: 1, color: "#b9c2cc" } },
  points: { mode: "markers", marker: { size: 6, opacity: 0.6 } },
  marked: { mode: "markers", marker: { size: 13, symbol: "diamond", line: { width: 1 } } },
  bars: { type: "bar" },
};

// The chart library reads tags in its labels, so users' text is escaped for it.
const plain = (value) =>
  typeof value === "string"
    ? value.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;")
    : value;
const distinct = (values) => [...new Set(values)];

function plot(block, column) {
  const x = column(block.x.name);
  const traces = [];
  let colors = 0;
  for (const series of block.series) {
    const groups = series.split_by ? column(series.split_by) : x.map(() => "");
    const y = column(series.column);
    let listed = false;
    for (const group of distinct(groups)) {
      const own = (values) => values.filter((_, row) => groups[row] === group);
      if (own(y).every((value) => value === null)) continue;
      const style = STYLES[series.style];
      const color = style.line?.color ?? COLORS[colors++ % COLORS.length];
      const faint = series.style === "faint";
      if (series.band) {
        const edge = { x: own(x), mode: "lines", line: { width: 0 }, showlegend: false, hoverinfo: "skip" };
        traces.push({ ...edge, y: own(column(series.band[0])) });
        traces.push({ ...edge, y: own(column(series.band[1])), fill: "tonexty", fillcolor: color + "33" });
      }
      traces.push({
        ...style,
        x: own(x),
        y: own(y),
        name: faint || !series.split_by ? plain(series.label) : `${plain(series.label)} ${group}`.trim(),
        text: series.split_by && faint ? String(group) : undefined,
        showlegend: !(faint && listed),
        line: { ...style.line, color },
        marker: { ...style.marker, color },
      });
      listed = true;
    }
  }
  const numeric = Boolean(block.x.pattern);
  const places = distinct(x);
  const shade = block.shade ? column(block.shade) : [];
  const half = block.shade_width / 2;
  const shapes = distinct(x.filter((_, row) => shade[row])).map((value) => {
    const at = numeric ? value : places.indexOf(value);
    return { type: "rect", x0: at - half, x1: at + half, yref: "paper", y0: 0, y1: 1,
      fillcolor: "#fdf0d5", line: { width: 0 }, layer: "below" };
  });
  const annotations = block.marks.map(([label, at], n) => {
    shapes.push({ type: "line", x0: at, x1: at, yref: "paper", y0: 0, y1: 1,
      line: { color: COLORS[1], width: 2, dash: "dash" } });
    return { text: plain(label), x: at, xanchor: "left", yref: "paper", y: 1 - 0.07 * n,
      showarrow: false, bgcolor: "white", xshift: 3, font: { color: COLORS[1] } };
  });
  const whole = numeric && places.length < 30 && places.every(Number.isInteger);
  return [traces, {
    height: 380,
    shapes,
    annotations,
    showlegend: true,
    legend: { orientation: "h", y: 1.02, yanchor: "bottom" },
    xaxis: { title: { text: plain(block.x.label) }, type: numeric ? "linear" : "category",
      categoryarray: places, tickformat: whole ? "d" : undefined, zeroline: false,
      nticks: !numeric && places.length <= 20 ? 21 : 14,
      dtick: whole && places.length < 8 ? 1 : undefined, automargin: true },
    yaxis: { title: { text: plain(block.y_label) }, tickformat: ",~r", automargin: true,
      rangemode: block.from_zero ? "tozero" : "normal" },
  }];
}

function heatMap(block, column) {
  const [x, y, value] = [column(block.x), column(block.y), column(block.value.name)];
  const [across, down] = [distinct(x), distinct(y)];
  const [z, text] = [null, ""].map((empty) => down.map(() => across.map(() => empty)));
  column("cell text").forEach((label, row) => {
    const [line, place] = [down.indexOf(y[row]), across.indexOf(x[row])];
    if (value[row] !== null) [z[line][place], text[line][place]] = [Math.abs(value[row]), label];
  });
  // The scale stops short of the worst values, which would wash out the differences that matter.
  const known = z.flat().filter((one) => one !== null).sort((a, b) => a - b);
  const trace = { type: "heatmap", x: across, y: down, z, text, xgap: 2, ygap: 2, showscale: false,
    zmin: known[0], zmax: known[Math.floor(known.length * 0.85)], hoverongaps: false,
    colorscale: [[0, "#0b6e7f"], [1, "#eef5f6"]], texttemplate: "%{text}",
    hovertemplate: "%{y}, %{x}: %{text}<extra></extra>" };
  return [[trace], {
    height: 70 + 29 * down.length,
    xaxis: { type: "category", side: "top", showgrid: false, automargin: true },
    yaxis: { type: "category", autorange: "reversed", showgrid: false, automargin: true },
  }];
}

function ranges(block, column) {
  const [value, low, high] = [column(block.value.name), column(block.low), column(block.high)];
  const reach = (edge) => edge.map((one, row) => (one === null ? null : Math.abs(one - value[row])));
  const trace = { x: value, y: column(block.category), mode: "markers",
    marker: { size: 9, color: COLORS[0] },
    error_x: { array: reach(high), arrayminus: reach(low), width: 0, thickness: 3, color: "#8dbcc4" } };
  return [[trace], {
    height: 90 + 24 * value.length,
    xaxis: { title: { text: plain(block.value.label) }, tickformat: block.value.pattern,
      rangemode: "tozero", automargin: true },
    yaxis: { type: "category", autorange: "reversed", automargin: true },
  }];
}

function drawChart(figure, block, rows) {
  const chart = figure.querySelector(".chart");
  chart.hidden = rows.length === 0;
  if (chart.hidden) return;
  const column = (name) => rows.map((row) => plain(block.rows[name][row]));
  const [traces, layout] = { Plot: plot, HeatMap: heatMap, Ranges: ranges }[block.kind](block, column);
  const font = { family: getComputedStyle(figure).fontFamily, size: 12, color: "#1c2733" };
  Plotly.react(chart, traces, { margin: { l: 10, r: 10, t: 10, b: 10 }, font, ...layout },
    { displayModeBar: false, responsive: true });
}

function drawTable(figure, block, rows) {
  const headers = [...figure.querySelectorAll("th")];
  const by = headers.findIndex((header) => header.hasAttribute("aria-sort"));
  if (by >= 0) {
    const sign = headers[by].getAttribute("aria-sort") === "ascending" ? 1 : -1;
    const cells = block.cells[by];
    const number = (row) => parseFloat(cells[row].replace(/,/g, ""));
    const byNumber = (a, b) => isNaN(number(a)) - isNaN(number(b)) || sign * (number(a) - number(b));
    const byText = (a, b) => sign * cells[a].localeCompare(cells[b], "en", { numeric: true });
    rows = [...rows].sort(block.columns[by].numeric ? byNumber : byText);
  }
  const body = document.createElement("tbody");
  for (const row of rows) {
    const line = body.insertRow();
    block.columns.forEach((column, position) => {
      const cell = line.insertCell();
      cell.textContent = block.cells[position][row];
      if (column.numeric) cell.className = "number";
    });
  }
  figure.querySelector("tbody").replaceWith(body);
}

function narrow(selects, blocks) {
  selects.forEach((select, n) => {
    const offered = new Set(blocks.flatMap(({ keys }) => (keys[n] || []).filter((_, row) =>
      keys.slice(0, n).every((key, m) => key === null || key[row] === selects[m].selectedIndex))));
    [...select.options].forEach((option, choice) => {
      option.hidden = option.disabled = !offered.has(choice);
    });
    if (offered.size && !offered.has(select.selectedIndex)) [select.selectedIndex] = offered;
  });
}

JSON.parse(document.getElementById("data").textContent).forEach((section, position) => {
  const element = document.getElementById(`section-${position}`);
  const selects = [...element.querySelectorAll("select")];
  if (section.narrows) {
    narrow(selects, section.blocks);
    selects.forEach((select) => select.addEventListener("change", () => narrow(selects, section.blocks)));
  }
  element.querySelectorAll("figure").forEach((figure, place) => {
    const block = section.blocks[place];
    const draw = () => {
      const rows = [...Array(block.count).keys()].filter((row) =>
        block.keys.every((key, n) => key === null || key[row] === selects[n].selectedIndex));
      figure.querySelector(".empty").hidden = rows.length > 0;
      (block.kind === "Table" ? drawTable : drawChart)(figure, block, rows);
    };
    selects.forEach((select) => select.addEventListener("change", draw));
    const headers = figure.querySelectorAll("th");
    headers.forEach((header) => header.addEventListener("click", () => {
      const order = header.getAttribute("aria-sort") === "ascending" ? "descending" : "ascending";
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", order);
      draw();
    }));
    draw();
  });
});
