// Long tables can be filtered and sorted. Without a script they are complete, and worst first.
for (const box of document.querySelectorAll(".long")) {
  const body = box.querySelector("tbody");
  const rows = Array.from(body.rows);
  const filter = box.querySelector("input");
  filter.hidden = false;
  filter.addEventListener("input", () => {
    const wanted = filter.value.toLowerCase();
    for (const row of rows) {
      row.hidden = !Array.from(row.cells).some(cell => cell.textContent.toLowerCase().includes(wanted));
    }
  });

  const headings = Array.from(box.querySelectorAll("th"));
  const leadingNumber = text => parseFloat(text.replace(/^at (most|least) /, "").replaceAll(",", ""));
  headings.forEach((heading, place) => {
    const sort = () => {
      const way = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      const text = row => row.cells[place].textContent;
      const isBlank = row => ["", "-"].includes(text(row));
      const isNumeric = rows.every(row => isBlank(row) || !isNaN(leadingNumber(text(row))));
      const compare = (one, other) => isNumeric
        ? leadingNumber(text(one)) - leadingNumber(text(other))
        : text(one).localeCompare(text(other), undefined, {numeric: true});
      const filled = rows.filter(row => !isBlank(row)).sort((one, other) => way * compare(one, other));
      body.append(...filled, ...rows.filter(isBlank));
      headings.forEach(other => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
    };
    heading.tabIndex = 0;
    heading.addEventListener("click", sort);
    heading.addEventListener("keydown", event => event.key === "Enter" && sort());
  });
}
