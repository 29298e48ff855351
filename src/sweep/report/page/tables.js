// Tables that sort, filter and page. A cell is {text, key, className, onclick}, all but text optional.

const ROWS_A_PAGE = 20, CARDS_A_PAGE = 8;
const LEADING_NUMBER = /^[≥≤≈]?(-?inf|-?\d+\.?\d*(?:e[-+]?\d+)?)(?= [[(]| of |$)/;
const inOrderOfWords = new Intl.Collator("en", { numeric: true }).compare;

function keyOf(text) {
  const number = LEADING_NUMBER.exec(text);
  return number ? Number(number[1].replace("inf", "Infinity")) : text;
}

// Numbers come before words, and empty cells last, whichever way the rest go.
function compareKeys(a, b, direction) {
  const kind = (key) => (typeof key === "number" ? 0 : key === "" ? 2 : 1);
  if (kind(a) !== kind(b)) return kind(a) - kind(b);
  return direction * (typeof a === "number" ? (a > b) - (a < b) : inOrderOfWords(a, b));
}

class LiveTable {
  constructor(element) {
    this.element = element;
    this.page = 0;
    this.filter = make("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter rows" });
    this.filter.oninput = () => this.turnTo(0);
    this.count = make("span");
    this.back = make("button", { onclick: () => this.turnTo(this.page - 1) }, "Previous");
    this.on = make("button", { onclick: () => this.turnTo(this.page + 1) }, "Next");
    this.controls = make("p", { className: "controls" }, this.filter, this.back, this.on, this.count);
    element.before(this.controls);
    addEventListener("resize", () => this.draw());
  }

  // From a table that the page was written with. A cell under `run` opens that run.
  static of(element) {
    const headings = [...element.tHead.rows[0].cells].map((cell) => cell.textContent);
    const rows = [...element.tBodies[0].rows].map((row) =>
      [...row.cells].map(({ textContent: text }, column) => {
        const isRun = headings[column] === "run" && /^[0-9a-f]{16}$/.test(text);
        return { text, onclick: isRun ? () => openRun(text) : null };
      }),
    );
    return new LiveTable(element).fill(headings, rows);
  }

  fill(headings, rows) {
    Object.assign(this, { headings, rows, sorted: rows, sortedBy: null, direction: 1 });
    for (const row of rows) for (const cell of row) cell.key ??= keyOf(cell.text);
    this.isWords = headings.map((_, column) => rows.every((row) => typeof row[column].key !== "number"));
    this.controls.style.display = rows.length > 1 ? "" : "none";
    this.turnTo(0);
    return this;
  }

  sortBy(column) {
    this.direction = this.sortedBy === column ? -this.direction : 1;
    this.sortedBy = column;
    this.sorted = [...this.rows].sort((a, b) => compareKeys(a[column].key, b[column].key, this.direction));
    this.turnTo(0);
    this.element.tHead.querySelectorAll("button")[column].focus();
  }

  turnTo(page) {
    this.page = page;
    this.draw();
  }

  draw() {
    const words = this.filter.value.toLowerCase().split(/\s+/).filter(Boolean);
    const hasWord = (row, word) => row.some((cell) => cell.text.toLowerCase().includes(word));
    const rows = this.sorted.filter((row) => words.every((word) => hasWord(row, word)));
    this.element.classList.remove("cards");
    this.drawPage(rows, ROWS_A_PAGE, 0);
    // By the first page, so that paging never changes the form; but any page may be too wide.
    const isTooWide = () => this.element.offsetWidth > this.controls.parentElement.clientWidth + 1;
    const size = isTooWide() ? CARDS_A_PAGE : ROWS_A_PAGE;
    this.page = Math.max(Math.min(this.page, Math.ceil(rows.length / size) - 1), 0);
    this.drawPage(rows, size, this.page);
    this.element.classList.toggle("cards", size === CARDS_A_PAGE || isTooWide());

    const [first, last] = [this.page * size, Math.min((this.page + 1) * size, rows.length)];
    const part = rows.length > size ? `${grouped(first + 1)}–${grouped(last)} of ` : "";
    const filtered = words.length ? ` that match, of ${grouped(this.rows.length)}` : "";
    this.count.textContent = `${part}${grouped(rows.length)} rows${filtered}`;
    this.back.hidden = this.on.hidden = rows.length <= size;
    this.back.disabled = first === 0;
    this.on.disabled = last === rows.length;
  }

  drawPage(rows, size, page) {
    const headings = this.headings.map((text, column) => {
      const heading = make("th", { onclick: () => this.sortBy(column) }, make("button", {}, text));
      if (column === this.sortedBy) heading.ariaSort = this.direction > 0 ? "ascending" : "descending";
      heading.classList.toggle("words", this.isWords[column]);
      heading.classList.toggle("long", /\S{18}/.test(text));
      return heading;
    });
    const body = rows.slice(page * size, (page + 1) * size).map((row) =>
      make("tr", {}, ...row.map((cell, column) => this.drawCell(cell, column))),
    );
    this.element.replaceChildren(make("thead", {}, make("tr", {}, ...headings)), make("tbody", {}, ...body));
  }

  drawCell({ text, key, className, onclick }, column) {
    const cell = make("td", { className: className ?? "" }, ...(text ? [onclick ? link(text, onclick) : text] : []));
    cell.dataset.heading = this.headings[column];
    cell.classList.toggle("words", this.isWords[column]);
    cell.classList.add(text.length <= 16 ? "short" : typeof key === "number" ? "figure" : "long");
    return cell;
  }
}
