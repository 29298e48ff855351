// The scatter plot, the cactus and the performance profile, drawn by Plotly from `matrix`.

const SYMBOLS = ["circle", "square", "triangle-up", "diamond", "triangle-down", "cross", "x", "star"];
const SIGNS = ["●", "■", "▲", "◆", "▼", "✚", "✖", "★"];
const GUIDE = { color: "#555", width: 1 };
const BAND = 0.06; // of an axis: the room for what is not solved
const MOST_POINTS = 2000; // of a curve

const instances = () => matrix.instances.map((_, instance) => instance);
const hasRuns = (setting, instance) => matrix.runs[setting][instance] > 0;
const valueOf = (setting, instance) => Number(matrix.values[setting][instance]);
const solvedShare = (setting, instance) => matrix.solved[setting][instance] / matrix.runs[setting][instance];
const isSolved = (setting, instance) => solvedShare(setting, instance) === 1;
const meanOfSolved = (setting, instance) => Number(matrix.meansOfSolved[`${setting} ${instance}`] ?? matrix.values[setting][instance]);
const extent = (values) => [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];

function cellText(setting, instance) {
  const [solved, runs] = [matrix.solved[setting][instance], matrix.runs[setting][instance]];
  if (!solved) return runs ? "unsolved" : "";
  return spelt(valueOf(setting, instance)) + (solved < runs ? ` (${solved}/${runs})` : "");
}

// Plotly reads a little HTML in its labels, and does not wrap them.
function label(...lines) {
  const escaped = (text) => text.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
  return lines.flatMap((line) => line.match(/.{1,34}$|.{1,33}[ _/-]|.{1,34}/gsu) ?? []).map(escaped).join("<br>");
}

function axis(title, isLogarithmic, more = {}) {
  const type = isLogarithmic ? "log" : "linear";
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

// The largest families have a look of their own, and the others share the last one.
function familyLooks() {
  const families = matrix.families ?? matrix.instances.map(() => "");
  const sizes = new Map();
  for (const family of families) sizes.set(family, (sizes.get(family) ?? 0) + 1);
  const room = sizes.size <= SYMBOLS.length ? sizes.size : SYMBOLS.length - 1;
  const named = [...sizes.keys()].sort((a, b) => sizes.get(b) - sizes.get(a)).slice(0, room).sort();
  const numbers = families.map((family) => (named.includes(family) ? named.indexOf(family) : room));
  return { names: sizes.size > room ? [...named, `${sizes.size - room} more families`] : named, numbers };
}

function drawScatter(across, up) {
  const figure = document.getElementById("scatter");
  const pair = [across, up];
  const shared = instances().filter((instance) => pair.every((setting) => hasRuns(setting, instance)));
  const hasPlace = (setting, instance) => solvedShare(setting, instance) > 0 && matrix.sign * valueOf(setting, instance) < Infinity;
  const values = pair.flatMap((setting) => shared.filter((one) => hasPlace(setting, one)).map((one) => valueOf(setting, one)));
  const finite = [...values.filter(Number.isFinite), ...matrix.limits];
  const [least, most] = finite.length ? extent(finite) : [1, 1];
  const isLogarithmic = least > 0;
  const [onAxis, offAxis] = isLogarithmic ? [Math.log10, (place) => 10 ** place] : [Number, Number];
  const step = BAND * (onAxis(most) - onAxis(least)) || 0.1;
  const [low, high] = [onAxis(least) - step, onAxis(most) + step];
  const hasBand = values.length < 2 * shared.length;
  const band = matrix.sign > 0 ? [high, high + step * hasBand] : [low - step * hasBand, low];
  const range = [Math.min(low, band[0]), Math.max(high, band[1])];
  const span = range.map(offAxis);
  const place = (setting, instance) =>
    hasPlace(setting, instance)
      ? Math.min(Math.max(valueOf(setting, instance), offAxis(low)), offAxis(high))
      : offAxis((band[0] + band[1]) / 2);

  const families = familyLooks();
  const isMixed = (instance) => pair.some((setting) => solvedShare(setting, instance) % 1 > 0);
  const traces = families.names.map((_, family) => {
    const own = shared.filter((instance) => families.numbers[instance] === family);
    const points = own.map((instance) => ({ x: place(across, instance), y: place(up, instance), instance, settings: [up, across] }));
    const symbol = own.map((instance) => SYMBOLS[family] + (isMixed(instance) ? "-open" : ""));
    return trace(points, { mode: "markers", marker: { color: matrix.colors[family], symbol, size: 7, opacity: 0.7 } });
  });
  const guides = [line(span, span), ...matrix.limits.flatMap((at) => [line([at, at], span, "dash"), line(span, [at, at], "dash")])];
  const [start, end] = band.map((edge) => (edge - range[0]) / (range[1] - range[0]));
  const shade = { type: "rect", xref: "paper", yref: "paper", layer: "below", fillcolor: "#e2e2e2", line: { width: 0 } };
  const shapes = [{ ...shade, x0: start, x1: end, y0: 0, y1: 1 }, { ...shade, x0: 0, x1: 1, y0: start, y1: end }];
  const [xaxis, yaxis] = pair.map((setting) => axis(`${matrix.settings[setting]}: ${matrix.axis}`, isLogarithmic, { range: [...range] }));
  const caption = [
    `One point for each of ${grouped(shared.length)} instances. ${matrix.sign > 0 ? "Below" : "Above"} the diagonal, ${matrix.settings[up]} is better.`,
    matrix.limits.length ? "The dashed lines are the time limit." : "",
    hasBand ? "What is not solved lies in the grey bands." : "",
    shared.some(isMixed) ? "A hollow point has some repeats that are not solved." : "",
  ];
  draw(figure, [...guides, ...traces], { xaxis, yaxis, shapes }, caption.join(" "));
  const entries = families.names.map((name, number) => ({ sign: SIGNS[number], color: matrix.colors[number], name }));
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

// The one that solves the most there, and of equals the best; as in `ByInstance.most_solving`.
function bestOn(instance, settings) {
  const solving = settings.filter((setting) => solvedShare(setting, instance) > 0);
  const cost = (setting) => matrix.sign * meanOfSolved(setting, instance);
  return solving.sort((a, b) => solvedShare(b, instance) - solvedShare(a, instance) || cost(a) - cost(b) || 0)[0];
}

// On the instances that all chosen settings have: one that has not run everywhere would seem to solve less.
function drawCurves(chosen) {
  const shared = instances().filter((instance) => chosen.every((setting) => hasRuns(setting, instance)));
  const complete = matrix.bestFirst.filter((setting) => shared.every((instance) => hasRuns(setting, instance)));
  const solvedBy = (choose) =>
    shared.flatMap((instance) => {
      const setting = choose(instance);
      if (setting === undefined || !solvedShare(setting, instance)) return [];
      const value = meanOfSolved(setting, instance);
      return Number.isFinite(value) ? [{ instance, settings: [setting], value, share: solvedShare(setting, instance) }] : [];
    });
  const curves = chosen.map((setting) => solvedBy(() => setting));
  const virtualBest = solvedBy((instance) => bestOn(instance, complete));
  const isPositive = [...curves, virtualBest].flat().every((point) => point.value > 0);

  const count = (points) => Number(points.reduce((sum, point) => sum + point.share, 0).toFixed(1));
  const entries = chosen.map((setting, position) => {
    const look = position % SYMBOLS.length;
    return { sign: SIGNS[look], color: matrix.colors[look], name: `${matrix.settings[setting]} (${count(curves[position])})` };
  });
  if (complete.length > 1) entries.unshift({ sign: "━", color: "#aaa", name: `virtual best of ${complete.length} (${count(virtualBest)})` });
  const legend = document.getElementById("curves-legend");
  document.getElementById("cactus").hidden = !shared.length;
  document.getElementById("profile").hidden = !shared.length || !isPositive || chosen.length < 2;
  if (!shared.length) return legend.replaceChildren("No instance has runs of all these settings; choose fewer.");
  fillLegend(legend, entries);
  drawCactus(curves, complete.length > 1 ? virtualBest : [], shared.length, isPositive);
  drawProfile(chosen, curves, shared.length);
}

function drawCactus(curves, virtualBest, total, isPositive) {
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
  const layout = { xaxis: axis("instances solved", false, { range: [0, 1.02 * total] }), yaxis: axis(matrix.axis, isPositive && !matrix.limits.length) };
  const caption = [
    `Of ${grouped(total)} instances; further right is better. With repeats, an instance counts by the share that is solved, at their mean.`,
    matrix.limits.length ? "The dashed line is the time limit." : "",
  ];
  draw(document.getElementById("cactus"), traces, layout, caption.join(" "));
}

function drawProfile(chosen, curves, total) {
  const figure = document.getElementById("profile");
  if (figure.hidden) return;
  const factor = ({ value, instance }) => (value / valueOf(bestOn(instance, chosen), instance)) ** matrix.sign;
  const behind = curves.map((points) =>
    points
      .filter((point) => point.share === 1)
      .map((point) => ({ ...point, x: factor(point) }))
      .filter((point) => Number.isFinite(point.x))
      .sort((a, b) => a.x - b.x)
      .map((point, n) => ({ ...point, y: (n + 1) / total })),
  );
  const end = Math.max(1.01, ...behind.map((steps) => steps.at(-1)?.x ?? 1)) ** 1.06;
  const traces = behind.flatMap((steps, position) => {
    const [style, last] = [curveStyle(position, "hv"), steps.at(-1) ?? { x: 1, y: 0 }];
    return [trace(thinned(steps), style), { ...line([last.x, end], [last.y, last.y]), line: style.line }];
  });
  const layout = { xaxis: axis("within this factor of the best", true), yaxis: axis("share of instances", false, { range: [0, 1.03] }) };
  draw(figure, traces, layout, "Higher is better. The best is that of the chosen settings, on each instance; one with an unsolved repeat is never reached.");
}
