// Shows one frame: its pictures and beads, its values and statuses, and a cursor on every chart.
const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
const slider = byId("frame");
const count = data.frames.length;
const FRAME_MS = 100;
let timer = null;

function show(frame) {
  slider.value = frame;
  showPictures(frame);
  showBeads(frame);
  showValues(frame);
  for (const cursor of all(".cursor")) {
    const [first, last] = [Number(cursor.dataset.first), Number(cursor.dataset.last)];
    cursor.setAttribute("transform", `translate(${first + (last - first) * data.shares[frame - 1]})`);
  }
}

function showPictures(frame) {
  const pictured = !data.unpictured.includes(frame);
  byId("unread")?.toggleAttribute("hidden", pictured);
  all(".view").forEach((view, index) => {
    for (const image of view.querySelectorAll("img")) {
      image.hidden = !pictured;
      if (pictured) image.src = `${data.folder}/${frame}_view${index + 1}.${image.matches(".outline") ? "svg" : "jpg"}`;
    }
  });
}

/** A browser shows the old picture until the new one has come, so the marks wait for it. */
function showBeads(frame) {
  all(".marks").forEach((marks, view) => {
    const image = marks.parentElement.querySelector("img");
    const draw = () => data.beads.forEach((bead, index) => moveMark(marks.children[index], bead, view, frame));
    image.onload = image.onerror = draw;
    if (image.hidden || image.complete) draw();
  });
}

function moveMark(mark, bead, view, frame) {
  const place = bead.places[view][frame - 1];
  mark.setAttribute("class", !place ? "absent" : bead.seen[view][frame - 1] === "1" ? "seen" : "unseen");
  mark.setAttribute("transform", `translate(${place || 0})`);
  const [x, y, leader] = bead.slotPlaces[view][bead.slots[view][frame - 1]];
  mark.querySelector("path").setAttribute("d", leader);
  mark.querySelector("text").setAttribute("x", x);
  mark.querySelector("text").setAttribute("y", y);
  mark.querySelector("tspan").textContent = mark.dataset.signs = bead.signs[frame - 1];
}

function showValues(frame) {
  const setBadge = (within, status) =>
    Object.assign(within.querySelector(".badge"), { className: `badge ${status}`, textContent: status });
  byId("number").textContent = frame;
  byId("time").textContent = data.times[frame - 1];
  all(".state").forEach((line, index) => {
    const [status, message] = data.frames[frame - 1][index];
    setBadge(line, status);
    line.querySelector(".message").textContent = data.messages[message];
  });
  if (data.beadWords.length) byId("bead-state").lastElementChild.textContent = data.messages[data.beadWords[frame - 1]];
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
  const next = slider.valueAsNumber + 1;
  const [first] = data.doubtful.find(([, last]) => last >= next) ?? [];
  return first ? Math.max(first, next) : data.doubtful[0][0];
}

/** The frame that lies nearest to a share of a chart's width. Frames need not be evenly spaced in time. */
function frameNearest(share) {
  const gaps = data.shares.map((own) => Math.abs(own - share));
  return 1 + gaps.reduce((best, gap, index) => (gap < gaps[best] ? index : best), 0);
}

for (const cursor of all(".cursor")) {
  const chart = cursor.ownerSVGElement;
  const [first, last] = [Number(cursor.dataset.first), Number(cursor.dataset.last)];
  const scrub = (event) => {
    if (!event.buttons) return;
    const { x } = new DOMPoint(event.clientX, event.clientY).matrixTransform(chart.getScreenCTM().inverse());
    stopAt(frameNearest((x - first) / (last - first)));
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
