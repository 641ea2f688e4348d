"use strict";

// The dialog of Accept, Exclude and Choose. It stays open until the server has stored what it asks about.

/**
 * `verb` heads the dialog, before the examination's name, and is on its button.
 * `draw` fills the dialog in from the present state, and does so again if that has changed under it.
 * `save` gets the reason, and gives the error if it was refused.
 */
async function askVerdict(verb, draw, save) {
  if (!(await hasName())) return;
  const dialog = byId("verdict");
  const form = dialog.querySelector("form");
  byId("verdict-title").textContent = `${verb}: ${openName()}`;
  form.querySelector("[value=save]").textContent = verb;
  form.onchange = null;
  byId("why").value = "";
  showFault(dialog, null);
  draw();
  form.onsubmit = async (event) => {
    if (!event.submitter?.value) return;
    event.preventDefault();
    if (isBusy()) return;
    const seen = review.state.key;
    const refusal = await save(byId("why").value.trim(), () => dialog.close());
    if (!refusal || !dialog.open) return;
    showMessage(null);
    showFault(dialog, refusal);
    if (review.state.key !== seen) draw();
    dialog.scrollTop = 0;
  };
  dialog.showModal();
  // Where the warnings do not all fit, the way to the button leads past them.
  byId(dialog.scrollHeight > dialog.clientHeight ? "question" : "why").focus();
}

function showFault(dialog, error) {
  Object.assign(dialog.querySelector(".fault"), { textContent: error?.message ?? "", hidden: !error });
}

/** `scopes` are the choices of what the verdict is about, each as its words and an implant's name or "". */
function drawVerdict(question, scopes, details = []) {
  const chosen = byId("verdict").open ? byId("scope").value : "";
  byId("question").textContent = question;
  byId("clearing").replaceChildren(...details);
  byId("scope").replaceChildren(...scopes.map(([words, name]) => new Option(words, name, false, name === chosen)));
  byId("scope").hidden = scopes.length < 2;
  all("#verdict [value=save]")[0].disabled = false;
}

function askAccept() {
  const ticked = () => all("#clearing input:checked").flatMap(({ value }) => value.split(" "));
  const draw = () => {
    const { warnings, excluded, excluded_whole: isOut } = review.state;
    const unticked = byId("verdict").open ? all("#clearing input:not(:checked)").map(({ value }) => value) : [];
    const scopes = [["Keep the excluded implants out", ""], ...excluded.map((name) => [`Take ${name} back in`, name])];
    drawVerdict(questionOfAccepting(), scopes, warnings.map((warning) => warningToClear(warning, unticked)));
    const requireEffect = () => (all("#verdict [value=save]")[0].disabled = !(ticked().length || isOut || byId("scope").value));
    all("#verdict form")[0].onchange = requireEffect;
    requireEffect();
  };
  askVerdict("Accept", draw, (reason, saved) =>
    change("amend", (by) => ({ correction: { kind: "accept", reason, by, name: byId("scope").value || null }, accepting: ticked() }), saved),
  );
}

function questionOfAccepting() {
  const { warnings, excluded, excluded_whole: isOut } = review.state;
  const count = warnings.length === 1 ? "one warning" : `${warnings.length} warnings`;
  const sentences = [
    isOut && "Accepting takes this examination back in.",
    warnings.length && `This examination has ${count}. Accepting clears only what is ticked.`,
    !warnings.length && "This examination has no warning of its own to accept.",
    excluded.length && `Excluded one by one: ${excluded.join(", ")}. Each stays out unless you choose it here.`,
    !(warnings.length || excluded.length || isOut) && "To record that you have looked at it, use Sign off.",
  ];
  return sentences.filter(Boolean).join(" ");
}

/** A warning about a body's beads starts unticked, since accepting it also settles which beads those are. */
function warningToClear({ implant, code, marks, messages, readings }, unticked) {
  const value = marks.join(" ");
  const words = element("span");
  words.append(element("b", { textContent: implant ? `${implant}: ` : "" }), `${messages.join(" ")} `, element("code", { className: "soft", textContent: code }));
  const label = element("label");
  label.append(element("input", { type: "checkbox", value, checked: !readings.length && !unticked.includes(value) }), words);
  const item = element("div", { className: "warning-to-clear" });
  item.append(label);
  for (const { body, beads, of } of readings) {
    const reading = of > 1 ? `the first of ${of} readings, which may be the wrong one` : "the only reading on offer";
    const note = element("p", { className: "reading", textContent: `Ticking this takes ${beads} for ${body}. That is ${reading}. ` });
    note.append(element("button", { type: "button", textContent: "Show the readings", onclick: () => showReadings(body) }));
    item.append(note);
  }
  return item;
}

function showReadings(body) {
  byId("verdict").close();
  all("#readings tbody tr").find(({ dataset }) => dataset.body === body).querySelector("button").focus();
}

function askExclude() {
  const draw = () => {
    const { measured, excluded } = review.state;
    const alone = measured.length > 1 ? measured.filter((name) => !excluded.includes(name)) : [];
    drawVerdict("Exclude this from the trial's results?", [["The whole examination", ""], ...alone.map((name) => [`Only ${name}`, name])]);
  };
  askVerdict("Exclude", draw, (reason, saved) =>
    change("amend", (by) => ({ correction: { kind: "exclude", reason, by, name: byId("scope").value || null } }), saved),
  );
}

/** The reading is looked up by its beads, since its place in the table may change while the dialog is open. */
function askChoice(clicked) {
  const subject = (button) => `${button.closest("tr").dataset.beads} for ${button.closest("tr").dataset.body}`;
  const chosen = subject(clicked);
  const present = () => all("#readings button").find((button) => subject(button) === chosen)?.dataset;
  const draw = () => {
    const question = `Use ${chosen} at all of this patient's visits, and ignore the other beads that are in doubt? This corrects the baseline, where Undo takes it back.`;
    drawVerdict(present() ? question : `${chosen} is no longer one of the readings.`, []);
    all("#verdict [value=save]")[0].disabled = !present();
  };
  askVerdict("Use these beads", draw, (reason, saved) =>
    change("choose", (by) => ({ account: Number(present().account), reading: Number(present().reading), reason, by }), saved),
  );
}

/** Rings the beads of the reading that an event is on, in every view. */
function ringReading(event) {
  const names = event.type.endsWith("out") ? [] : (event.target.closest("[data-beads]")?.dataset.beads.split(", ") ?? []);
  for (const bead of all(".viewer .beads")) bead.classList.toggle("in-reading", names.includes(bead.dataset.name));
}
