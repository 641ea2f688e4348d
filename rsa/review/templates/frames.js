"use strict";

// The open frame of a sequence. working.js calls on what this file has in common with review.js.

const NOTHING = {
  html: { title: "", notes: "", rows: "", legend: "", results: "" },
  frames: 0, views: [], subjects: [], stretches: [], strip: [], implants: [], beads: [], corrections: 0, why_nothing: "",
};
const review = { id: null, state: NOTHING, viewers: [], radiographs: [], painting: false, publishing: null, dropped: null };

const askOfOpen = (action, body) => ask(`frame/${review.id}/${action}`, body);
const openName = () => "frames of this sequence";

/** The frame that the address names, if the sequence has it. */
function frameInAddress() {
  const frame = Number(location.hash.slice(1));
  return Number.isInteger(frame) && frame >= 1 && frame <= review.state.frames ? frame : null;
}

/** A dialog is about the frame that is open, so no other opens behind it. */
const isAboutToMove = () => ![null, review.id].includes(frameInAddress()) && !all("dialog[open]").length;

/** Frames that are asked for while one loads are passed over, so the page keeps up with a held key. */
function followAddress() {
  if (isAboutToMove()) whileBusy(() => open(frameInAddress()));
}

/** Steps leave no trail in the browser's history. */
function goTo(frame) {
  history.replaceState(null, "", `#${Math.min(Math.max(frame, 1), review.state.frames)}`);
  followAddress();
}

/** Opens the frame in the address, or else the first that is in doubt. */
async function start() {
  try {
    review.state = { ...NOTHING, ...(await ask("overview")) };
  } catch (error) {
    return showNothing(error);
  }
  const frame = frameInAddress() ?? review.state.stretches[0]?.first ?? 1;
  stretches.arriving = review.state.stretches.find(({ first, last }) => first <= frame && frame <= last);
  history.replaceState(null, "", `#${frame}`);
  await open(frame);
  publish();
}

async function open(frame) {
  review.id = frame;
  try {
    await showChanged(await ask(`frame/${frame}`));
  } catch (error) {
    showNothing(error);
  }
}

function showNothing(error) {
  show({ ...NOTHING, why_nothing: error.message });
  byId("again").hidden = false;
}

/** The views stay, with their zoom, and only their pixels change. */
async function showChanged(state) {
  const pixels = await Promise.all(state.views.map((_, view) => askOfOpen(`pixels/${view + 1}`)));
  const sizes = state.views.map(({ shape }) => shape).join();
  if (sizes && sizes !== review.viewers.map(({ height, width }) => [height, width]).join()) {
    review.viewers = newViewers(state.views, (_, view) => `View ${view + 1}`);
  }
  review.radiographs = state.views.map(({ shape, joint }, view) => new Radiograph(pixels[view], shape, joint));
  review.radiographs.forEach(({ canvases }, view) => canvases.push(review.viewers[view].picture));
  paint();
  show(state);
}

/** After a refusal, shows what another page or a run has made of the results. */
async function catchUp() {
  const state = await ask(`frame/${review.id}`).catch(() => null);
  if (state && state.key !== review.state.key) await showChanged(state);
}

function show(state) {
  showParts(state);
  byId("undo").disabled = !state.corrections;
  for (const id of ["accept", "exclude", "frame", "earlier", "later"]) byId(id).disabled = !state.frames;
  byId("nothing").hidden = state.views.length > 0;
  byId("why-nothing").textContent = state.why_nothing;
  byId("again").hidden = true;
  Object.assign(byId("frame"), { max: state.frames, value: frameInAddress() ?? review.id });
  showStretches();
  resetTools();
}

const undo = (number) => change("undo", (by) => ({ by, number, reason: typedReason() }));

byId("previous").onclick = () => stepToStretch(-1);
byId("next").onclick = () => stepToStretch(1);
byId("earlier").onclick = () => goTo((frameInAddress() ?? review.id) - 1);
byId("later").onclick = () => goTo((frameInAddress() ?? review.id) + 1);
byId("frame").oninput = () => goTo(Number(byId("frame").value));
byId("again").onclick = () => whileBusy(start);
byId("undo").onclick = () => undo(null);
byId("notes").onclick = ({ target }) => void (target.dataset.undo && undo(Number(target.dataset.undo)));
byId("accept").onclick = askAcceptStretch;
byId("exclude").onclick = askExcludeStretch;
byId("hide").onclick = askHideBead;
bindViewControls(() => review.viewers);
bindFrameTools();
bindWorking();
whileBusy(start);
