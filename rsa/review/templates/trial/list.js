"use strict";

// The list of patients: its rows, their problems, the filter and the ticks.

const list = { rows: new Map(), problems: [], isChecking: false };

const shownRows = () => [...list.rows].filter(([, { row }]) => !row.hidden);
const chosen = () => shownRows().filter(([, { box }]) => box.checked).map(([code]) => code);

/** Only what has changed is made anew, so that a long list stays quick and keeps its ticks, its place and the focus. */
function showPatients(patients) {
  const [body, before] = [byId("patients").tBodies[0], list.rows];
  list.rows = new Map(patients.map(([code, html]) => [code, entryOf(html, before.get(code))]));
  for (const [code, { row }] of before) if (!list.rows.has(code)) row.remove();
  let next = body.firstElementChild;
  for (const { row } of list.rows.values()) {
    if (row === next) next = next.nextElementSibling;
    else body.insertBefore(row, next);
  }
  byId("empty").hidden = list.rows.size > 0;
  byId("patients").hidden = byId("bar-of-list").hidden = !list.rows.size;
  showTypedCells();
  showGroups();
  showProblems();
}

/** A patient's row, with its `details` and `implants` as lists of texts by column, and the `text` that the filter reads. */
function entryOf(html, earlier) {
  if (earlier?.html === html) return earlier;
  const fresh = element("template", { innerHTML: html }).content.firstElementChild;
  const words = Array.from(fresh.cells, (cell) => `${cell.querySelector(".typed")?.defaultValue ?? ""} ${cell.textContent}`);
  const text = ` ${words.join(" ")}`.toLowerCase().replace(/\s+/g, " ");
  const cellsHtml = Array.from(fresh.cells, (cell) => cell.outerHTML);
  const row = earlier?.row ?? fresh;
  if (earlier) {
    const focusedVisit = row.contains(document.activeElement) && document.activeElement.closest(".examination")?.dataset.visit;
    Array.from(fresh.cells).forEach((cell, place) => {
      if (cellsHtml[place] === earlier.cellsHtml[place]) return;
      if (cell.querySelector(".typed")) updateTypedCell(row.cells[place], cell);
      else row.cells[place].replaceWith(cell);
    });
    all(".examination", row).find((one) => one.dataset.visit === focusedVisit)?.querySelector(".open").focus();
  }
  const [details, implants] = [fresh.dataset.details, fresh.dataset.implants].map((json) => JSON.parse(json));
  return { html, cellsHtml, row, text, details, implants, isScanned: "scanned" in fresh.dataset, box: row.querySelector(".chosen") };
}

/** Counting the groups shows a misspelt one, which would otherwise be a group of its own. */
function showGroups() {
  const entries = [...list.rows.values()];
  const members = Map.groupBy(entries.flatMap(({ details }) => details.group ?? []), (group) => group);
  const sizes = Array.from(members, ([group, { length }]) => `${group} (${length})`).sort();
  byId("group-sizes").textContent = sizes.length ? `Groups: ${sizes.join(", ")}.` : "";
  const lacking = Map.groupBy(entries.flatMap(({ row }) => all(".lacking", row)), (mark) => mark.textContent);
  byId("lacking").textContent = Array.from(lacking, ([words, { length }]) => `${length} with ${words}.`).join(" ");
}

/** Checking reads every header, so it follows a change and never holds one up. */
async function check() {
  if (list.isChecking) return;
  list.isChecking = true;
  byId("checked").textContent = list.rows.size ? "Checking…" : "";
  const asked = trial.state;
  const answer = await ask("problems").catch(showMessage);
  list.isChecking = false;
  if (asked !== trial.state) return check();
  list.problems = answer?.problems ?? [];
  const found = [
    list.problems.length ? `Problems in ${counted(list.problems.length, "examination")}.` : "",
    answer?.has_hidden ? "The groups have a problem, which is not shown while the review is blinded." : "",
  ].join(" ").trim();
  const none = trial.state.gone ? "The images cannot be checked." : byId("lacking").textContent ? "No other problems found." : "No problems found.";
  byId("checked").textContent = answer && list.rows.size ? found || none : "";
  byId("checked").className = found ? "missing" : "";
  showProblems();
}

/** A problem that several of a patient's visits have is said once. */
function showProblems() {
  const byPatient = Map.groupBy(list.problems, ({ patient }) => patient);
  for (const [code, { row }] of list.rows) {
    const problems = byPatient.get(code) ?? [];
    const pairs = problems.flatMap(({ visit, messages }) => messages.map((message) => ({ visit, message })));
    const texts = Array.from(Map.groupBy(pairs, ({ message }) => message), ([message, found]) => `${found.map(({ visit }) => visit).join(", ")}: ${message}`);
    row.querySelector(".problems").replaceChildren(...listItems(texts));
    for (const one of all(".examination", row)) one.classList.toggle("troubled", problems.some(({ visit }) => visit === one.dataset.visit));
  }
  filter();
}

/** What is shown can be changed at once, so "cemented" must not find "uncemented", nor "left" a model's name. */
function filter() {
  const wanted = byId("filter").value.trim().toLowerCase();
  const matches = (row, text) => (["left", "right", "midline"].includes(wanted) ? row.cells[1].textContent.toLowerCase() === wanted : text.includes(` ${wanted}`));
  for (const { row, text } of list.rows.values()) {
    const isWanted = matches(row, text) && (!byId("troubled").checked || row.querySelector(".problems li, .lacking"));
    // A row does not vanish under the hands of someone who is putting it right.
    row.hidden = !isWanted && !(row.contains(document.activeElement) && document.activeElement.matches(".typed"));
  }
  showChoice();
}

function showChoice() {
  const [count, shown] = [chosen().length, shownRows().length];
  const hidden = all(".chosen:checked").length - count;
  byId("count").textContent = `${count} of ${counted(shown, "patient")} ticked` + (hidden ? `, besides ${hidden} hidden and left alone` : "");
  Object.assign(byId("all"), { checked: count > 0 && count === shown, indeterminate: count > 0 && count < shown });
  for (const button of all("#actions button")) button.disabled = !count;
  byId("rename").disabled = count !== 1;
}

/** Those that the filter hides too, or the next change would reach patients who were meant for the last. */
function clearTicks() {
  const first = list.rows.get(chosen()[0]);
  for (const { box } of list.rows.values()) box.checked = false;
  showChoice();
  // The button that had the focus is now disabled.
  (first?.box ?? byId("all")).focus({ preventScroll: true });
}

byId("filter").oninput = byId("troubled").onchange = filter;
byId("patients").onchange = showChoice;
byId("all").onchange = (event) => {
  for (const [, { box }] of shownRows()) box.checked = event.target.checked;
  showChoice();
};
