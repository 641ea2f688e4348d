"use strict";

// The queue, the open examination, and the traffic with the server.

const PAUSE_MS = 1500;
const review = { queue: new Map(), id: null, state: null, viewers: [], baselineViewers: [], radiographs: [], painting: false, publishing: null };

const inAddress = (id) => id.split("/").map(encodeURIComponent).join("/");

const askOfExam = (action, body) => ask(`exam/${inAddress(review.id)}/${action}`, body);

/** One thing at a time, so that a correction can never land on another examination than the one shown. */
async function whileBusy(work) {
  if (isBusy()) return;
  document.body.setAttribute("aria-busy", true);
  showMessage(null);
  await work().catch(showMessage);
  document.body.setAttribute("aria-busy", false);
  followAddress();
}

function followAddress() {
  const id = decodeURIComponent(location.hash.slice(1));
  if (review.queue.has(id) && id !== review.id) whileBusy(() => open(id));
}

async function open(id) {
  review.id = id;
  byId("reason").value = "";
  byId("verdict").close("");
  showQueue([]);
  let state = null;
  try {
    state = await ask(`exam/${inAddress(id)}`);
    await showViews(state);
  } catch (error) {
    state = NOTHING;
    await showViews(state);
    showMessage(error);
  }
  show(state);
  if (state.images === null) byId("title").textContent = review.queue.get(id).name;
  else publish();
}

const NOTHING = {
  html: { title: "", notes: "", readings: "", rows: "", legend: "" },
  images: null, queue: [], views: [], bodies: [], cage: [], implants: [], shapes: [], corrections: 0,
};

const analyst = () => byId("analyst").value.trim() || null;

/** With null, the last correction is taken back. */
const sendCorrection = (correction) => change("amend", { correction: correction && { ...correction, by: analyst() } });

function change(action, body) {
  return whileBusy(async () => {
    const state = await askOfExam(action, { ...body, seen: review.state.key }).catch((error) => {
      showMessage(error);
      return ask(`exam/${inAddress(review.id)}`);
    });
    const layout = ({ images, views }) => [images, ...views.map((view) => view.image)].join();
    if (layout(state) !== layout(review.state)) await showViews(state);
    if (byId("message").hidden) byId("reason").value = "";
    show(state);
    publish();
  });
}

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
    viewer.onClick = (event) => isBusy() || click(view, event).catch(showMessage);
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
  byId("accept").disabled = byId("exclude").disabled = byId("sign").disabled = state.images === null;
  byId("change").hidden = !state.setup;
  byId("report").hidden = Boolean(state.single);
  showBaseline();
  showQueue(state.queue);
  resetTools();
}

/** The order stays as it was when the page opened, so that correcting one examination does not lose the place. */
function showQueue(changed) {
  for (const entry of changed) review.queue.set(entry.id, entry);
  const links = Array.from(review.queue.values(), ({ id, name, status, corrected, signed }) => {
    const link = Object.assign(document.createElement("a"), { href: `#${inAddress(id)}`, textContent: name });
    if (signed) Object.assign(link, { textContent: `${name} ✓`, title: "Signed off" });
    const word = corrected && status === "ok" ? "corrected" : status;
    link.append(Object.assign(document.createElement("span"), { className: `badge ${word}`, textContent: word }));
    link.setAttribute("aria-current", id === review.id);
    return link;
  });
  byId("queue").replaceChildren(...links);
  all("[aria-current=true]")[0]?.scrollIntoView({ block: "nearest" });
  const doubtful = [...review.queue.values()].filter(({ status }) => status === "review" || status === "failed");
  byId("remaining").textContent = `${doubtful.length} of ${review.queue.size} need a look`;
}

function step(by) {
  const ids = [...review.queue.keys()];
  const target = ids[ids.indexOf(decodeURIComponent(location.hash.slice(1))) + by];
  if (target) location.hash = inAddress(target);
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

/** `scopes` are the choices of what the verdict is about, each as its words and an implant's name or "". */
function askVerdict(kind, question, scopes) {
  askReason(question, scopes, (reason) => sendCorrection({ kind, reason, name: byId("scope").value || null }));
}

function askChoice(button) {
  const [account, reading] = [Number(button.dataset.account), Number(button.dataset.reading)];
  const question = `Use ${button.closest("tr").dataset.beads} at all of this patient's visits, and ignore the other beads that are in doubt? This corrects the baseline, where Undo takes it back.`;
  askReason(question, [], (reason) => change("choose", { account, reading, reason, by: analyst() }));
}

/** Rings the beads of the reading that an event is on, in every view. */
function ringReading(event) {
  const names = event.type.endsWith("out") ? [] : (event.target.closest("[data-beads]")?.dataset.beads.split(", ") ?? []);
  for (const bead of all(".viewer .beads")) bead.classList.toggle("in-reading", names.includes(bead.dataset.name));
}

function askReason(question, scopes, save) {
  if (isBusy()) return;
  const dialog = byId("verdict");
  byId("question").textContent = question;
  byId("scope").replaceChildren(...scopes.map(([words, name]) => new Option(words, name)));
  byId("scope").hidden = scopes.length < 2;
  byId("why").value = dialog.returnValue = "";
  dialog.onclose = () => dialog.returnValue && save(byId("why").value.trim());
  dialog.showModal();
}

function pressKey(event) {
  const typing = event.target.matches("select, input:not([type])") || all("dialog[open]").length;
  const control = event.ctrlKey || event.metaKey;
  const key = control ? { z: "u" }[event.key] : ({ ArrowRight: "n", ArrowLeft: "p", Backspace: "delete" }[event.key] ?? event.key);
  if (typing || event.altKey || !key || (event.key.startsWith("Arrow") && event.target.matches("input"))) return;
  if (key === "Escape" && review.state) return chooseTool("pick"), showMessage(null);
  const button = all("[data-key]").find((one) => one.dataset.key === key.toLowerCase() && one.offsetParent);
  if (button) event.preventDefault();
  if (!event.repeat || key === "n" || key === "p") button?.click();
}

byId("previous").onclick = () => step(-1);
byId("next").onclick = () => step(1);
byId("undo").onclick = () => sendCorrection(null);
byId("accept").onclick = () =>
  askVerdict("accept", "Accept this examination in spite of its present warnings?", [
    ["Keep the excluded implants out", ""],
    ...review.state.excluded.map((name) => [`Take ${name} back in`, name]),
  ]);
byId("exclude").onclick = () =>
  askVerdict("exclude", "Exclude this from the trial's results?", [
    ["The whole examination", ""],
    ...(review.state.measured.length > 1 ? review.state.measured : []).map((name) => [`Only ${name}`, name]),
  ]);
byId("sign").onclick = () => {
  if (byId("analyst").value.trim()) return sendCorrection({ kind: "sign_off", reason: byId("reason").value.trim() || "Looked at" });
  showMessage(new Error("Type your name first: signing off records who has looked at this examination."));
  byId("analyst").focus();
};
byId("readings").onclick = ({ target }) => target.matches("button") && askChoice(target);
for (const type of ["mouseover", "mouseout", "focusin", "focusout"]) byId("readings").addEventListener(type, ringReading);
byId("change").onclick = askSetup;
byId("beside").onchange = showBaseline;
byId("level").oninput = byId("window").oninput = () => setWindow(byId("level").value, byId("window").value);
byId("reset").onclick = () => setWindow(0.5, 1);
byId("message").onclick = () => showMessage(null);
addEventListener("keydown", pressKey);
addEventListener("hashchange", followAddress);
bindViewControls(() => [...review.viewers, ...review.baselineViewers]);
bindTools();
setWindow(0.5, 1);

/** Opens the examination with this name, or else the one in the address, or else the most urgent. */
async function start(name) {
  review.queue.clear();
  showQueue(await ask("queue"));
  const wanted = [...review.queue.values()].find((entry) => entry.name === name)?.id ?? decodeURIComponent(location.hash.slice(1));
  const [id] = review.queue.has(wanted) ? [wanted] : review.queue.keys();
  history.replaceState(null, "", `#${inAddress(id)}`);
  await open(id);
}

document.body.setAttribute("aria-busy", false);
whileBusy(start);
