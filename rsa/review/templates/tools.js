"use strict";

// What a click or a drag in a view does. Every position goes to the server, which does all the measuring.

const TRACED_REACH = 4; // screen pixels: a traced point's own radius
const tools = { current: "pick", picked: null, pairing: false, body: null, pose: null, poseRequests: 0, traced: [], stroke: null };

function chooseTool(name) {
  showTool(name);
  showPicked(null);
  showPlaced(null);
  showTraced([]);
  showStroke(null);
  if (name === "pose") listPoses();
}

function resetTools() {
  const { bodies, cage, implants, shapes, views, measured, is_stereo } = review.state;
  const [implant, shape, pointOf] = ["implant", "shape", "point-of"].map((id) => byId(id).value);
  byId("editing").hidden = !views.length;
  byId("body").replaceChildren(...bodies.map((body) => new Option(body, body, false, body === tools.body)));
  byId("markers").replaceChildren(...cage.map(([id, words]) => new Option(words, id)));
  byId("implant").replaceChildren(...implants.map(({ name }) => new Option(name, name, false, name === implant)));
  byId("naming").hidden = !cage.length;
  for (const button of all('#tools [data-tool="mask"], #tools [data-tool="pose"]')) button.disabled = !implants.length;
  byId("shape").replaceChildren(...shapes.map(({ name, words }) => new Option(words, name, false, name === shape)));
  all('#tools [data-tool="trace"]')[0].hidden = !shapes.length;
  byId("point-of").replaceChildren(...measured.map((name) => new Option(name, name, false, name === pointOf)));
  all('#tools [data-tool="point"]')[0].hidden = !is_stereo;
  const usable = { trace: shapes.length, point: is_stereo, add: true }[tools.current] ?? implants.length;
  chooseTool(usable ? tools.current : "pick");
}

/** Gives a function that puts back the work in hand, once the same images have been drawn again. */
function rememberTools() {
  const { current, picked, pairing, pose, traced, stroke } = tools;
  const marker = byId("marker").value;
  return async () => {
    if (tools.current !== current) return;
    showTraced(traced);
    showStroke(stroke);
    if (pose) await place(pose);
    // The beads may have other numbers now, so the picked one is found again by its place.
    const again = picked && (await askOfOpen("pick", { view: picked.view, point_px: picked.click.slice(1), reach_px: 0 }));
    showPicked(again, pairing && Boolean(again));
    byId("marker").value = marker;
  };
}

function correct(correction, usualReason) {
  return change("amend", (by) => ({ correction: { ...correction, by, reason: typedReason() || usualReason } }));
}

async function click(view, event) {
  const viewer = review.viewers[view];
  const point = viewer.pixelAt(event);
  if (tools.current === "add") {
    const clicks = [[review.state.views[view].image, ...point]];
    return correct({ kind: "add_bead", clicks }, "Missed by the detection");
  }
  if (tools.current === "trace") return trace(view, point);
  if (tools.current === "point") return markPoint(view, point);
  if (tools.current !== "pick") return;
  const first = tools.pairing && tools.picked;
  const picked = await askOfOpen("pick", { view, point_px: point, reach_px: PICK_REACH / viewer.scale });
  if (first && picked) return correct({ kind: "pair_beads", clicks: [first.click, picked.click] }, "Wrongly paired");
  showPicked(picked);
}

function showPicked(picked, pairing = false) {
  Object.assign(tools, { picked, pairing });
  document.body.classList.toggle("pairing", pairing);
  byId("bead").hidden = !picked;
  byId("picked").textContent = pairing
    ? "Click on its partner, on the dashed line in the other view."
    : (picked?.words ?? "Click on a bead to see its partner, or to change it. Scroll to zoom; drag with the right button for contrast.");
  byId("pair").disabled = !picked?.epipolar;
  byId("assigning").hidden = !picked?.epipolar;
  byId("marker").value = picked?.kind === "cage" ? picked.name : "";
  if (picked?.body && !review.state.bodies.includes(tools.body)) byId("body").value = picked.body;
  review.viewers.forEach(({ svg }, view) => {
    const own = view === picked?.view;
    const bead = String(own ? picked.bead : picked?.partner);
    for (const ring of svg.querySelectorAll(".bead")) ring.classList.toggle("chosen", ring.dataset.bead === bead);
    svg.querySelector(".epipolar").setAttribute("d", !own && picked?.epipolar ? `M${picked.epipolar.flat().join(" ")}` : "");
  });
}

/** A click adds a point, or takes away the one that it is on. */
function trace(view, point) {
  const reach = TRACED_REACH / review.viewers[view].scale;
  const others = tools.traced.filter((one) => one.view !== view || Math.hypot(one.point[0] - point[0], one.point[1] - point[1]) > reach);
  showTraced(others.length < tools.traced.length ? others : [...others, { view, point }]);
}

function showTraced(traced) {
  tools.traced = traced;
  const shape = review.state.shapes[byId("shape").selectedIndex];
  const byView = review.viewers.map((_, view) => traced.filter((one) => one.view === view));
  review.viewers.forEach(({ svg }, view) =>
    svg.querySelector(".traced").setAttribute("d", byView[view].map(({ point }) => `M${point.join(" ")}h0`).join("")),
  );
  byId("tracing").textContent = shape ? `${shape.how} Click on a point to take it away.` : "";
  byId("fit-shape").disabled = !shape || byView.some((own) => own.length < shape.clicks);
  byId("name-point").disabled = traced.length !== 2;
}

/** A point to be named has one click in each view. The first shows the line on which the second must lie. */
async function markPoint(view, point) {
  const other = tools.traced.filter((one) => one.view !== view);
  showTraced([...other, { view, point }].sort((a, b) => a.view - b.view));
  // Letters that are typed next are the name, and must not work as the page's keys.
  byId("point-name").focus();
  const { epipolar } = await askOfOpen("guide", { view, point_px: point });
  review.viewers[1 - view].svg.querySelector(".epipolar").setAttribute("d", `M${epipolar.flat().join(" ")}`);
}

function namePoint() {
  const name = byId("point-name").value.trim();
  if (!name || name.includes("/")) return showMessage({ message: "Give the point a name, without a slash." });
  return correct({ kind: "name_point", name: `${byId("point-of").value}/${name}`, clicks: tracedClicks() }, "To report its motion");
}

function tracedClicks() {
  return tools.traced.map(({ view, point }) => [review.state.views[view].image, ...point]);
}

function fitTraced() {
  return correct({ kind: "trace_shape", name: byId("shape").value, clicks: tracedClicks() }, "Missed by the search");
}

function grab(view, event) {
  if (event.button === 2) return windowDrag(event);
  if (event.button !== 0 || event.shiftKey || isBusy()) return null;
  if (tools.current === "mask") return maskDrag(view, event);
  return tools.current === "pose" && tools.pose ? poseDrag(view, event) : null;
}

function maskDrag(view, down) {
  const viewer = review.viewers[view];
  const [points, radius] = [[viewer.pixelAt(down)], byId("brush").value / viewer.scale];
  const extend = (event, leastStep) => {
    const [point, last] = [viewer.pixelAt(event), points.at(-1)];
    if (Math.hypot(point[0] - last[0], point[1] - last[1]) > leastStep) points.push(point);
    showStroke({ view, points, radius });
  };
  return {
    move: (event) => extend(event, radius / 2),
    end: (event) => {
      extend(event, 1);
      maskStroke();
    },
  };
}

/** A stroke stays in view until it is stored, so that one that was refused can be sent again. */
function showStroke(stroke) {
  tools.stroke = stroke;
  review.viewers.forEach(({ svg }, view) => {
    svg.querySelector(".brush").setAttribute("stroke-width", 2 * (stroke?.radius ?? 0));
    svg.querySelector(".brush").setAttribute("d", view === stroke?.view ? `M${stroke.points.flat().join(" ")}h0` : "");
  });
  byId("mask-again").disabled = !stroke;
}

function maskStroke() {
  const { view, points, radius } = tools.stroke;
  const clicks = points.map((point) => [review.state.views[view].image, ...point]);
  return correct({ kind: "mask_contour", clicks, radius_px: Number(radius.toFixed(1)) }, "Not the implant's edge");
}

/** Not by onkeydown, whose handler swallows the letter if it returns false. */
function pressOnEnter(field, button) {
  byId(field).addEventListener("keydown", ({ key }) => key === "Enter" && byId(button).click());
}

function bindTools() {
  const onPicked = (kind, name, reason) => correct({ kind, name, clicks: [tools.picked.click] }, reason);
  for (const button of all("#tools button")) button.onclick = () => chooseTool(button.dataset.tool);
  byId("remove").onclick = () => onPicked("remove_bead", null, "Not a bead");
  byId("body").onchange = () => (tools.body = byId("body").value);
  byId("assign").onclick = () => onPicked("assign_bead", (tools.body = byId("body").value), "Assigned by eye");
  byId("mask-again").onclick = maskStroke;
  byId("name").onclick = () => onPicked("name_marker", byId("marker").value.trim(), "Named by eye");
  pressOnEnter("marker", "name");
  byId("pair").onclick = () => showPicked(tools.picked, true);
  byId("shape").onchange = byId("clear-shape").onclick = () => showTraced([]);
  byId("fit-shape").onclick = fitTraced;
  byId("name-point").onclick = namePoint;
  pressOnEnter("point-name", "name-point");
  bindPlacing((name, pose) => correct({ kind: "set_pose", name, cage_from_model: pose }, "Wrong pose"));
}
