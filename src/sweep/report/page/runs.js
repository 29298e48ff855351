// The dialog with a run's parameters, measurements and log. The runs are unpacked when first needed.

const [SOLVED, ANYTIME] = [0, 1]; // positions in `runs.verdicts`
const dialog = document.getElementById("run");
const packedRuns = document.getElementById("runs-data");
let unpacked;

function allRuns() {
  unpacked ??= (async () => {
    const bytes = Uint8Array.from(atob(packedRuns.textContent), (character) => character.charCodeAt(0));
    const text = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Response(text).json();
  })();
  return unpacked;
}

function fieldsOf(runs, row) {
  return new Map(runs.columns.map(({ name, values, codes }) => [name, values[codes ? codes[row] : row]]));
}

// All runs of these settings on one instance, to choose from.
async function openRunsOf(instance, settings) {
  const runs = await allRuns();
  const rowsOf = (setting) =>
    runs.instance.flatMap((own, row) => (own === instance && runs.setting[row] === setting ? [row] : []));
  const choices = [...new Set(settings)].map((setting) => ({ name: matrix.settings[setting], rows: rowsOf(setting) }));
  showRuns(runs, matrix.instances[instance], choices.filter(({ rows }) => rows.length));
}

async function openRun(id) {
  const runs = await allRuns();
  const row = runs.columns[0].values.indexOf(id);
  if (row < 0) return showInDialog(make("h2", {}, `Run ${id}`), notInThePage(), logsCommand(id));
  showRuns(runs, `Run ${id}`, [{ name: "", rows: [row] }]);
}

function showRuns(runs, title, choices) {
  if (!choices.length) return showInDialog(make("h2", {}, title), notInThePage());
  const details = make("div");
  const buttons = new Map();
  const choose = (row) => {
    for (const [own, button] of buttons) button.ariaPressed = own === row;
    details.replaceChildren(...describeRun(runs, row));
  };
  const lines = choices.map(({ name, rows }) => {
    for (const row of rows) buttons.set(row, make("button", { onclick: () => choose(row) }, summaryOf(runs, row)));
    return make("p", { className: "controls" }, make("b", {}, name), ...rows.map((row) => buttons.get(row)));
  });
  const rows = choices.flatMap((choice) => choice.rows);
  choose(rows.find((row) => runs.counts[row] !== SOLVED) ?? rows[0]);
  showInDialog(make("h2", {}, title), ...lines, details);
}

function summaryOf(runs, row) {
  const fields = fieldsOf(runs, row);
  const value = spelt(Number(fields.get(runs.metric)));
  if (runs.counts[row] === SOLVED) return value;
  if (runs.counts[row] === ANYTIME) return `${value} (unfinished)`;
  if (fields.get(runs.wrongAnswer)) return "wrong answer";
  return fields.get("status") === "ok" ? runs.verdicts[runs.counts[row]] : fields.get("status");
}

function describeRun(runs, row) {
  const fields = fieldsOf(runs, row);
  const id = fields.get("run_id");
  const list = (entries) =>
    make("dl", {}, ...entries.map(([name, value]) => {
      const text = String(value);
      return make("div", { className: text.length > 40 ? "wide" : "" }, make("dt", {}, name), make("dd", {}, text));
    }));
  const isParameter = ([name]) => runs.parameters.includes(name);
  const measured = [...fields].filter((entry) => !isParameter(entry) && entry[1] !== null);
  const log = runs.logs[id];
  return [
    make("h3", {}, "Parameters"),
    list([...fields].filter(isParameter)),
    make("h3", {}, "Measurements"),
    list([["counts as", runs.verdicts[runs.counts[row]]], ...measured]),
    make("h3", {}, log === undefined ? "Its log" : "The end of its log"),
    ...(log === undefined ? [] : [make("pre", { className: "log" }, log || "It printed nothing.")]),
    logsCommand(id),
  ];
}

function logsCommand(id) {
  const command = make("code", {}, `${packedRuns.dataset.logs} ${id}`);
  return packedRuns.dataset.logs && make("p", { className: "note" }, "This prints all that was kept: ", command);
}

function notInThePage() {
  return make("p", {}, "The page leaves this out; runs.parquet has every run.");
}

function showInDialog(...children) {
  dialog.lastElementChild.replaceChildren(...children);
  if (!dialog.open) dialog.showModal();
}
