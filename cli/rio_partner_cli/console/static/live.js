// Keeps a page current: it fetches its own address, and swaps the parts that are marked `data-live`.

const IDLE_MINUTES = 15; // Each call to the API is paid for.
const RETRY_SECONDS = 10;

const main = document.querySelector("main");
const stalled = document.getElementById("stalled");
const served = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.id, part.innerHTML]));
let lastInput = Date.now();
let wake = () => {};

function warn(reason) {
  stalled.hidden = !reason;
  const text = reason ? `This page is not being kept current. ${reason}` : "";
  if (stalled.lastChild.textContent !== text) stalled.lastChild.textContent = text;
}

function identity(element) {
  return element.id || `${element.getAttribute("href")} ${element.textContent.replace(/[\d,\s]/g, "")}`;
}

function swap(part, fresh) {
  const focused = part.contains(document.activeElement) && identity(document.activeElement);
  const opened = [...part.querySelectorAll("details[open]")].map((details) => details.id);
  served.set(part.id, fresh.innerHTML);
  part.replaceChildren(...fresh.childNodes);
  for (const details of part.querySelectorAll("details")) details.open = opened.includes(details.id);
  [...part.querySelectorAll("a, button, summary")]
    .find((element) => identity(element) === focused)
    ?.focus({ preventScroll: true });
}

function isInUse(part) {
  const selection = getSelection();
  return part.querySelector(":active, .working") || (!selection.isCollapsed && selection.containsNode(part, true));
}

async function refresh() {
  const reply = await fetch(location.href, { headers: { "Console-Stamp": main.dataset.stamp ?? "none" } });
  const page = new DOMParser().parseFromString(await reply.text(), "text/html");
  if (!reply.ok) return `${page.querySelector("h1")?.textContent ?? reply.statusText}. Reload for more.`;
  const freshMain = page.querySelector("main");
  const changed = [...page.querySelectorAll("[data-live]")]
    .filter((fresh) => served.get(fresh.id) !== fresh.innerHTML)
    .map((fresh) => [document.getElementById(fresh.id), fresh]);
  const free = changed.filter(([part]) => !isInUse(part));
  for (const [part, fresh] of free) swap(part, fresh);
  if (free.length < changed.length) return ""; // What was held back must be sent again, and soon.
  const workHasEnded = Number(freshMain.dataset.refresh) > Number(main.dataset.refresh);
  if (workHasEnded) document.getElementById("notice")?.remove();
  Object.assign(main.dataset, freshMain.dataset);
  return "";
}

for (const type of ["pointermove", "keydown", "visibilitychange"]) {
  document.addEventListener(type, () => {
    lastInput = Date.now();
    wake();
  });
}

while (main.dataset.refresh) {
  const seconds = stalled.hidden ? main.dataset.refresh : RETRY_SECONDS;
  await new Promise((resolve) => setTimeout(resolve, seconds * 1000));
  while (document.hidden || Date.now() - lastInput > IDLE_MINUTES * 60_000) {
    if (!document.hidden) warn("It goes on when you use it.");
    await new Promise((resolve) => (wake = resolve));
  }
  warn(await refresh().catch(() => "The console has stopped. Start it again in its terminal."));
}
