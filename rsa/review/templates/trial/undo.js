"use strict";

// Undo. The server keeps the steps. A tab offers its own, and those from before it was opened, but none that another
// tab has made since. A Change setup is made on the review page, so every tab offers that.

const OWN_STEPS = `steps of ${location.pathname}`;
const PASSED_STEPS = `passed ${OWN_STEPS}`;

const storedSteps = (key) => JSON.parse(sessionStorage[key] ?? "[]");
const storeSteps = (key, ids) => (sessionStorage[key] = JSON.stringify([...storedSteps(key), ...ids]));

function lastStep() {
  const [own, passed] = [OWN_STEPS, PASSED_STEPS].map(storedSteps);
  return trial.state.steps.findLast(({ id, is_from_review }) => (is_from_review || own.includes(id)) && !passed.includes(id));
}

function showUndo({ steps, step }) {
  if (!sessionStorage[OWN_STEPS]) storeSteps(OWN_STEPS, steps.map(({ id }) => id));
  if (step) storeSteps(OWN_STEPS, [step]);
  const last = lastStep();
  byId("last-change").hidden = !last;
  byId("last-words").textContent = byId("last-words").title = last?.words ?? "";
}

async function openUndo() {
  if (typing.held.size) return takeBackLastHeld();
  const step = lastStep();
  if (!step) return;
  byId("undone").textContent = step.words + (step.by ? ` It was made by ${step.by}.` : "");
  byId("pass-over").hidden = byId("later-changes").hidden = true;
  byId("pass-over").onclick = () => {
    storeSteps(PASSED_STEPS, [step.id]);
    showUndo({ steps: trial.state.steps });
  };
  const request = { step: step.id };
  const form = openDialog("undoing", (_, __, by) => proposed(form, "undo", request, by), { afterwards: forgetScan });
  byId("pass-over").hidden = await askAtOnce(form, "undo", request, "There is nothing left of it to undo.");
}

byId("undo").onclick = () => openInTurn(openUndo);
addEventListener("keydown", (event) => {
  const { target } = event;
  const isEmptyReason = target.matches("#held input") && !target.value;
  const isInText = target.matches(".typed") ? target.value !== target.defaultValue : target.matches("input:not([type=checkbox]), textarea") && !isEmptyReason;
  if (event.key !== "z" || !(event.ctrlKey || event.metaKey) || event.shiftKey || isInText || all("dialog[open]").length) return;
  event.preventDefault();
  openInTurn(() => (typing.latest?.dataset.mark === "refused" ? takeBackTyping(typing.latest) : openUndo()));
});
