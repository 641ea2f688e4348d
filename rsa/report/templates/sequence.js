// Shows one frame: its pictures, each implant's status, and a cursor on every chart.
const data = JSON.parse(document.getElementById("data").textContent);
const [slider, play, outlines] = ["frame", "play", "outlines"].map((id) => document.getElementById(id));
const count = data.frames.length;
const FRAME_MS = 100;
let timer = null;

function show(wanted) {
  const frame = Math.min(Math.max(Math.round(wanted), 1), count);
  const pictured = !data.unpictured.includes(frame);
  slider.value = frame;
  document.getElementById("number").textContent = frame;
  document.querySelectorAll(".view").forEach((view, index) => {
    const [image, outline] = view.querySelectorAll("img");
    image.hidden = !pictured;
    outline.hidden = !pictured || !outlines.checked;
    if (!pictured) return;
    image.src = `${data.folder}/${frame}_view${index + 1}.jpg`;
    outline.src = `${data.folder}/${frame}_view${index + 1}.svg`;
  });
  document.querySelectorAll(".state").forEach((line, index) => {
    const [status, message] = data.frames[frame - 1][index];
    const badge = line.querySelector(".badge");
    badge.className = `badge ${status}`;
    badge.textContent = status;
    line.querySelector(".message").textContent = message;
  });
  for (const cursor of document.querySelectorAll(".cursor")) {
    const [first, last] = [Number(cursor.dataset.first), Number(cursor.dataset.last)];
    cursor.setAttribute("transform", `translate(${first + ((last - first) * (frame - 1)) / Math.max(count - 1, 1)})`);
  }
}

for (const cursor of document.querySelectorAll(".cursor")) {
  const chart = cursor.ownerSVGElement;
  const [first, last] = [Number(cursor.dataset.first), Number(cursor.dataset.last)];
  const scrub = (event) => {
    if (!event.buttons || last === first) return;
    const { x } = new DOMPoint(event.clientX, event.clientY).matrixTransform(chart.getScreenCTM().inverse());
    show(1 + ((x - first) / (last - first)) * (count - 1));
  };
  chart.addEventListener("pointerdown", scrub);
  chart.addEventListener("pointermove", scrub);
}
for (const link of document.querySelectorAll("[data-frame]")) {
  link.addEventListener("click", () => show(Number(link.dataset.frame)));
}
for (const control of [slider, outlines]) control.addEventListener("input", () => show(slider.valueAsNumber));
play.addEventListener("click", () => {
  clearInterval(timer);
  timer = timer ? null : setInterval(() => show((slider.valueAsNumber % count) + 1), FRAME_MS);
  play.textContent = timer ? "Pause" : "Play";
});
show(1);
