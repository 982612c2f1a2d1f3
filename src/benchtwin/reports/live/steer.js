// The live page's controls. The token follows the # of the address, which a browser never sends
// by itself, and which no other page can read.

const TOKEN = location.hash.slice(1) || sessionStorage.getItem("token");
const control = (name) => document.getElementById(`steer-${name}`);
let openPrompt = null;

function showControls({ isRunning, waiting }) {
  control("all").hidden = !(isRunning && TOKEN);
  control("prompt").hidden = waiting.prompt === null;
  control("question").textContent = waiting.question;
  control("pause").hidden = waiting.pause !== null;
  control("resume").hidden = waiting.pause === null;
  control("force").hidden = waiting.pause !== "asked";
  openPrompt = waiting.prompt;
}

async function steer(request) {
  const options = { method: "POST", headers: { "X-Token": TOKEN }, body: JSON.stringify(request) };
  const response = await fetch("/steer", options).catch(() => null);
  const reason = (await response?.text()) ?? "the page's server has stopped.";
  control("refusal").textContent = response?.ok ? "" : `Not done: ${reason}`;
  return response?.ok;
}

function sendOnSubmit(form, request) {
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (await steer({ ...request(), text: form.elements.text.value })) form.reset();
  };
}

if (TOKEN) sessionStorage.setItem("token", TOKEN); // For the links to other streams.
addEventListener("hashchange", () => location.reload());
sendOnSubmit(control("prompt"), () => ({ action: "answer", prompt: openPrompt }));
sendOnSubmit(control("note"), () => ({ action: "note" }));
control("pause").onclick = () => steer({ action: "pause" });
control("force").onclick = () => steer({ action: "pause", force: true });
control("resume").onclick = () => steer({ action: "resume" });
control("stop").onclick = () => confirm("Stop the run?") && steer({ action: "stop" });
