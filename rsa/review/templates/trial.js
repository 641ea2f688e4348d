"use strict";

// The trial's page, and the steps at its side. It holds nothing of its own: every change goes to study.csv, and the
// list is what comes back. The list and the dialogs have their scripts in the folder `trial`.

const MOST_UPLOAD_BYTES = Number(document.body.dataset.mostUploadBytes);
const MODEL_FILE = /\.(stl|ply|obj|step|stp)$/i;
const IS_BLINDED = "blinded" in document.body.dataset;

const trial = { state: null, following: false, locksShown: "" };

const refresh = () => inTurn(() => ask("table").then(show));

function show(state) {
  // A blinded page is another page, which has no place for a group.
  if (state.blinded !== IS_BLINDED) return reloadPage();
  trial.state = state;
  byId("name").textContent = byId("name").title = state.name;
  document.title = `RSA trial ${state.name}`;
  showPatients(state.patients);
  showUndo(state);
  showStock(state);
  Object.assign(byId("gone"), { textContent: state.gone, hidden: !state.gone });
  byId("groups").replaceChildren(...state.groups.map((name) => new Option(name)));
  const implants = new Set([...state.implants, "tibial", "femoral", "stem", "cup"]);
  byId("implants").replaceChildren(...Array.from(implants, (name) => new Option(name)));
  if (state.scan) showScan(state.scan);
  if (state.imported) byId("scanned").textContent = state.imported;
  const words = { ok: "ok", review: "for review", failed: "failed", excluded: "excluded" };
  const tally = Object.keys(words).filter((status) => state.results[status]).map((status) => `${state.results[status]} ${words[status]}`);
  byId("results").textContent = tally.length ? `Examinations: ${tally.join(", ")}.` : state.outdated ? "" : "None yet.";
  byId("outdated").textContent = state.outdated;
  byId("held-files").textContent = state.held;
  byId("patients").classList.toggle("outdated", Boolean(state.outdated));
  byId("links").hidden = !tally.length;
  if (!IS_BLINDED) byId("report").hidden = !state.has_report;
  showLocks(state);
  showProgress(state.progress);
  if (isRunning(state.progress)) follow();
  check();
}

/** The models on offer include each folder of sizes and every file in it, but a folder counts as one. */
function showStock({ cages, models, has_only_scans, examinations }) {
  for (const part of all(":is(aside, thead) .not-for-scans")) part.hidden = has_only_scans;
  if (has_only_scans) return void (byId("stock").textContent = "CT scans need neither.");
  const stored = models.filter((cell) => !cell.startsWith("shape:"));
  const folders = stored.filter((cell) => !MODEL_FILE.test(cell));
  const files = stored.filter((cell) => MODEL_FILE.test(cell) && !folders.some((folder) => cell.startsWith(`${folder}/`)));
  const [cageCount, fileCount] = [counted(cages.length, "cage"), counted(files.length, "model")];
  const counts = folders.length ? `${cageCount}, ${fileCount} and ${counted(folders.length, "folder")} of sizes.` : `${cageCount} and ${fileCount}.`;
  byId("stock").textContent = counts + (stored.length ? "" : " A hip needs no model.") + (examinations ? "" : " CT scans need neither.");
}

/** The page stays busy until it is gone. */
function reloadPage() {
  inTurn(() => new Promise(() => {}));
  for (const cell of unsavedCells()) discard(cell);
  location.reload();
}

function showScan({ added, removed, changes, left_out, others, warning }) {
  byId("identifying").textContent = warning;
  const gone = removed ? ` ${counted(removed, "examination")} that you removed stayed out.` : "";
  const none = changes.length ? "No new examinations." : "There is nothing new.";
  byId("scanned").textContent = (added ? `Added ${counted(added, "examination")}.` : none) + gone;
  byId("scanned").append(...changes.map((textContent) => element("p", { textContent })));
  byId("removed").hidden = !removed;
  byId("left-out").hidden = !others;
  byId("left-out").querySelector("summary").textContent = `${counted(others, "file")} left out`;
  byId("left-out").querySelector("ul").replaceChildren(...listItems(left_out));
}

/** What the last search said may no longer be true after an Undo. */
function forgetScan() {
  for (const id of ["scanned", "identifying"]) byId(id).replaceChildren();
  byId("removed").hidden = true;
}

/** Each file is kept or refused by itself. A folder's other files are passed over. */
function upload(input) {
  const files = Array.from(input.files).filter((file) => !input.webkitdirectory || (MODEL_FILE.test(file.name) && !file.name.startsWith(".")));
  input.value = "";
  change(async () => {
    const faults = files.length ? [] : ["The folder holds no STL, PLY, OBJ or STEP file."];
    for (const file of files) {
      const name = file.webkitRelativePath || file.name;
      if (file.size > MOST_UPLOAD_BYTES) faults.push(`${name} is over the limit of ${MOST_UPLOAD_BYTES / 2 ** 20} MB.`);
      else await ask(`upload/model?${new URLSearchParams({ name })}`, file).catch((error) => faults.push(error.message));
    }
    if (faults.length) throw new Error(faults.join(" "));
    return ask("table");
  });
}

async function scan(again) {
  const work = (by) => {
    byId("scanned").textContent = "Reading the images' headers…";
    return ask("scan", { again, by, reason: "Found in the image folder" }).catch((error) => {
      byId("scanned").textContent = "";
      throw error;
    });
  };
  await changeBy(byId("scan"), work);
}

/** Keeps a table of bead coordinates or of finished results, and adds its examinations to the list. */
async function importTable(input) {
  const [file] = input.files;
  if (!file) return;
  const content = new Blob([await file.arrayBuffer()]);
  input.value = "";
  await changeBy(byId("import"), (by) => ask(`upload/table?${new URLSearchParams({ name: file.name, by })}`, content));
}

byId("import").onclick = () => byId("import-file").click();
byId("import-file").onchange = (event) => importTable(event.target);
byId("new-models").onclick = () => byId("model-files").click();
byId("new-range").onclick = () => byId("range-files").click();
byId("model-files").onchange = byId("range-files").onchange = (event) => upload(event.target);
byId("scan").onclick = () => scan(false);
byId("scan-again").onclick = () => scan(true);
byId("message").onclick = () => showMessage(null);
bindCage();

// The table may have been changed in another tab, or in a spreadsheet.
for (const type of ["visibilitychange", "focus"]) {
  addEventListener(type, () => document.hidden || !trial.state || all("dialog[open]").length || refresh().catch(() => {}));
}
change(() => ask("table"));
