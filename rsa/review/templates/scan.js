"use strict";

// The review of a CT scan: what its three planes share, and the clicks that put a body right.

const FLICKER_MS = 450;
const ZOOM_LIMITS_MM = [10, 3000];
const NO_BODY = "ignore";
const STEPS_OF_KEYS = { ArrowUp: 1, ArrowDown: -1, PageUp: 10, PageDown: -10 };
const scans = { view: null, flicker: null, isLabelling: false, clicks: [], large: "coronal" };

/** The planes cross at `cursorMm`, and show a cube of `sideMm` around `centreMm`. All positions are the baseline's. */
class ScanView {
  constructor(id, scan) {
    Object.assign(this, { id, scan, alignedOn: "", windowHu: scan.windows.bone });
    this.planes = scan.planes.map((axes) => new Plane(axes, this));
    this.enlarge(this.planes.find(({ axes }) => axes.name === scans.large));
  }

  ask(view) { return ask(`exam/${inAddress(this.id)}/plane`, { view }); }

  body(name) { return this.scan.bodies.find((body) => body.name === name); }

  colourOf(name) { return this.body(name)?.colour ?? "#fff"; }

  labels() { return [...this.scan.labels.map((label) => ({ ...label, isStored: true })), ...scans.clicks]; }

  reachMm() { return scans.isLabelling ? Number(byId("label-reach").value) : 0; }

  draw() {
    byId("aligned-on").value = this.alignedOn;
    for (const plane of this.planes) plane.draw();
  }

  activate(active) {
    this.active = active;
    for (const plane of this.planes) plane.element.classList.toggle("active", plane === active);
  }

  enlarge(large) {
    scans.large = large.axes.name;
    for (const plane of this.planes) plane.element.classList.toggle("large", plane === large);
    this.activate(large);
  }

  lookAt({ centre_mm, side_mm }) {
    Object.assign(this, { centreMm: centre_mm, cursorMm: centre_mm, sideMm: side_mm });
    this.draw();
  }

  /** An implant is looked at with the scans aligned on its bone, so that its migration shows. */
  showBody({ field, aligned_on }) {
    this.alignedOn = aligned_on;
    this.lookAt(field ?? this.scan.whole);
  }

  /** A part is looked at with the scans aligned on its own body, so that only its miss shows. */
  showWorstPart({ name, field, worst_mm }) {
    if (this.scan.alignable.includes(name)) this.alignedOn = name;
    this.lookAt({ centre_mm: worst_mm, side_mm: Math.min(this.sideMm, field.side_mm) });
  }

  inScan(axis, placeMm) {
    const [least, most] = this.scan.bounds_mm[axis];
    return Math.min(Math.max(placeMm, least), most);
  }

  moveAlong(axis, placeMm) {
    this.cursorMm = this.cursorMm.with(axis, this.inScan(axis, placeMm));
    // The other two planes follow once the cross would leave them.
    if (Math.abs(this.cursorMm[axis] - this.centreMm[axis]) > this.sideMm / 2) this.centreMm = this.centreMm.with(axis, this.cursorMm[axis]);
    this.draw();
  }

  zoom(factor, aboutMm = this.cursorMm) {
    const sideMm = Math.min(Math.max(this.sideMm / factor, ZOOM_LIMITS_MM[0]), ZOOM_LIMITS_MM[1]);
    this.centreMm = this.centreMm.map((value, axis) => aboutMm[axis] + ((value - aboutMm[axis]) * sideMm) / this.sideMm);
    this.sideMm = sideMm;
    this.draw();
  }

  setWindow(level, width) {
    this.windowHu = [Math.min(Math.max(level, -2000), 40000), Math.min(Math.max(width, 1), 80000)].map(Math.round);
    [byId("level-hu").value, byId("window-hu").value] = this.windowHu;
    this.draw();
  }

  click(positionMm) {
    if (scans.isLabelling && isDropped("click on the scan")) return;
    this.cursorMm = positionMm.map((value, axis) => this.inScan(axis, value));
    if (!scans.isLabelling) return this.draw();
    // Near the edge, a follow-up may show what the baseline lacks.
    showPicture("baseline");
    showClicks([...scans.clicks, { body: byId("label-body").value, centre_mm: positionMm, radius_mm: this.reachMm() || null }]);
  }
}

/** The place, the window and any clicks stay for as long as the same scans are open. */
function showScan({ scan, key, bodies }) {
  const isShown = Boolean(scan && !scan.why_not_shown);
  const isSame = isShown && scans.view?.id === review.id && String(scans.view.scan.hashes) === String(scan.hashes);
  byId("labelling").hidden = !isShown;
  document.body.toggleAttribute("data-pair", isShown && Boolean(scan.followup));
  if (!isSame) {
    scans.view = null;
    scans.clicks = [];
    setLabelling(false);
    showPicture(isShown && scan.followup ? "followup" : "baseline");
    byId("planes").replaceChildren();
  }
  if (!isShown) return;
  const view = Object.assign((scans.view ??= new ScanView(review.id, scan)), { scan, version: key });
  const chosen = isSame ? byId("label-body").value : NO_BODY;
  const effectOf = (name) => (name === NO_BODY ? "ignores, in every body" : `adds to ${name}`);
  byId("label-body").replaceChildren(...bodies.map((name) => new Option(effectOf(name), name, false, name === chosen)));
  byId("aligned-on").replaceChildren(...scan.alignable.map((name) => new Option(name, name)), new Option("nothing", ""));
  if (!isSame) {
    view.showBody(scan.bodies.find(({ name }) => name === scan.first) ?? { aligned_on: "" });
    view.setWindow(...scan.windows.bone);
    byId("planes").replaceChildren(...view.planes.map(({ element }) => element));
  }
  if (view.alignedOn && !scan.alignable.includes(view.alignedOn)) view.alignedOn = "";
  showClicks(scans.clicks);
}

/** Choosing a picture ends the flicker, unless it is the flicker that chooses. */
function showPicture(name, isFlickering = false) {
  if (!isFlickering) scans.flicker = clearInterval(scans.flicker);
  document.body.dataset.picture = name;
  for (const button of all("button[data-picture]")) button.ariaPressed = button.dataset.picture === name;
  byId("flicker").ariaPressed = isFlickering;
  for (const plane of scans.view?.planes ?? []) plane.showCaption();
}

function toggleFlicker() {
  if (scans.flicker) return showPicture(document.body.dataset.picture);
  const swap = () => showPicture(document.body.dataset.picture === "baseline" ? "followup" : "baseline", true);
  scans.flicker = setInterval(swap, FLICKER_MS);
  swap();
}

function setLabelling(isOn) {
  byId("label").ariaPressed = byId("how-to-look").hidden = scans.isLabelling = isOn;
  byId("label-tool").hidden = !isOn;
  if (isOn) showPicture("baseline");
  showClicks(isOn ? scans.clicks : []);
}

/** Clicks are gathered, since a body may take several and measuring all of a patient's scans takes a while. */
function showClicks(clicks) {
  scans.clicks = clicks;
  const words = ({ body, radius_mm }) => `${body === NO_BODY ? "Ignored" : body}: ${radius_mm ? `within ${radius_mm} mm` : "a whole piece"}`;
  byId("clicks").replaceChildren(...clicks.map((click) => element("li", { textContent: words(click) })));
  byId("measure").disabled = byId("unclick").disabled = !clicks.length;
  if (!scans.view) return;
  const [body, { labelled, baseline }] = [byId("label-body").value, scans.view.scan];
  const replaces = body !== NO_BODY && !labelled.includes(body);
  byId("label-effect").textContent = [
    replaces && `What you click will be all of ${body}, in place of what was found.`,
    `The clicks are kept at ${baseline}, and all of this patient's scans are measured again.`,
  ].filter(Boolean).join(" ");
  scans.view.draw();
}

async function measureAgain() {
  const request = (by) => ({ labels: scans.clicks, by, reason: typedReason() || "Labelled by eye" });
  byId("working").textContent = "Measuring this patient's scans again…";
  await change("label", request, () => setLabelling(false));
  byId("working").textContent = "Working…";
}

/** Moves the plane that was last pointed at, and tells whether the key was one for that. */
function scrollsByKey(event) {
  const steps = STEPS_OF_KEYS[event.key] ?? (event.target.matches(".slider input") && { ArrowRight: 1, ArrowLeft: -1 }[event.key]);
  if (!scans.view || !steps) return false;
  event.preventDefault();
  scans.view.active.step(steps);
  return true;
}

function bindScans() {
  const zooms = { whole: (view) => view.lookAt(view.scan.whole), closer: (view) => view.zoom(1.5), further: (view) => view.zoom(1 / 1.5) };
  for (const button of all("[data-scan-zoom]")) button.onclick = () => scans.view && zooms[button.dataset.scanZoom](scans.view);
  for (const button of all("[data-window]")) button.onclick = () => scans.view?.setWindow(...scans.view.scan.windows[button.dataset.window]);
  for (const button of all("button[data-picture]")) button.onclick = () => showPicture(button.dataset.picture);
  byId("level-hu").onchange = byId("window-hu").onchange = () => scans.view.setWindow(Number(byId("level-hu").value), Number(byId("window-hu").value));
  byId("flicker").onclick = toggleFlicker;
  byId("aligned-on").onchange = ({ target }) => Object.assign(scans.view, { alignedOn: target.value }).draw();
  byId("label").onclick = () => setLabelling(!scans.isLabelling);
  byId("label-body").onchange = () => showClicks(scans.clicks);
  byId("unclick").onclick = () => showClicks(scans.clicks.slice(0, -1));
  byId("measure").onclick = measureAgain;
  byId("notes").addEventListener("click", ({ target: { dataset } }) => {
    if (dataset.show) scans.view?.showBody(scans.view.body(dataset.show));
    if (dataset.worst) scans.view?.showWorstPart(scans.view.body(dataset.worst));
  });
  // A list that keeps the focus would take the page's keys for its own, and change unseen.
  for (const list of all("#looking select, #labelling select")) {
    list.onpointerdown = () => list.addEventListener("change", () => list.blur(), { once: true });
  }
}
