"use strict";

// The open examination, and the traffic with the server.

const PAUSE_MS = 1500;
const NOTHING = {
  html: { title: "", notes: "", readings: "", rows: "", legend: "" },
  images: null, queue: [], views: [], bodies: [], cage: [], implants: [], shapes: [], measured: [], corrections: 0,
};
const review = { queue: new Map(), id: null, state: NOTHING, viewers: [], baselineViewers: [], radiographs: [], painting: false, publishing: null, dropped: null };

const askOfExam = (action, body) => ask(`exam/${inAddress(review.id)}/${action}`, body);
const isRunningNow = () => ask("progress").then(isRunning, () => false);
const openName = () => review.queue.get(review.id).name;

/** One thing at a time, so that a correction can never land on another examination than the one shown. */
async function whileBusy(work) {
  if (isBusy()) return;
  document.body.setAttribute("aria-busy", true);
  showMessage(review.dropped);
  await work().catch(showMessage);
  document.body.setAttribute("aria-busy", false);
  followAddress();
  if (!isBusy()) review.dropped = null;
}

/**
 * Tells whether the page is working or about to open another examination, and then says that `what` was not done.
 * It is not kept for later, since it would land on something that the analyst has not seen.
 */
function isDropped(what) {
  if (!isBusy() && !isAboutToMove()) return false;
  review.dropped = new Error(`The page was still working, so your last ${what} did nothing. Look at what it shows now, and repeat that if you still mean it.`);
  showMessage(review.dropped);
  return true;
}

/** The buttons that change the open examination, or begin to. */
const isAboutExamination = (button) => Boolean(button?.matches("#right button:not([data-tool], #label, #bodies *, dialog *), #readings button"));
const pressOf = (button) => `press of ${(button.firstChild ?? button.nextSibling).textContent.trim()}`;

function holdBackClick(event) {
  const button = event.target.closest("button");
  if (isAboutExamination(button) && isDropped(pressOf(button))) event.stopPropagation();
}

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

/** Asks for the analyst's name if there is none, and tells whether a change can go ahead. */
async function hasName() {
  if (isDropped("change")) return false;
  try {
    await analystName();
    return !isDropped("change");
  } catch (error) {
    showMessage(error);
    return false;
  }
}

/**
 * Sends the request that `request` makes from the analyst's name, and calls `saved` if it is stored.
 * Otherwise it gives the error, and all that was clicked or typed for it stays.
 */
async function change(action, request, saved = () => {}) {
  if (!(await hasName())) return new Error("Nothing was changed.");
  const body = { ...request(await analystName()), seen: review.state.key };
  let refusal = null;
  await whileBusy(async () => {
    const state = await askOfExam(action, body).catch((error) => void (refusal = error));
    if (refusal) {
      await catchUp();
      throw refusal;
    }
    saved();
    byId("reason").value = "";
    if (layoutOf(state) !== layoutOf(review.state)) await showViews(state);
    show(state);
    publish();
  });
  return refusal;
}

const layoutOf = ({ images, views }) => [images, ...views.map((view) => view.image)].join();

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

const typedReason = () => byId("reason").value.trim();

/** The trial's other tables and its report take longer, so they are written when the analyst pauses. */
function publish() {
  clearTimeout(review.publishing);
  review.publishing = setTimeout(() => (isBusy() ? publish() : ask("publish", {}).catch(showMessage)), PAUSE_MS);
}

async function showViews({ views }) {
  const images = [...new Map(views.map((view) => [view.image, view.shape]))];
  const loaded = new Map(
    await Promise.all(images.map(async ([image, shape]) => [image, new Radiograph(await askOfExam(`pixels/${image}`), shape)])),
  );
  const elements = views.map(() => byId("view").content.firstElementChild.cloneNode(true));
  byId("current").replaceChildren(...elements);
  review.radiographs = [...loaded.values()];
  review.viewers = views.map(({ image, shape, joint }, view) => {
    const element = elements[view];
    Object.assign(element.dataset, { height: shape[0], width: shape[1], joint });
    element.querySelector(".caption").textContent = `Image ${image}`;
    element.oncontextmenu = (event) => event.preventDefault();
    const viewer = new Viewer(element);
    viewer.onGrab = (event) => grab(view, event);
    viewer.onClick = (event) => isDropped("click on the image") || click(view, event).catch(showMessage);
    loaded.get(image).canvases.push(viewer.picture);
    return viewer;
  });
  paint();
}

/** The fragments come from the server's templates, which escape every name and reason. */
function show(state) {
  review.state = state;
  for (const [part, html] of Object.entries(state.html)) byId(part).innerHTML = html;
  state.views.forEach(({ svg, joint }, view) => {
    review.viewers[view].svg.querySelector(".marks").innerHTML = svg;
    review.viewers[view].joint = joint;
  });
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

function paint() {
  for (const radiograph of review.radiographs) radiograph.paint(Number(byId("level").value), Number(byId("window").value));
  review.painting = false;
}

function setWindow(level, width) {
  [byId("level").value, byId("window").value] = [level, width];
  if (!review.painting) requestAnimationFrame(paint);
  review.painting = true;
}

function windowDrag(down) {
  const [level, width] = [Number(byId("level").value), Number(byId("window").value)];
  return { move: (event) => setWindow(level + (event.clientY - down.clientY) / 500, width + (event.clientX - down.clientX) / 400) };
}

function putToolsAway() {
  chooseTool("pick");
  setLabelling(false);
}

function pressKey(event) {
  const typing = event.target.matches("select, input:not([type]), [type=number]") || all("dialog[open]").length;
  const control = event.ctrlKey || event.metaKey;
  const key = control ? { z: "u" }[event.key] : ({ ArrowRight: "n", ArrowLeft: "p", Backspace: "delete" }[event.key] ?? event.key);
  if (typing || event.altKey || !key || scrollsByKey(event)) return;
  if (event.key.startsWith("Arrow") && event.target.matches("input")) return;
  // The first Escape after a refusal only closes its message, and leaves the clicks.
  if (key === "Escape") return byId("message").hidden ? putToolsAway() : showMessage(null);
  // A key may mean one thing for radiographs and another for a scan.
  const meanings = all("[data-key]").filter((one) => one.dataset.key === key.toLowerCase());
  const known = meanings.find((one) => one.offsetParent) ?? meanings[0];
  const button = known?.offsetParent ? known : null;
  if (button) event.preventDefault();
  // A button that is hidden or disabled while the page loads gets no click to hold back.
  const needsPage = known && (!button || button.disabled || isAboutExamination(button));
  if (needsPage && !event.repeat && isDropped(pressOf(known))) return;
  if (!event.repeat || key === "n" || key === "p") button?.click();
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
byId("level").oninput = byId("window").oninput = () => setWindow(byId("level").value, byId("window").value);
byId("reset").onclick = () => setWindow(0.5, 1);
byId("message").onclick = () => showMessage(null);
addEventListener("keydown", pressKey);
addEventListener("click", holdBackClick, { capture: true });
addEventListener("hashchange", followAddress);
for (const dialog of all("dialog")) dialog.addEventListener("close", followAddress);
bindViewControls(() => [...review.viewers, ...review.baselineViewers]);
bindTools();
bindScans();
setWindow(0.5, 1);

document.body.setAttribute("aria-busy", false);
whileBusy(async () => {
  await showNothing("");
  await start();
});
