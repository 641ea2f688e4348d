"use strict";

// The dialogs that change the ticked patients, or one examination.

const NO_MODEL = "-";
const MOST_NAMED = 6; // of the patients in a dialog's title, and of the values under a field

const shortened = (cell) => cell.replace(/^(models|cages)\//, "");
const firstFew = (texts) => texts.slice(0, MOST_NAMED).join(", ") + (texts.length > MOST_NAMED ? ` and ${texts.length - MOST_NAMED} more` : "");

const areScanned = () => chosen().every((code) => list.rows.get(code).isScanned);

/** `editOf` turns the form's values and its button's into an edit. The ticks go when that is saved. */
function openForTicked(id, editOf) {
  const [patients, seen] = [chosen(), trial.state.version];
  for (const whom of all(".whom", byId(id))) whom.textContent = firstFew(patients);
  for (const fields of all(".not-for-scans", byId(id))) fields.hidden = areScanned();
  const request = (values, action) => ({ seen, patients, ...editOf(values, action) });
  const form = openDialog(id, (values, action, by) => proposed(form, "edit", request(values, action), by), { afterwards: clearTicks });
  return { form, request };
}

/** Says under each field what the patients have now, and offers to clear that. Each record has lists of texts by column. */
function showPresent(form, records) {
  for (const place of all(".present", form)) {
    const texts = [...new Set(records.flatMap((record) => record[place.dataset.column] ?? []))];
    place.hidden = !texts.length;
    place.querySelector("span").textContent = `Now: ${firstFew(texts.map(shortened))}`;
    const box = place.querySelector("input");
    if (box) {
      box.checked &&= texts.length > 0;
      box.onchange = () => (form.elements[place.dataset.column].disabled = box.checked);
      box.onchange();
    }
  }
}

/** The cells that a form sets: a field that is left empty sets nothing, and a ticked Clear empties its cell. */
function cellsOf(values) {
  const given = Object.entries(values).filter(([, text]) => text.trim());
  return Object.fromEntries(given.map(([name, text]) => (name === "model" && text === NO_MODEL ? [name, ""] : name.startsWith("clear-") ? [text, ""] : [name, text])));
}

function editDetails() {
  const form = byId("details").querySelector("form");
  form.reset();
  offer(form.elements.cage, trial.state.cages, "");
  showPresent(form, chosen().map((code) => list.rows.get(code).details));
  openForTicked("details", (values) => ({ kind: "patients", cells: cellsOf(values) }));
}

function offerModels(select) {
  const { models } = trial.state;
  const hasScans = chosen().some((code) => list.rows.get(code).isScanned);
  byId("model-title").textContent = areScanned() ? "Point to follow" : "Model";
  offer(select, areScanned() ? models.filter((cell) => cell in SHAPE_POINTS) : models, "");
  if (areScanned()) nameShapes(select);
  select.append(new Option(areScanned() ? CENTRE_OF_VOLUME : `None: measured by its beads${hasScans ? " or by CT" : ""}`, NO_MODEL));
}

function editImplant() {
  const form = byId("implant").querySelector("form");
  const implants = chosen().flatMap((code) => Object.entries(list.rows.get(code).implants));
  form.reset();
  offerModels(form.elements.model);
  const names = [...new Set(implants.map(([name]) => name))];
  byId("their-implants").textContent = names.length ? `Now: ${firstFew(names)}` : "";
  const named = () => implants.filter(([name]) => name.toLowerCase() === form.elements.implant.value.trim().toLowerCase());
  form.elements.implant.oninput = () => showPresent(form, named().map(([, cells]) => cells));
  form.elements.implant.oninput();
  openForTicked("implant", ({ implant, ...values }, action) => {
    if (action === "remove") {
      if (!named().length) throw new Error(`There is no implant “${implant}” to remove. Check its name.`);
      return { kind: "remove_implant", name: implant };
    }
    const cells = cellsOf(values);
    // A revision or a cleared cell is about an implant that is there, and must not give one to those who have none.
    const isKnown = !values.model && ("revision_date" in cells || cells.model_source === "");
    return { kind: isKnown ? "known_implant" : "implant", name: implant, cells };
  });
}

function editCode() {
  byId("code").querySelector("input").value = chosen()[0];
  openForTicked("code", ({ code }) => ({ kind: "code", name: code }));
}

function askAboutTicked(id, kind, unchanged) {
  const { form, request } = openForTicked(id, () => ({ kind }));
  return askAtOnce(form, "edit", request(), unchanged);
}

function editExamination(button) {
  const before = JSON.parse(button.dataset.cells);
  const form = byId("examination").querySelector("form");
  offer(form.elements.cage, trial.state.cages, "none", before.cage);
  // Another program's table has fields of its own, and no cage.
  for (const field of all(".of-table input, .of-table select", form)) field.closest("label").hidden = field.disabled = !(field.name in before);
  form.elements.cage.closest("label").hidden = Boolean(button.querySelector(".given"));
  for (const [column, text] of Object.entries(before)) form.elements[column].value = text;
  byId("examination-title").textContent = `${before.patient} · ${before.visit}`;
  form.querySelector(".pair").replaceChildren(...all("img", button).map((image) => image.cloneNode()));
  const seen = trial.state.version;
  openDialog("examination", async (values, action, by) => {
    show(await ask("table"));
    const { patient, visit } = asNowNamed(before, button.dataset.images);
    const cells = Object.fromEntries(Object.entries(values).filter(([column, text]) => text !== before[column]));
    const edit = action === "remove" ? { kind: "remove_examination" } : { kind: "examination", cells };
    return proposed(form, "edit", { seen, patients: [patient], name: visit, ...edit }, by);
  });
}

/** An examination that has been renamed elsewhere is known again by its images. */
function asNowNamed(before, images) {
  const alike = all(".open").filter((button) => button.dataset.images === images).map((button) => JSON.parse(button.dataset.cells));
  const isSame = ({ patient, visit }) => patient === before.patient && visit === before.visit;
  return images && alike.length === 1 && !alike.some(isSame) ? alike[0] : before;
}

const OPENERS = {
  "edit-details": editDetails,
  "edit-implant": editImplant,
  rename: editCode,
  "name-visits": () => askAboutTicked("naming", "name_visits", "No name would change: the visits are named by their time already, or have no dates."),
  "remove-patients": () => askAboutTicked("removal", "remove_patients", "They have been removed already, in another tab or program."),
};
for (const [id, open] of Object.entries(OPENERS)) byId(id).onclick = () => openInTurn(() => chosen().length && open());
byId("patients").onclick = (event) => event.target.closest(".open") && editExamination(event.target.closest(".open"));
