"use strict";

// What the review of examinations and that of a sequence share: one change at a time, the views, and the keys.
// Each page has its own `review` and `tools`, and its own askOfOpen, showChanged, catchUp, followAddress,
// isAboutToMove, putToolsAway, grab and click.

const PAUSE_MS = 1500;
const PICK_REACH = 12; // screen pixels
const REPEATING_KEYS = ["n", "p", "ArrowLeft", "ArrowRight"];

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
    const state = await askOfOpen(action, body).catch((error) => void (refusal = error));
    if (refusal) {
      await catchUp();
      throw refusal;
    }
    saved();
    byId("reason").value = "";
    await showChanged(state);
    publish();
  });
  return refusal;
}

const typedReason = () => byId("reason").value.trim();

/** The report and any other tables take longer, so they are written when the analyst pauses. */
function publish() {
  clearTimeout(review.publishing);
  review.publishing = setTimeout(() => (isBusy() ? publish() : ask("publish", {}).catch(showMessage)), PAUSE_MS);
}

/** Puts empty views on the page. `captionOf` gets each view and its index. */
function newViewers(views, captionOf) {
  const elements = views.map(() => byId("view").content.firstElementChild.cloneNode(true));
  byId("current").replaceChildren(...elements);
  return views.map(({ shape, joint }, view) => {
    const element = elements[view];
    Object.assign(element.dataset, { height: shape[0], width: shape[1], joint });
    element.querySelector(".caption").textContent = captionOf(views[view], view);
    element.oncontextmenu = (event) => event.preventDefault();
    const viewer = new Viewer(element);
    viewer.onGrab = (event) => grab(view, event);
    viewer.onClick = (event) => isDropped("click on the image") || click(view, event).catch(showMessage);
    return viewer;
  });
}

/** The fragments come from the server's templates, which escape every name and reason. */
function showParts(state) {
  review.state = state;
  for (const [part, html] of Object.entries(state.html)) byId(part).innerHTML = html;
  state.views.forEach(({ svg, joint }, view) => {
    review.viewers[view].svg.querySelector(".marks").innerHTML = svg;
    review.viewers[view].joint = joint;
  });
}

function showTool(name) {
  tools.current = document.body.dataset.tool = name;
  for (const button of all("#tools button")) button.setAttribute("aria-pressed", button.dataset.tool === name);
  for (const panel of all("[data-for]")) panel.hidden = !panel.dataset.for.split(" ").includes(name);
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

/** `otherKeys` gives the key that another one stands for, and `isTaken` lets a page act on a key itself. */
function pressKey(event, otherKeys, isTaken) {
  const typing = event.target.matches("select, input:not([type]), [type=number]") || all("dialog[open]").length;
  const control = event.ctrlKey || event.metaKey;
  const key = control ? { z: "u" }[event.key] : (otherKeys[event.key] ?? event.key);
  if (typing || event.altKey || !key || isTaken(event)) return;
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
  if (!event.repeat || REPEATING_KEYS.includes(key)) button?.click();
}

function bindWorking(otherKeys = {}, isTaken = () => false) {
  byId("level").oninput = byId("window").oninput = () => setWindow(byId("level").value, byId("window").value);
  byId("reset").onclick = () => setWindow(0.5, 1);
  byId("message").onclick = () => showMessage(null);
  addEventListener("keydown", (event) => pressKey(event, otherKeys, isTaken));
  addEventListener("click", holdBackClick, { capture: true });
  addEventListener("hashchange", followAddress);
  for (const dialog of all("dialog")) dialog.addEventListener("close", followAddress);
  setWindow(0.5, 1);
  document.body.setAttribute("aria-busy", false);
}
