"use strict";

// Typed cells that wait for an answer, at the foot of the list. Where the page knows that a reason is needed, the key
// that leaves the cell leads straight to its box. A question that only the server can raise comes later, and never
// takes the focus from a cell, since the next keys would land in it.

const awaited = {
  arrival: null, // of the cell whose question is on its way
  next: null, // the cell to go on with after the answer
};

const replacesOnRecord = (cell) => trial.state.needs_reasons && cell.defaultValue !== "" && cell.value.trim() !== cell.defaultValue;

/** The box for the reason is there before the next key is, and the question follows. */
function askBeforeLeaving(cell, next) {
  const form = byId("held");
  const { reason } = form.elements;
  if (form.hidden) showQuestion(form, [], { changed_elsewhere: false, needs_reason: true });
  form.hidden = false;
  const arrival = commit(cell).then(() => inTurn(() => {
    if (awaited.arrival !== arrival) return;
    awaited.arrival = null;
    if (typing.held.has(cell)) return;
    // It was refused, or is no change. Someone who is typing a reason already must not go on in a cell.
    if (form.contains(document.activeElement) && !reason.value) enter(isUnsaved(cell) ? cell : next);
    askAboutHeld();
  }));
  Object.assign(awaited, { arrival, next });
  form.querySelector("input:enabled, .main").focus();
}

function hold(cell) {
  typing.held.set(cell, cell.value);
  markCell(cell, "held", "Not saved yet. See below the list.");
  askAboutHeld();
}

function release(cell) {
  if (typing.held.delete(cell)) askAboutHeld();
}

function askAboutHeld() {
  const form = byId("held");
  const work = async () => {
    if (typing.held.size) await proposed(form, "edit", detailsEdit(typing.held), null);
    form.hidden = !typing.held.size && !awaited.arrival;
    if (form.hidden) {
      form.reset();
      awaited.next = null;
    }
    const inView = document.activeElement.matches(".typed") ? document.activeElement : [...typing.held.keys()].at(-1);
    inView?.scrollIntoView({ block: "nearest" });
  };
  faultOf(form)(null);
  inTurn(work).catch((error) => {
    form.hidden = false;
    faultOf(form)(error);
  });
}

/** Someone who types down the list without looking up gives the next cell's text as the reason. */
function isMeantForACell(reason) {
  const text = reason.trim().toLowerCase();
  const isGroup = [...trial.state.groups, ...typing.held.values()].some((group) => text && group.trim().toLowerCase() === text);
  return isGroup || /^\d+[-/. ]+\w+[-/., ]+\d+$/.test(text);
}

async function saveHeld(event) {
  event.preventDefault();
  const form = byId("held");
  const { reason } = form.elements;
  if (!reason.disabled && isMeantForACell(reason.value)) {
    reason.select();
    return faultOf(form)(new Error(`“${reason.value}” is no reason. Say why this changes, and then go on with the list.`));
  }
  if (awaited.arrival) {
    await awaited.arrival;
    if (!form.querySelector(".elsewhere").hidden) return; // which has not been read yet
  }
  const [texts, next] = [new Map(typing.held), awaited.next];
  if (!texts.size || !(await changeBy(form, (by) => proposed(form, "edit", detailsEdit(texts), by), faultOf(form)))) return;
  for (const [cell, text] of texts) {
    settle(cell, text);
    release(cell);
  }
  enter(next ?? [...texts.keys()].at(-1));
}

function takeBackTyping(cell) {
  discard(cell);
  enter(cell);
}

function takeBackLastHeld() {
  if (typing.held.size) takeBackTyping([...typing.held.keys()].at(-1));
}

byId("held").onsubmit = saveHeld;
byId("held").onkeydown = ({ key }) => void (key === "Escape" && inTurn(takeBackLastHeld));
byId("discard").onclick = () => inTurn(() => [...typing.held.keys()].forEach(takeBackTyping));
