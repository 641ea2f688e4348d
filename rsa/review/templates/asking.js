"use strict";

// What the trial's page and the review page share: the traffic with the server, and waiting for a batch.

const POLL_MS = 400;
const byId = (id) => document.getElementById(id);
const all = (selector, within = document) => Array.from(within.querySelectorAll(selector));
const isBusy = () => document.body.getAttribute("aria-busy") === "true";
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

/** A body that is a file is sent as it is, and any other as JSON. */
async function ask(path, body) {
  const asJson = { headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(path, body && { method: "POST", ...(body instanceof Blob ? { body } : asJson) }).catch(() => {
    throw new Error("The program has stopped, or has closed this page. Every change is saved as it is made; open it again to go on.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.headers.get("Content-Type").includes("json") ? response.json() : response.arrayBuffer();
}

function showMessage(error) {
  byId("message").textContent = error?.message ?? "";
  byId("message").hidden = !error;
}

/** Tells how a batch is getting on until it has ended, and gives its last state. */
async function followRun(path, tell) {
  for (;;) {
    const progress = await ask(path);
    tell(progress);
    if (!isRunning(progress)) return progress;
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

const isRunning = ({ state }) => state === "running" || state === "stopping";

/** A scan needs no model. There, a shape only says which point of the implant is followed. */
const CENTRE_OF_VOLUME = "Its centre of volume";
const SHAPE_POINTS = { "shape:stem": "The centre of the stem's head", "shape:head": "The centre of the head", "shape:cup": "The centre of the cup's shell" };

function nameShapes(select) {
  for (const option of select.options) option.text = SHAPE_POINTS[option.value] ?? option.text;
}

/** `empty` is the text of a first choice that stands for none. */
function offer(select, cells, empty, chosen = "") {
  const words = (cell) => cell.replace(/^(models|cages)\//, "");
  select.replaceChildren(...(empty === null ? [] : [new Option(empty, "")]), ...cells.map((cell) => new Option(words(cell), cell)));
  if (chosen && !cells.includes(chosen)) select.append(new Option(chosen));
  select.value = chosen;
}
