"use strict";

// What a click or a drag in a frame of a sequence does.

const tools = { current: "look", pose: null, poseRequests: 0 };

const isOnBeads = () => tools.current === "pick" || tools.current === "pin";
const putToolsAway = () => chooseTool("look");

function chooseTool(name) {
  showTool(name);
  showPlaced(null);
  showBead();
  if (name === "pose") listPoses();
}

function resetTools() {
  const { implants, beads, views } = review.state;
  byId("editing").hidden = !views.length;
  if (!views.length) return showPlaced(null);
  for (const [id, listed, words] of [["implant", implants, ""], ["bead", beads, "Bead "]]) {
    const chosen = byId(id).value;
    byId(id).replaceChildren(...listed.map(({ name }) => new Option(words + name, name, false, name === chosen)));
  }
  for (const layer of all("[data-layer]")) layer.parentNode.hidden = !(layer.dataset.layer === "projected" ? implants : beads).length;
  takeUpSubject();
  const isUsable = (tool) => ({ look: true, pose: implants.length })[tool] ?? beads.length;
  for (const button of all("#tools button")) button.hidden = !isUsable(button.dataset.tool);
  chooseTool(isUsable(tools.current) ? tools.current : "look");
}

/** On coming to a stretch, the tools turn to what it is about. */
function takeUpSubject() {
  const subject = review.state.subjects[stretches.arriving?.subjects[0]];
  stretches.arriving = null;
  if (review.state.implants.some(({ name }) => name === subject?.implant)) byId("implant").value = subject.implant;
  if (subject?.bead) byId("bead").value = subject.bead;
  if (subject?.bead && !isOnBeads()) tools.current = "pick";
}

function showBead() {
  const bead = isOnBeads() ? review.state.beads[byId("bead").selectedIndex] : null;
  review.viewers.forEach(({ svg }, view) => {
    for (const ring of all(".beads", svg)) ring.classList.toggle("chosen", ring.dataset.name === bead?.name);
    svg.querySelector(".epipolar").setAttribute("d", bead?.lines[view]?.length ? `M${bead.lines[view].flat().join(" ")}` : "");
  });
}

async function click(view, event) {
  const viewer = review.viewers[view];
  const point = viewer.pixelAt(event);
  if (tools.current === "pin") {
    const pin = { bead: byId("bead").value, view: view + 1, point_px: point };
    return change("pin", (by) => ({ ...pin, by, reason: typedReason() || "Found by eye" }));
  }
  if (tools.current !== "pick") return;
  const beyond = ({ cx, cy, r }) => Math.hypot(cx.baseVal.value - point[0], cy.baseVal.value - point[1]) - r.baseVal.value;
  const [nearest] = all(".beads circle", viewer.svg).sort((a, b) => beyond(a) - beyond(b));
  if (nearest && beyond(nearest) < PICK_REACH / viewer.scale) byId("bead").value = nearest.parentNode.dataset.name;
  showBead();
}

function grab(view, event) {
  if (event.button === 2) return windowDrag(event);
  const isPlacing = event.button === 0 && !event.shiftKey && !isBusy() && tools.current === "pose" && tools.pose;
  return isPlacing ? poseDrag(view, event) : null;
}

function bindFrameTools() {
  for (const button of all("#tools button")) button.onclick = () => chooseTool(button.dataset.tool);
  byId("bead").onchange = showBead;
  bindPlacing((implant, pose) => change("set_pose", (by) => ({ implant, pose, by, reason: typedReason() || "Wrong pose" })));
}
