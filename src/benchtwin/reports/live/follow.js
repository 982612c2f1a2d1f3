// Keeps the page up with the run, and fetches finer data when the reader zooms in.

const PAUSE_MS = 1000;
const shownParts = {};

const model = (name) => window.Bokeh?.documents[0]?.get_model_by_name(name);
const isZoomed = (range) => range.start !== range.reset_start || range.end !== range.reset_end;

function unpack(column) {
  if (typeof column !== "string") return column;
  return new Float64Array(Uint8Array.from(atob(column), (each) => each.charCodeAt(0)).buffer);
}

function showPart(id, html) {
  if (shownParts[id] === html) return;
  shownParts[id] = html;
  const element = document.getElementById(id);
  const tables = () => [...element.querySelectorAll(".scroll")];
  const scrolled = tables().map((table) => table.scrollTop);
  element.innerHTML = html;
  tables().forEach((table, index) => (table.scrollTop = scrolled[index] ?? 0));
}

function showData({ sources, ranges }) {
  for (const [name, columns] of Object.entries(sources)) {
    const unpacked = Object.entries(columns).map(([key, column]) => [key, unpack(column)]);
    model(name)?.setv({ data: Object.fromEntries(unpacked) });
  }
  for (const [name, [start, end]] of Object.entries(ranges)) {
    const range = model(name);
    range?.setv({ reset_start: start, reset_end: end, ...(isZoomed(range) ? {} : { start, end }) });
  }
}

function showProblem(text) {
  Object.assign(document.getElementById("connection"), { textContent: text, hidden: !text });
}

function stateAddress() {
  const query = new URLSearchParams(location.search);
  const time = model("time");
  if (time && isZoomed(time)) {
    query.set("from", time.start);
    query.set("to", time.end);
  }
  return `/state?${query}`;
}

async function follow({ layout, isRunning }) {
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
    Object.entries(state.parts).forEach(([id, html]) => showPart(id, html));
    showData(state);
  }
}
