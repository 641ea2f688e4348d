"use strict";

// How a change reaches the server: in its turn, under a name, and only after any question about it has been shown.

const saving = { last: Promise.resolve(), waiting: 0, pressed: new Set(), questions: new WeakMap() };

const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const listItems = (texts) => texts.map((textContent) => element("li", { textContent }));

/** Work that comes while other work is under way waits for it, so nothing is dropped and no answer overtakes another. */
function inTurn(work) {
  saving.waiting += 1;
  document.body.setAttribute("aria-busy", true);
  const result = saving.last.then(work).finally(() => {
    saving.waiting -= 1;
    document.body.setAttribute("aria-busy", saving.waiting > 0);
  });
  saving.last = result.catch(() => {});
  return result;
}

/** Shows the state that `work` gives, and tells whether it gave one. After a refusal the table is fetched again. */
function change(work, tell = showMessage) {
  return inTurn(async () => {
    tell(null);
    try {
      const state = await work();
      if (state) show(state);
      return Boolean(state);
    } catch (error) {
      await ask("table").then(show, () => {});
      tell(error);
      return false;
    }
  });
}

/** As `change`, and `work` gets the person's name. A second press of the same `control` meanwhile does nothing. */
async function changeBy(control, work, tell = showMessage, isRecorded = true) {
  if (saving.pressed.has(control)) return false;
  saving.pressed.add(control);
  try {
    const by = isRecorded ? await analystName() : "";
    return await change(() => work(by), tell);
  } catch (error) {
    tell(error);
    return false;
  } finally {
    saving.pressed.delete(control);
  }
}

/** A cell that lost the focus to a button is saved before the button's dialog says what there is. */
const openInTurn = (open) => inTurn(() => all("dialog[open]").length || open()).catch(showMessage);

const faultOf = (form) => (error) => (form.querySelector(":scope > .fault").textContent = error?.message ?? "");

/**
 * Makes a change and gives the new state. But if it would replace something, and the form has not said so yet, that is
 * shown and null is given. With null for `by`, nothing is ever saved.
 */
async function proposed(form, route, request, by) {
  const preview = await ask(`preview/${route}`, request);
  if (!preview.changes.length) return ask("table");
  const lines = preview.changed_elsewhere || by === null ? preview.changes : preview.losses;
  const question = JSON.stringify([preview.changes, preview.needs_reason]);
  const asked = saving.questions.get(form);
  if (by === null || (asked ? asked !== question : lines.length)) {
    saving.questions.set(form, question);
    showQuestion(form, lines.length ? lines : preview.changes, preview);
    return null;
  }
  const { shown, ...sent } = request;
  const reason = preview.needs_reason ? form.elements.reason.value.trim() : "";
  return ask(route, { ...sent, seen: preview.version, by, reason });
}

function showQuestion(form, lines, { changed_elsewhere, needs_reason, has_later_changes }) {
  if (has_later_changes) byId("later-changes").hidden = false;
  const question = form.querySelector(".question");
  question.hidden = false;
  question.querySelector(".elsewhere").hidden = !changed_elsewhere;
  question.querySelector("ul").replaceChildren(...listItems(lines));
  question.querySelector("label").hidden = form.elements.reason.disabled = !needs_reason;
  const main = form.querySelector(".main");
  main.textContent = form.dataset.action === "remove" ? "Remove" : main.dataset.agree;
  for (const other of all("button[value=remove]", form)) other.hidden = true;
  if (!form.closest("dialog")) return;
  // Not the button, lest a second Enter agree to what has not been read.
  (needs_reason ? form.elements.reason : question).focus();
  main.scrollIntoView({ block: "nearest" });
}

function dropQuestion(form) {
  saving.questions.delete(form);
  delete form.dataset.action;
  if (!form.elements.reason) return;
  form.querySelector(".question").hidden = form.elements.reason.disabled = true;
  const main = form.querySelector(".main");
  main.textContent = main.dataset.save;
  for (const other of all("button[value=remove]", form)) other.hidden = false;
}

/**
 * `save` gets the form's values, the value of the button and the person's name. The dialog closes when it gives a
 * state, and otherwise stays open with a question or the reason for a refusal.
 */
function openDialog(id, save, { isRecorded = true, afterwards = () => {} } = {}) {
  const dialog = byId(id);
  const form = dialog.querySelector("form");
  const tell = faultOf(form);
  tell(null);
  dropQuestion(form);
  if (form.elements.reason) form.elements.reason.value = "";
  form.oninput = (event) => event.target.name === "reason" || dropQuestion(form);
  // The second half of a double click would agree to the question that the first half raised.
  form.onclick = (event) => {
    if (event.detail > 1 && event.target.closest("button")) event.preventDefault();
  };
  form.onsubmit = async (event) => {
    const pressed = event.submitter?.value ?? "save";
    if (!pressed) return;
    event.preventDefault();
    if (!saving.questions.has(form)) form.dataset.action = pressed;
    const { reason, ...values } = Object.fromEntries(new FormData(form));
    const work = (by) => save(values, form.dataset.action, by);
    if (await changeBy(form, work, tell, isRecorded)) {
      dialog.close();
      afterwards();
    }
  };
  dialog.showModal();
  return form;
}

/** For a dialog that is nothing but a question. Its button waits for that, and `unchanged` is said if there is none. */
async function askAtOnce(form, route, request, unchanged) {
  const main = form.querySelector(".main");
  main.disabled = true;
  try {
    if (await proposed(form, route, request, null)) throw new Error(unchanged);
    main.disabled = false;
  } catch (error) {
    faultOf(form)(error);
  }
  return !main.disabled;
}
