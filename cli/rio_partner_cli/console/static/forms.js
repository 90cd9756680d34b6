// Shows that a slow request is under way, and lets "/" reach the search.

const LONGEST_SIGN_SECONDS = 15; // A download leaves the page in place, and nothing tells it of the end.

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
