// Wiring the page's controls to its tables and plots.

const matrix = JSON.parse(document.getElementById("matrix-data").textContent);

function instanceRows(chosen) {
  const isChosen = new Set(chosen);
  return matrix.instances.map((text, instance) => {
    const best = bestOn(instance, isChosen);
    const cells = chosen.map((setting) => {
      const { state, mayBeBest } = kindOf(setting, instance);
      if (state === MISSING) return { text: "" };
      const isBest = mayBeBest && state === ALL_SOLVED && valueOf(setting, instance) === valueOf(best, instance);
      return {
        text: cellText(setting, instance),
        key: state === LOST ? matrix.sign * Infinity : valueOf(setting, instance),
        className: isBest ? "best" : state === LOST ? "unsolved" : "",
        onclick: () => openRunsOf(instance, [setting]),
      };
    });
    const name = { text, onclick: () => openRunsOf(instance, chosen) };
    return [name, ...(matrix.families ? [{ text: matrix.families[instance] }] : []), ...cells];
  });
}

function offerPair() {
  const selects = ["across", "up"].map((id) => document.getElementById(id));
  const redraw = () => drawScatter(...selects.map((select) => Number(select.value)));
  selects.forEach((select, side) => {
    select.append(...matrix.bestFirst.map((value) => make("option", { value }, matrix.settings[value])));
    Object.assign(select, { value: matrix.pair[side], onchange: redraw });
  });
  redraw();
}

// Returns a function that gives the settings which are ticked.
function offerSettings(chooser) {
  const table = new LiveTable(document.querySelector("#instances table"));
  const boxes = matrix.bestFirst.map((value) => make("input", { type: "checkbox", value, checked: matrix.shown.includes(value) }));
  const chosen = () => boxes.filter((box) => box.checked).map((box) => Number(box.value));
  chooser.lastElementChild.append(...boxes.map((box) => make("label", {}, box, " ", matrix.settings[box.value])));
  chooser.onchange = () => {
    chooser.firstElementChild.textContent = `${chosen().length} of ${grouped(boxes.length)} settings are shown; choose them`;
    const headings = ["instance", ...(matrix.families ? ["family"] : []), ...chosen().map((one) => matrix.settings[one])];
    table.fill(headings, instanceRows(chosen()));
  };
  chooser.onchange();
  return chosen;
}

// Plotly takes a second or two to start, so the finding and the tables are shown first.
async function loadPlotly() {
  await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  const source = new Blob([document.getElementById("plotly-source").textContent], { type: "text/javascript;charset=utf-8" });
  await new Promise((onload) => document.head.append(make("script", { src: URL.createObjectURL(source), onload })));
}

async function start() {
  for (const table of document.querySelectorAll("table.live")) LiveTable.of(table);
  if (matrix) {
    const chooser = document.getElementById("chooser");
    const chosen = offerSettings(chooser);
    await loadPlotly();
    offerPair();
    drawCurves(chosen());
    chooser.addEventListener("change", () => drawCurves(chosen()));
  }
  document.body.classList.add("ready");
}

start();
