{# Sorts and filters the table of findings. Jinja includes this file in the page, and drops
   comments of this form. #}
"use strict";

const table = document.getElementById("findings");
const rows = Array.from(table.tBodies[0].rows);
const headings = Array.from(table.tHead.rows[0].cells);
const filter = document.getElementById("filter");
const pattern = document.getElementById("pattern");
const shown = document.getElementById("shown");

{# Sort the rows by the column under a heading. #}
function sortBy(heading) {
  const numeric = heading.classList.contains("number");
  const order = heading.getAttribute("aria-sort");
  {# A second click reverses the order. At first, text rises and numbers fall. #}
  const rising = order ? order === "descending" : !numeric;
  const sign = rising ? 1 : -1;

  const key = (row) => {
    const cell = row.cells[heading.cellIndex];
    return numeric ? parseFloat(cell.dataset.value) : cell.textContent;
  };
  const compare = (first, second) => {
    const a = key(first);
    const b = key(second);
    if (!numeric) {
      {# The option compares digits as numbers, so that "x2" comes before "x10". #}
      return sign * a.localeCompare(b, undefined, { numeric: true });
    }
    if (isNaN(a) || isNaN(b)) {
      {# Blanks come last in either order, since true counts as 1 and false as 0. #}
      return isNaN(a) - isNaN(b);
    }
    return sign * (a - b);
  };

  headings.forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
  table.tBodies[0].append(...rows.slice().sort(compare));
}

{# Show only the rows that have the chosen pattern, if any, and every word in the filter. #}
function narrow() {
  const words = filter.value.toLowerCase().split(/\s+/);
  for (const row of rows) {
    const text = Array.from(row.cells, (cell) => cell.textContent).join(" ").toLowerCase();
    const fits = !pattern.value || row.dataset.pattern === pattern.value;
    row.hidden = !(fits && words.every((word) => text.includes(word)));
  }
  shown.textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} shown`;
}

headings.forEach((heading) => heading.addEventListener("click", () => sortBy(heading)));
filter.addEventListener("input", narrow);
pattern.addEventListener("change", narrow);
narrow();
