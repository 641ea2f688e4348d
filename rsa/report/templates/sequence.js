// Shows one frame: its pictures, its values, each implant's status, and a cursor on every chart.
const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
const slider = byId("frame");
const count = data.frames.length;
const FRAME_MS = 100;
let timer = null;

function show(wanted) {
  const frame = Math.min(Math.max(Math.round(wanted), 1), count);
  slider.value = frame;
  showPictures(frame);
  showValues(frame);
  for (const cursor of all(".cursor")) {
    const [first, last] = [Number(cursor.dataset.first), Number(cursor.dataset.last)];
    cursor.setAttribute("transform", `translate(${first + ((last - first) * (frame - 1)) / Math.max(count - 1, 1)})`);
  }
}

function showPictures(frame) {
  const pictured = !data.unpictured.includes(frame);
  byId("unread")?.toggleAttribute("hidden", pictured);
  all(".view").forEach((view, index) => {
    const [image, outline] = view.querySelectorAll("img");
    image.hidden = outline.hidden = !pictured;
    if (!pictured) return;
    image.src = `${data.folder}/${frame}_view${index + 1}.jpg`;
    outline.src = `${data.folder}/${frame}_view${index + 1}.svg`;
  });
}

function showValues(frame) {
  const setBadge = (within, status) =>
    Object.assign(within.querySelector(".badge"), { className: `badge ${status}`, textContent: status });
  byId("number").textContent = frame;
  byId("time").textContent = data.times[frame - 1];
  all(".state").forEach((line, index) => {
    const [status, message] = data.frames[frame - 1][index];
    setBadge(line, status);
    line.querySelector(".message").textContent = message;
  });
  all("#values table").forEach((table, index) => {
    table.className = data.statuses[index][frame - 1];
    setBadge(table, table.className);
  });
  all("#values td").forEach((cell, index) => {
    [cell.firstElementChild.textContent, cell.lastElementChild.textContent] = data.cells[index][frame - 1];
  });
}

function setPlaying(playing) {
  clearInterval(timer);
  timer = playing ? setInterval(() => show((slider.valueAsNumber % count) + 1), FRAME_MS) : null;
  byId("play").textContent = playing ? "Pause" : "Play";
}

/** A frame that somebody asks for stays in view. */
function stopAt(frame) {
  setPlaying(false);
  show(frame);
}

function nextDoubtfulFrame() {
  const doubtful = data.frames.flatMap((states, index) => (states.some(([status]) => status !== "ok") ? [index + 1] : []));
  return doubtful.find((frame) => frame > slider.valueAsNumber) ?? doubtful[0];
}

for (const cursor of all(".cursor")) {
  const chart = cursor.ownerSVGElement;
  const [first, last] = [Number(cursor.dataset.first), Number(cursor.dataset.last)];
  const scrub = (event) => {
    if (!event.buttons || last === first) return;
    const { x } = new DOMPoint(event.clientX, event.clientY).matrixTransform(chart.getScreenCTM().inverse());
    stopAt(1 + ((x - first) / (last - first)) * (count - 1));
  };
  chart.addEventListener("pointerdown", scrub);
  chart.addEventListener("pointermove", scrub);
}
for (const link of all("[data-frame]")) {
  link.addEventListener("click", (event) => {
    event.preventDefault(); // an entry in the history would make Back seem to undo this, which it cannot
    stopAt(Number(link.dataset.frame));
    byId("current").scrollIntoView({ block: "nearest" });
  });
}
slider.addEventListener("input", () => stopAt(slider.valueAsNumber));
byId("play").addEventListener("click", () => setPlaying(!timer));
byId("next-doubt").addEventListener("click", () => stopAt(nextDoubtfulFrame()));
addEventListener("beforeprint", () => setPlaying(false));
// Back and reload put the slider where it was, after this script has run and with no event of its own.
addEventListener("pageshow", () => stopAt(slider.valueAsNumber));
