"use strict";

// Typing a group or a surgery date in the row. A cell's `defaultValue` is what the table has, and a cell whose text
// differs is never overwritten. A cell that needs a question is held, which held.js sees to.

const typing = {
  sent: new Map(), // the text of each cell that is on its way
  held: new Map(), // the text of each cell that waits for an answer
  seen: new WeakMap(), // the table's version when each cell last showed it
  latest: null, // the cell that was last left with something new in it
  isOn: false, // whether Tab keeps to these cells
  homeColumn: null, // where Enter goes after a Tab along the row
};

const codeOf = (cell) => cell.closest("tr").dataset.code;
const isUnsaved = (cell) => cell.value !== cell.defaultValue || typing.sent.has(cell);
const unsavedCells = () => all(".typed").filter(isUnsaved);
const shownCells = () => all("tr:not([hidden]) .typed");

function markCell(cell, kind, words = "") {
  cell.dataset.mark = kind;
  cell.setAttribute("aria-invalid", kind === "refused");
  const isRefused = kind === "refused";
  cell.parentElement.querySelector(".said").textContent = isRefused ? "Not saved." : words;
  // A refusal's cause is too long for the cell, and goes below the row's cells.
  const refusals = cell.closest("tr").querySelector(".refusals");
  refusals.querySelector(`.of-${cell.name}`)?.remove();
  if (isRefused) refusals.append(element("div", { className: `of-${cell.name}`, textContent: words }));
  showRefused();
}

/** A quick typist has moved on, and the cell may be out of sight. */
function showRefused() {
  const codes = [...new Set(all(".typed[data-mark=refused]").map(codeOf))];
  byId("refused").hidden = !codes.length;
  byId("refused").textContent = `What you typed for ${firstFew(codes)} is not saved. Correct it, or press Escape in its cell.`;
}

/** Takes what the table now has from a `fresh` table cell, and keeps the input that may have the focus. */
function updateTypedCell(tableCell, fresh) {
  const cell = tableCell.querySelector(".typed");
  const text = isUnsaved(cell) ? cell.value : null;
  const wasSelected = cell === document.activeElement && cell.selectionStart === 0 && cell.selectionEnd === cell.value.length;
  cell.defaultValue = fresh.querySelector(".typed").defaultValue;
  if (cell.value !== (text ?? cell.defaultValue)) cell.value = text ?? cell.defaultValue;
  if (wasSelected) cell.select();
  tableCell.querySelector(".lacking")?.remove();
  tableCell.append(...all(".lacking", fresh));
}

function showTypedCells() {
  for (const cell of all(".typed")) {
    if (isUnsaved(cell)) continue;
    typing.seen.set(cell, trial.state.version);
    if (cell.dataset.mark) markCell(cell, "");
  }
  for (const cell of typing.held.keys()) if (!cell.isConnected || !isUnsaved(cell)) release(cell);
  showRefused();
}

function detailsEdit(texts) {
  const details = Object.create(null);
  for (const [cell, text] of texts) details[codeOf(cell)] = { ...details[codeOf(cell)], [cell.name]: text };
  return { kind: "details", details, seen: typing.seen.get(texts.keys().next().value) };
}

/** The cell shows what the table made of its text, unless more has been typed in it since. */
function settle(cell, text) {
  typing.seen.set(cell, trial.state.version);
  if (cell.value !== text) return;
  const wasSelected = cell === document.activeElement && cell.selectionStart === 0;
  if (cell.value !== cell.defaultValue) cell.value = cell.defaultValue;
  if (wasSelected) cell.select();
  const isRespelled = cell.name === "group" && cell.value !== text.trim().replace(/\s+/g, " ");
  markCell(cell, "", isRespelled ? "Spelled as the others have it." : "");
}

async function commit(cell) {
  const text = cell.value;
  if (typing.sent.get(cell) === text || typing.held.get(cell) === text) return;
  release(cell);
  if (!isUnsaved(cell)) {
    if (cell.dataset.mark) markCell(cell, "");
    return;
  }
  typing.sent.set(cell, text);
  typing.latest = cell;
  markCell(cell, "sent");
  // The focus moves on first, so that it comes back to the next cell after a question for the name.
  await Promise.resolve();
  await analystName().then(
    (by) => inTurn(() => send(cell, text, by).catch((error) => refuse(cell, text, error))),
    (error) => refuse(cell, text, error),
  );
}

async function send(cell, text, by) {
  const request = detailsEdit(new Map([[cell, text]]));
  const preview = await ask("preview/edit", request);
  // While a question waits, what is typed in another cell may be meant as its answer, and so waits too.
  const needsAnswer = preview.changes.length > 0 && (preview.needs_reason || preview.changed_elsewhere || typing.held.size > 0);
  show(await (needsAnswer ? ask("table") : ask("edit", { ...request, seen: preview.version, by })));
  if (typing.sent.get(cell) === text) typing.sent.delete(cell);
  if (!needsAnswer) settle(cell, text);
  else if (cell.value === text) hold(cell);
}

function refuse(cell, text, error) {
  if (typing.sent.get(cell) === text) typing.sent.delete(cell);
  markCell(cell, "refused", error.message);
}

function discard(cell) {
  cell.value = typing.sent.get(cell) ?? cell.defaultValue;
  markCell(cell, "");
  release(cell);
}

/** As in a spreadsheet: Enter goes down, to the column where a Tab along the row began. */
function cellAfter(cell, { key, shiftKey }) {
  const step = shiftKey ? -1 : 1;
  const cells = shownCells();
  if (key === "Tab") {
    const next = cells[cells.indexOf(cell) + step];
    typing.homeColumn = !shiftKey && next && codeOf(next) === codeOf(cell) ? cell.name : null;
    return next;
  }
  const column = cells.filter(({ name }) => name === (typing.homeColumn ?? cell.name));
  typing.homeColumn = null;
  return column[column.findIndex((other) => codeOf(other) === codeOf(cell)) + step];
}

function onCellKey(cell, event) {
  if (event.key === "Escape") {
    typing.isOn = false;
    return discard(cell);
  }
  if (event.isComposing || !(event.key === "Enter" || (event.key === "Tab" && typing.isOn))) return;
  const next = cellAfter(cell, event);
  const needsAnswer = replacesOnRecord(cell) || (event.key === "Enter" && typing.held.get(cell) === cell.value);
  if (!next && !needsAnswer && event.key === "Tab") return;
  event.preventDefault();
  if (needsAnswer) return askBeforeLeaving(cell, next ?? cell);
  enter(next ?? cell);
  commit(cell);
}

function enter(cell) {
  cell.focus();
  cell.select();
}

function onCell(type, handle) {
  byId("patients").addEventListener(type, (event) => event.target.matches(".typed") && handle(event.target, event));
}

onCell("keydown", onCellKey);
onCell("input", () => (typing.isOn = true));
onCell("pointerdown", () => Object.assign(typing, { isOn: true, homeColumn: null }));
onCell("focusout", (cell, { relatedTarget }) => {
  // Someone who turns to another window to look the rest up has not finished.
  if (!document.hasFocus()) return;
  if (!relatedTarget?.matches(".typed, #who *")) typing.isOn = false;
  commit(cell);
});
onCell("paste", (cell, event) => {
  const text = event.clipboardData.getData("text/plain");
  if (!/[\t\r\n]/.test(text.trimEnd())) return;
  event.preventDefault();
  const column = shownCells().filter(({ name }) => name === cell.name);
  const place = { column: cell.name, downwards: column.slice(column.indexOf(cell)).map(codeOf) };
  // What is pasted takes the place of anything half typed, which the dialog's opening would otherwise save.
  discard(cell);
  openInTurn(() => openPaste(text, place));
});
addEventListener("beforeunload", (event) => unsavedCells().length && event.preventDefault());
