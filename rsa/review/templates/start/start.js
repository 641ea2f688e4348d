"use strict";

// The start page: the recent trials, the three ways to begin, and Quit.

const start = { place: "", following: false, awaitsPractice: false, hasEnded: false };

/** Does one thing at a time. Its error is shown in the open dialog, or else at the top. */
async function act(work) {
  if (isBusy()) return;
  document.body.setAttribute("aria-busy", "true");
  showMessage(null);
  try {
    await work();
  } catch (error) {
    const fault = document.querySelector("dialog[open] .fault");
    if (fault) fault.textContent = error.message;
    else showMessage(error);
  }
  document.body.setAttribute("aria-busy", "false");
}

const enter = ({ address }) => location.assign(address);

function show({ recent, place }) {
  byId("place").textContent = start.place = place;
  byId("none").hidden = recent.length > 0;
  byId("recent").replaceChildren(...recent.map(trialItem));
}

function trialItem(trial) {
  const item = byId("trial").content.firstElementChild.cloneNode(true);
  const part = (name) => item.querySelector(`.${name}`);
  item.dataset.folder = part("folder").textContent = trial.folder;
  part("open").textContent = trial.name;
  part("images").textContent = trial.images.some((one) => one !== trial.folder) ? `Images: ${trial.images.join(" and ")}` : "";
  part("badge").hidden = !trial.is_running;
  part("change").onclick = () => askToOpen(trial);
  // The second half of a double click would land on the next trial.
  part("forget").onclick = (event) => event.detail > 1 || act(async () => show(await ask("forget", { folder: trial.folder })));
  // A folder that has moved is put right in the dialog, which shows the error.
  const open = () => ask("open", { folder: trial.folder }).then(enter, (error) => (askToOpen(trial), Promise.reject(error)));
  part("open").onclick = () => act(open);
  return item;
}

/** `send` gets the dialog's fields as they are when it is confirmed. */
function openDialog(id, values, send) {
  const form = byId(id).querySelector("form");
  form.reset();
  form.querySelector(".fault").textContent = "";
  for (const [name, value] of Object.entries(values)) form.elements.namedItem(name).value = value;
  form.onsubmit = (event) => {
    event.preventDefault();
    act(() => send(Object.fromEntries(new FormData(form))));
  };
  byId(id).showModal();
}

function askToOpen(trial = { folder: "", images: [] }) {
  const shown = trial.images.join(" and ");
  openDialog("opening", { folder: trial.folder, images: shown }, async ({ folder, images }) => {
    const chosen = images === shown ? trial.images : [images];
    const opened = await ask("open", { folder, images: images.trim() ? chosen : null });
    enter(opened);
  });
}

function showBar(id, progress) {
  byId(id).hidden = !progress;
  const bar = byId(id).querySelector("progress");
  if (progress?.done) Object.assign(bar, { max: progress.total, value: progress.done });
  else bar.removeAttribute("value");
}

function showProgress({ preparation, practice, running }) {
  showBar("preparation", preparation);
  showBar("simulation", isRunning(practice) ? practice : null);
  const count = practice.total ? `: ${practice.done} of ${practice.total} examinations.` : "…";
  byId("simulation").querySelector("p").textContent = `Simulating the practice trial's patients${count}`;
  byId("practise").disabled = isRunning(practice);
  for (const item of all("#recent li")) item.querySelector(".badge").hidden = !running.includes(item.dataset.folder);
}

/** Shows the work in the background for as long as there is any. */
async function follow() {
  if (start.following) return;
  start.following = true;
  try {
    while (!start.hasEnded) {
      const progress = await ask("progress");
      showProgress(progress);
      if (isRunning(progress.practice)) start.awaitsPractice = true;
      else if (start.awaitsPractice) await endPractice(progress.practice);
      if (!progress.is_active && !start.awaitsPractice) break;
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  } catch (error) {
    if (!start.hasEnded) showMessage(error);
  }
  start.following = false;
}

/** The new trial opens by itself, unless the user has gone on to something else. */
async function endPractice({ state, folder, message }) {
  if (state === "idle") return;
  start.awaitsPractice = false;
  if (state === "failed") showMessage(new Error(`The practice trial could not be made. ${message}`));
  if (state !== "done") return;
  show(await ask("state"));
  if (!all("dialog[open]").length) await act(() => ask("open", { folder }).then(enter));
}

async function quit(even_running) {
  const { running, held } = await ask("quit", { even_running });
  byId("unfinished").textContent = running.join(", ");
  if (running.length) return openDialog("quitting", {}, () => quit(true));
  byId("quitting").close();
  byId("unwritten").textContent = held && `Some results are out of date. ${held}`;
  start.hasEnded = byId("start").hidden = true;
  byId("ended").hidden = false;
}

byId("new").onclick = () =>
  openDialog("creating", { place: start.place }, ({ name, place, images }) => ask("create", { name, place, images: [images] }).then(enter));
byId("find").onclick = () => askToOpen();
byId("practise").onclick = () =>
  act(async () => {
    showProgress(await ask("practise", {}));
    start.awaitsPractice = true;
    follow();
  });
byId("quit").onclick = () => act(() => quit(false));
for (const button of all("button.cancel")) button.onclick = () => button.closest("dialog").close();

// This also comes when the browser's Back button brings the page out of its memory.
addEventListener("pageshow", async () => {
  for (const dialog of all("dialog[open]")) dialog.close();
  document.body.setAttribute("aria-busy", "false");
  await act(async () => show(await ask("state")));
  follow();
});
