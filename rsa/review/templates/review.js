"use strict";

// The open examination, and the traffic with the server.

const NOTHING = {
  html: { title: "", notes: "", readings: "", rows: "", legend: "" },
  images: null, queue: [], views: [], bodies: [], cage: [], implants: [], shapes: [], measured: [], corrections: 0,
};
const review = { queue: new Map(), id: null, state: NOTHING, viewers: [], baselineViewers: [], radiographs: [], painting: false, publishing: null, dropped: null };

const askOfOpen = (action, body) => ask(`exam/${inAddress(review.id)}/${action}`, body);
const isRunningNow = () => ask("progress").then(isRunning, () => false);
const openName = () => review.queue.get(review.id).name;

async function open(id) {
  if (id !== review.id) byId("reason").value = "";
  review.id = id;
  document.body.dataset.kind = review.queue.get(id).is_scan ? "scan" : "images";
  showQueue([]);
  try {
    const state = await ask(`exam/${inAddress(id)}`);
    // The room under the images is settled here, and stays so for as long as they are open.
    byId("below").classList.toggle("with-readings", Boolean(state.html.readings.trim()));
    await showViews(state);
    show(state);
    publish();
  } catch (error) {
    if (await isRunningNow()) return start();
    await showNothing("This examination cannot be shown.");
    byId("title").textContent = openName();
    byId("change").disabled = false; // its setup may be the cause
    showMessage(error);
  }
}

async function showNothing(why) {
  await showViews(NOTHING);
  show(NOTHING);
  byId("why-nothing").textContent = why;
}

const layoutOf = ({ images, views }) => [images, ...views.map((view) => view.image)].join();

async function showChanged(state) {
  if (layoutOf(state) !== layoutOf(review.state)) await showViews(state);
  show(state);
}

/** After a refusal, shows what another tab or a run has made of the examination, and keeps the work in hand. */
async function catchUp() {
  const state = await ask(`exam/${inAddress(review.id)}`).catch(() => null);
  if (!state || state.key === review.state.key) return;
  const sameImages = layoutOf(state) === layoutOf(review.state);
  const restoreTools = rememberTools();
  if (!sameImages) await showViews(state);
  show(state);
  if (sameImages) await restoreTools();
}

async function showViews({ views }) {
  const images = [...new Map(views.map((view) => [view.image, view.shape]))];
  const loaded = new Map(
    await Promise.all(images.map(async ([image, shape]) => [image, new Radiograph(await askOfOpen(`pixels/${image}`), shape)])),
  );
  review.radiographs = [...loaded.values()];
  review.viewers = newViewers(views, ({ image }) => `Image ${image}`);
  views.forEach(({ image }, view) => loaded.get(image).canvases.push(review.viewers[view].picture));
  paint();
}

function show(state) {
  showParts(state);
  byId("undo").disabled = !state.corrections;
  for (const id of ["accept", "exclude", "sign", "change"]) byId(id).disabled = state === NOTHING;
  if (state !== NOTHING) byId("change").hidden = !state.setup;
  showScan(state);
  byId("nothing").hidden = state.views.length > 0 || Boolean(scans.view);
  byId("why-nothing").textContent = whyNothing(state);
  byId("again").hidden = state !== NOTHING;
  showBaseline();
  showQueue(state.queue);
  resetTools();
}

function whyNothing({ scan, given_as }) {
  if (scan) return scan.why_not_shown;
  return given_as ? `This examination is given by another program's ${given_as}, and has no images here.` : "There are no images to show.";
}

function putToolsAway() {
  chooseTool("pick");
  setLabelling(false);
}

byId("previous").onclick = () => step(-1);
byId("next").onclick = () => step(1);
byId("again").onclick = () => whileBusy(start);
byId("undo").onclick = () => change("amend", (by) => ({ correction: null, by, reason: typedReason() }));
byId("accept").onclick = askAccept;
byId("exclude").onclick = askExclude;
byId("sign").onclick = () => correct({ kind: "sign_off" }, "Looked at");
byId("readings").addEventListener("click", ({ target }) => target.matches("button") && askChoice(target));
for (const type of ["mouseover", "mouseout", "focusin", "focusout"]) byId("readings").addEventListener(type, ringReading);
byId("change").onclick = askSetup;
byId("beside").onchange = showBaseline;
bindViewControls(() => [...review.viewers, ...review.baselineViewers]);
bindTools();
bindScans();
bindWorking({ ArrowRight: "n", ArrowLeft: "p", Backspace: "delete" }, scrollsByKey);
whileBusy(async () => {
  await showNothing("");
  await start();
});
