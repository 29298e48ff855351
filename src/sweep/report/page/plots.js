// The scatter plot, the cactus and the performance profile, drawn by Plotly from `matrix`.
// data.py has judged each cell; this file selects by the reader's choices, and draws.

const SYMBOLS = ["circle", "square", "triangle-up", "diamond", "triangle-down", "cross", "x", "star"];
const SIGNS = ["●", "■", "▲", "◆", "▼", "✚", "✖", "★"];
const GUIDE = { color: "#555", width: 1 };
const [MISSING, LOST, MIXED, ALL_SOLVED] = [0, 1, 2, 3]; // as `states_of` numbers them
const MOST_POINTS = 2000; // of a curve

const kindOf = (setting, instance) => matrix.kinds[matrix.kindOfCell[setting][instance]];
const hasRuns = (setting, instance) => kindOf(setting, instance).state !== MISSING;
const sharedBy = (settings) => [...matrix.instances.keys()].filter((instance) => settings.every((one) => hasRuns(one, instance)));
const bestOn = (instance, among) => matrix.preferred[instance].find((setting) => among.has(setting) && kindOf(setting, instance).mayBeBest);
const valueOf = (setting, instance) => Number(matrix.values[setting][instance]);
const meanOfSolved = (setting, instance) => Number(matrix.meansOfSolved[`${setting} ${instance}`] ?? matrix.values[setting][instance]);
const extent = (values) => [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];

function cellText(setting, instance) {
  const { state, solved, runs } = kindOf(setting, instance);
  return state === LOST ? "unsolved" : spelt(valueOf(setting, instance)) + (state === MIXED ? ` (${solved}/${runs})` : "");
}

// Plotly reads a little HTML in its labels, and does not wrap them.
function label(...lines) {
  const escaped = (text) => text.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
  return lines.flatMap((line) => line.match(/.{1,34}$|.{1,33}[ _/-]|.{1,34}/gsu) ?? []).map(escaped).join("<br>");
}

function axis(title, type, more = {}) {
  const style = { automargin: true, zeroline: false, showline: true, gridcolor: "#eee", nticks: 7 };
  return { title: { text: label(title), standoff: 6 }, type, tickformat: "~g", ...style, ...more };
}

function draw(figure, traces, layout, caption) {
  const plot = figure.querySelector(".plot");
  const shared = { showlegend: false, hovermode: "closest", margin: { l: 10, r: 10, t: 26, b: 10 } };
  for (const side of ["x", "y"]) {
    // Over a few decades Plotly would name every digit, one on top of another.
    const values = traces.flatMap((one) => one[side]);
    const [least, most] = values.length ? extent(values) : [1, 1];
    if (layout[`${side}axis`].type === "log" && most > 5 * least) layout[`${side}axis`].dtick = most > 300 * least ? Math.ceil(Math.log10(most / least) / 6) : "D2";
  }
  const modeBarButtons = [["zoom2d", "pan2d", "resetScale2d"]];
  Plotly.react(plot, traces, { ...shared, ...layout }, { responsive: true, displaylogo: false, typesetMath: false, modeBarButtons });
  plot.removeAllListeners("plotly_click");
  plot.on("plotly_click", ({ points: [{ customdata }] }) => openRunsOf(customdata.instance, customdata.settings));
  figure.querySelector("figcaption").textContent = caption;
}

// A point is {x, y, instance, settings}, and its label names them.
function trace(points, style) {
  const text = points.map(({ instance, settings }) =>
    label(matrix.instances[instance], ...settings.map((one) => `${matrix.settings[one]}: ${cellText(one, instance)}`)),
  );
  const [x, y] = [points.map((point) => point.x), points.map((point) => point.y)];
  return { type: "scatter", x, y, text, customdata: points, hoverinfo: "text", ...style };
}

function line(x, y, dash = "solid") {
  return { type: "scatter", mode: "lines", x, y, line: { ...GUIDE, dash }, hoverinfo: "skip" };
}

function fillLegend(element, entries) {
  const entry = ({ sign, color, name }) => make("span", {}, make("b", { style: `color: ${color}` }, sign), name);
  element.replaceChildren(...entries.map(entry));
}

function drawScatter(across, up) {
  const figure = document.getElementById("scatter");
  const pair = [across, up];
  const shared = sharedBy(pair);
  const { span, band } = matrix;
  const place = (setting, instance) => kindOf(setting, instance).place ?? valueOf(setting, instance);
  const isMixed = (instance) => pair.some((setting) => kindOf(setting, instance).state === MIXED);
  const traces = matrix.lookNames.map((_, family) => {
    const own = shared.filter((instance) => matrix.looks[instance] === family);
    const points = own.map((instance) => ({ x: place(across, instance), y: place(up, instance), instance, settings: [up, across] }));
    const symbol = own.map((instance) => SYMBOLS[family] + (isMixed(instance) ? "-open" : ""));
    return trace(points, { mode: "markers", marker: { color: matrix.colors[family], symbol, size: 7, opacity: 0.7 } });
  });
  const guides = [line(span, span), ...matrix.limits.flatMap((at) => [line([at, at], span, "dash"), line(span, [at, at], "dash")])];
  const shade = { type: "rect", layer: "below", fillcolor: "#e2e2e2", line: { width: 0 } };
  const shapes = band ? [[band, span], [span, band]].map(([[x0, x1], [y0, y1]]) => ({ ...shade, x0, x1, y0, y1 })) : [];
  const range = matrix.scatterAxis === "log" ? span.map(Math.log10) : span;
  const [xaxis, yaxis] = pair.map((setting) => axis(`${matrix.settings[setting]}: ${matrix.axis}`, matrix.scatterAxis, { range: [...range] }));
  const caption = [
    `One point for each of ${grouped(shared.length)} instances. ${matrix.sign > 0 ? "Below" : "Above"} the diagonal, ${matrix.settings[up]} is better.`,
    matrix.limits.length ? "The dashed lines are the time limit." : "",
    band ? `What is not ${matrix.solvedWord} lies in the grey bands.` : "",
    shared.some(isMixed) ? `A hollow point has some repeats that are not ${matrix.solvedWord}.` : "",
  ];
  draw(figure, [...guides, ...traces], { xaxis, yaxis, shapes }, caption.join(" "));
  const entries = matrix.lookNames.map((name, number) => ({ sign: SIGNS[number], color: matrix.colors[number], name }));
  fillLegend(figure.querySelector(".legend"), matrix.families ? entries : []);
}

function thinned(points) {
  const step = Math.ceil(points.length / MOST_POINTS);
  return points.filter((_, position) => position % step === 0 || position === points.length - 1);
}

function curveStyle(position, shape = "linear") {
  const look = position % SYMBOLS.length;
  const dash = position < SYMBOLS.length ? "solid" : "dot";
  const marker = { symbol: SYMBOLS[look], size: 4, maxdisplayed: 40 };
  return { mode: "lines+markers", line: { color: matrix.colors[look], width: 1.3, dash, shape }, marker };
}

// On the instances that all chosen settings have: one that has not run everywhere would seem to solve less.
function drawCurves(chosen) {
  const shared = sharedBy(chosen);
  const complete = new Set(matrix.bestFirst.filter((setting) => shared.every((instance) => hasRuns(setting, instance) && kindOf(setting, instance).mayBeBest)));
  const solvedBy = (choose) =>
    shared.flatMap((instance) => {
      const setting = choose(instance);
      const { isInCactus, solved, runs } = kindOf(setting, instance);
      return isInCactus ? [{ instance, settings: [setting], value: meanOfSolved(setting, instance), share: solved / runs }] : [];
    });
  const curves = chosen.map((setting) => solvedBy(() => setting));
  const virtualBest = complete.size > 1 ? solvedBy((instance) => bestOn(instance, complete)) : [];

  const count = (points) => Number(points.reduce((sum, point) => sum + point.share, 0).toFixed(1));
  const entries = chosen.map((setting, position) => {
    const look = position % SYMBOLS.length;
    return { sign: SIGNS[look], color: matrix.colors[look], name: `${matrix.settings[setting]} (${count(curves[position])})` };
  });
  if (complete.size > 1) entries.unshift({ sign: "━", color: "#aaa", name: `virtual best of ${complete.size} (${count(virtualBest)})` });
  const legend = document.getElementById("curves-legend");
  document.getElementById("cactus").hidden = !shared.length;
  drawProfile(chosen, shared);
  if (!shared.length) return legend.replaceChildren("No instance has runs of all these settings; choose fewer.");
  fillLegend(legend, entries);
  drawCactus(curves, virtualBest, shared.length);
}

function drawCactus(curves, virtualBest, total) {
  const inOrder = (points) => {
    let solved = 0;
    const sorted = [...points].sort((a, b) => matrix.sign * (a.value - b.value));
    return thinned(sorted.map((point) => ({ ...point, x: (solved += point.share), y: point.value })));
  };
  const traces = [
    ...matrix.limits.map((limit) => line([0, total], [limit, limit], "dash")),
    trace(inOrder(virtualBest), { mode: "lines", line: { color: "#aaa", width: 4 } }),
    ...curves.map((points, position) => trace(inOrder(points), curveStyle(position))),
  ];
  const yaxis = matrix.cactusAxis === "from zero" ? axis(matrix.axis, "linear", { rangemode: "tozero" }) : axis(matrix.axis, matrix.cactusAxis);
  const layout = { xaxis: axis(`instances ${matrix.solvedWord}`, "linear", { range: [0, 1.02 * total] }), yaxis };
  const caption = [
    `Of ${grouped(total)} instances; further right is better. With repeats, an instance counts by the share that is ${matrix.solvedWord}, at their mean.`,
    matrix.limits.length ? "The dashed line is the time limit." : "",
  ];
  draw(document.getElementById("cactus"), traces, layout, caption.join(" "));
}

function drawProfile(chosen, shared) {
  const figure = document.getElementById("profile");
  const anyCell = (fact) => shared.some((instance) => chosen.some((setting) => kindOf(setting, instance)[fact]));
  figure.hidden = Math.min(chosen.length, shared.length) < matrix.fewestForProfile || !anyCell("isInProfile") || anyCell("barsProfile");
  if (figure.hidden) return;
  const counted = matrix.instances.map((_, instance) => new Set(chosen.filter((setting) => kindOf(setting, instance).isInProfile)));
  const best = counted.map((settings, instance) => bestOn(instance, settings));
  const behind = chosen.map((setting) =>
    shared
      .filter((instance) => counted[instance].has(setting))
      .map((instance) => ({ instance, settings: [setting], x: (valueOf(setting, instance) / valueOf(best[instance], instance)) ** matrix.sign }))
      .sort((a, b) => a.x - b.x)
      .map((point, n) => ({ ...point, y: (n + 1) / shared.length })),
  );
  const end = Math.max(1.01, ...behind.map((steps) => steps.at(-1)?.x ?? 1)) ** 1.06;
  const traces = behind.flatMap((steps, position) => {
    const [style, last] = [curveStyle(position, "hv"), steps.at(-1) ?? { x: 1, y: 0 }];
    return [trace(thinned(steps), style), { ...line([last.x, end], [last.y, last.y]), line: style.line }];
  });
  const layout = { xaxis: axis("within this factor of the best", "log"), yaxis: axis("share of instances", "linear", { range: [0, 1.03] }) };
  draw(figure, traces, layout, "Higher is better. The best is that of the chosen settings, on each instance; one with an unsolved repeat is never reached.");
}
