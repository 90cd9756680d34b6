// Shows that a slow request is under way, and handles the keys of the search and of the coverage grid.

const LONGEST_SIGN_SECONDS = 15; // A download leaves the page in place, and nothing tells it of the end.
const STEPS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };

function showWorking(button) {
  button.classList.add("working");
  setTimeout(() => button.classList.remove("working"), LONGEST_SIGN_SECONDS * 1000);
}

document.addEventListener("submit", (event) => {
  const button = event.target.querySelector("button");
  if (button.classList.contains("working") && event.target.method === "post") event.preventDefault();
  showWorking(button);
});

document.addEventListener("click", (event) => {
  const link = event.target.closest("[data-slow]");
  if (link) showWorking(link);
});

document.addEventListener("keydown", (event) => {
  const search = document.querySelector("input[type=search]");
  if (event.key === "/" && search && !event.target.matches("input")) {
    event.preventDefault();
    search.focus();
    search.select();
  }
});

// Tab stops once in each row of the coverage grid, and the arrow keys move from there.
document.querySelector(".coverage")?.addEventListener("keydown", (event) => {
  const from = event.target.closest("td");
  if (!from || !(event.key in STEPS) || event.altKey || event.metaKey) return;
  event.preventDefault();
  const [down, right] = STEPS[event.key];
  const { rows } = event.currentTarget;
  for (let steps = 1; steps < rows.length + rows[0].cells.length; steps++) {
    const cell = rows[from.parentNode.rowIndex + steps * down]?.cells[from.cellIndex + steps * right];
    const link = cell?.querySelector(".cell");
    if (link) return link.focus();
  }
});

// Where the days do not fit, the newest are in view.
document.querySelector(".coverage")?.parentNode.scrollTo({ left: Number.MAX_SAFE_INTEGER });
