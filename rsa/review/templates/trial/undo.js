"use strict";

// Undo. The server keeps the steps. A tab offers its own, and those from before it was opened, but none that another
// tab has made since.

const OWN_STEPS = `steps of ${location.pathname}`;

const ownSteps = () => JSON.parse(sessionStorage[OWN_STEPS]);
const keepSteps = (ids) => (sessionStorage[OWN_STEPS] = JSON.stringify(ids));
const lastStep = () => trial.state.steps.findLast(({ id }) => ownSteps().includes(id));

function showUndo({ steps, step }) {
  if (!sessionStorage[OWN_STEPS]) keepSteps(steps.map(({ id }) => id));
  if (step) keepSteps([...ownSteps(), step]);
  const last = lastStep();
  byId("last-change").hidden = !last;
  byId("last-words").textContent = byId("last-words").title = last?.words ?? "";
}

async function openUndo() {
  const step = lastStep();
  if (!step) return;
  byId("undone").textContent = step.words + (step.by ? ` It was made by ${step.by}.` : "");
  byId("pass-over").hidden = true;
  byId("pass-over").onclick = () => {
    keepSteps(ownSteps().filter((id) => id !== step.id));
    showUndo({ steps: trial.state.steps });
  };
  const request = { step: step.id };
  const form = openDialog("undoing", (_, __, by) => proposed(form, "undo", request, by), { afterwards: forgetScan });
  byId("pass-over").hidden = await askAtOnce(form, "undo", request, "There is nothing left of it to undo.");
}

byId("undo").onclick = () => openInTurn(openUndo);
addEventListener("keydown", (event) => {
  const isInText = event.target.matches(".typed") ? event.target.value !== event.target.defaultValue : event.target.matches("input:not([type=checkbox]), textarea");
  if (event.key !== "z" || !(event.ctrlKey || event.metaKey) || event.shiftKey || isInText || all("dialog[open]").length) return;
  event.preventDefault();
  openInTurn(openUndo);
});
