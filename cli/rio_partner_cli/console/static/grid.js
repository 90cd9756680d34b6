// Tab stops once in each row of the coverage grid, and the arrow keys move from there.

const STEPS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };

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
