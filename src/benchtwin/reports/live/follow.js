// Keeps the page up with the run, and fetches finer data when the reader zooms in.
// It is appended to charts.js and steer.js, and uses their functions.

const PAUSE_MS = 1000;
const shownParts = {};

function showPart(id, html) {
  if (shownParts[id] === html) return;
  shownParts[id] = html;
  const element = document.getElementById(id);
  const tables = () => [...element.querySelectorAll(".scroll")];
  const scrolled = tables().map((table) => table.scrollTop);
  element.innerHTML = html;
  tables().forEach((table, index) => (table.scrollTop = scrolled[index] ?? 0));
}

function showCaptions(captions) {
  document.querySelectorAll("figcaption").forEach((each, index) => (each.innerHTML = captions[index]));
}

function showProblem(text) {
  Object.assign(document.getElementById("connection"), { textContent: text, hidden: !text });
}

function stateAddress() {
  const query = new URLSearchParams(location.search);
  const time = model("range 0");
  if (time && isZoomed(time)) {
    query.set("from", time.start);
    query.set("to", time.end);
  }
  return `/state?${query}`;
}

async function follow({ layout, isRunning, waiting }) {
  showControls({ isRunning, waiting });
  let lastAddress = stateAddress();
  for (;;) {
    await new Promise((resume) => setTimeout(resume, PAUSE_MS));
    const address = stateAddress();
    if (!isRunning && address === lastAddress) continue;
    lastAddress = address;
    const response = await fetch(address).catch(() => null);
    if (!response?.ok) {
      const reason = (await response?.text()) ?? "its server has stopped.";
      if (isRunning) showProblem(`This page is out of date: ${reason}`);
      continue;
    }
    const state = await response.json();
    if (state.layout !== layout) return location.reload();
    isRunning = state.isRunning;
    showProblem("");
    showControls(state);
    Object.entries(state.parts).forEach(([id, html]) => showPart(id, html));
    showCaptions(state.captions);
    renewCharts(state);
  }
}
