"use strict";
// Sorts and filters the tables. Text from users' files only ever goes in as text.

const MIN_ROWS_TO_FILTER = 9;
const naturalOrder = new Intl.Collator("en", { numeric: true });

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// A number with or without its unit, text, or null for what is unknown.
function sortKey(cell) {
  const text = cell.dataset.rank ?? cell.textContent.trim();
  if (text === "" || text === "–") return null;
  const number = /^([+−]?[\d,]+\.?\d*)(°|%| [A-Za-z/]+)?$/.exec(text);
  if (!number || cell.classList.contains("id")) return text;
  return Number(number[1].replace("−", "-").replaceAll(",", ""));
}

function sortBy(table, header) {
  const sign = header.ariaSort === "ascending" ? -1 : 1;
  for (const other of header.parentElement.cells) other.ariaSort = null;
  header.ariaSort = sign > 0 ? "ascending" : "descending";
  const body = table.tBodies[0];
  const keyed = [...body.rows].map((row) => [sortKey(row.cells[header.cellIndex]), row]);
  keyed.sort(([a], [b]) => {
    if (a === null || b === null) return (a === null) - (b === null);
    const numeric = typeof a === "number" && typeof b === "number";
    return sign * (numeric ? a - b : naturalOrder.compare(a, b));
  });
  body.replaceChildren();
  for (const [, row] of keyed) body.append(row);
}

function addFilter(table) {
  const rows = [...table.tBodies[0].rows];
  const texts = rows.map((row) => [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase());
  const input = element("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter the rows" });
  const count = element("span", { className: "muted count" });
  input.oninput = () => {
    const words = input.value.toLowerCase().split(/\s+/);
    rows.forEach((row, at) => (row.hidden = !words.every((word) => texts[at].includes(word))));
    const shown = rows.filter((row) => !row.hidden).length;
    count.textContent = `${shown.toLocaleString("en")} of ${rows.length.toLocaleString("en")} rows`;
  };
  input.oninput();
  table.parentElement.before(element("div", { className: "bar" }, input, count));
}

for (const table of document.querySelectorAll("table.data")) {
  for (const header of table.tHead.rows[0].cells) {
    header.append(element("button", { onclick: () => sortBy(table, header) }, ...header.childNodes));
  }
  if (table.tBodies[0].rows.length >= MIN_ROWS_TO_FILTER) addFilter(table);
}

