"use strict";

// Pasting many patients' details from a spreadsheet. The server reads the text, and nothing is saved unseen.

const PASTED_TITLES = { group: "Group", surgery_date: "Surgery date" };
const paste = { place: {}, lines: [], doubtfulTitle: "" };

const pasteForm = () => byId("paste").querySelector("form");
const usableLines = () => paste.lines.filter(({ fault, cells }) => !fault && Object.keys(cells).length);

/** `place` is the cell that the text was pasted into, as its column and the patients from there down. */
function openPaste(text = "", place = {}) {
  const [form, seen] = [pasteForm(), trial.state.version];
  form.reset();
  form.elements.text.value = text;
  paste.place = place;
  openDialog("paste", (_, __, by) => {
    const details = Object.fromEntries(usableLines().map(({ patient, cells }) => [patient, cells]));
    return proposed(form, "edit", { seen, kind: "details", details }, by);
  });
  previewPaste();
}

function previewPaste() {
  const form = pasteForm();
  const { text, order, titled } = form.elements;
  const nothing = { lines: [], columns: [], notes: [], needs_order: false, orders: [], doubtful_title: "" };
  form.querySelector(".main").disabled = true;
  inTurn(async () => {
    faultOf(form)(null);
    const asking = () => ({ text: text.value, order: order.value, is_titled: titled.value ? titled.value === "yes" : null, ...paste.place });
    const asked = asking();
    const pasted = text.value.trim() && (await ask("preview/paste", asked).catch((error) => void faultOf(form)(error)));
    // After a refusal the question stays, since another answer may help.
    const question = titled.value ? { doubtful_title: paste.doubtfulTitle } : {};
    if (JSON.stringify(asked) === JSON.stringify(asking())) showPasted(pasted || { ...nothing, ...question });
  });
}

function showPasted({ lines, columns, notes, needs_order, orders, doubtful_title }) {
  const { order, titled } = pasteForm().elements;
  Object.assign(paste, { lines, doubtfulTitle: doubtful_title });
  const faults = lines.filter(({ fault }) => fault).length;
  const titles = ["Line", "Patient", ...columns.map((column) => PASTED_TITLES[column]), ""];
  byId("pasted").hidden = !lines.length;
  byId("pasted").querySelector("thead tr").replaceChildren(...titles.map((textContent) => element("th", { textContent })));
  const faultyFirst = lines.toSorted((one, other) => Boolean(other.fault) - Boolean(one.fault));
  byId("pasted").querySelector("tbody").replaceChildren(...faultyFirst.map((line) => pastedRow(line, columns)));
  const others = [...list.rows.keys()].filter((code) => !lines.some(({ patient }) => patient === code));
  const unlisted = lines.length && others.length ? [`No line is about ${firstFew(others)}.`] : [];
  byId("paste-notes").textContent = [...notes, ...unlisted].join(" ");
  byId("date-order").hidden = !needs_order;
  for (const option of order.options) option.hidden = Boolean(option.value) && !orders.includes(option.value);
  byId("first-line").hidden = !doubtful_title;
  byId("first-line").querySelector("span").textContent = `Is “${doubtful_title}” a title?`;
  byId("leaving-out").hidden = !faults || (needs_order && !order.value) || Boolean(doubtful_title && !titled.value);
  byId("leaving-out").querySelector("span").textContent = `Save the others, and leave out ${counted(faults, "line")} in red`;
  allowSavingPasted();
}

function pastedRow({ number, patient, cells, fault, remark }, columns) {
  const row = element("tr", { className: fault ? "missing" : "" });
  const cellOf = (column) => {
    const cell = element("td", { textContent: cells[column] ?? "" });
    const old = list.rows.get(patient)?.details[column]?.join(", ");
    if (old && !fault && old !== cells[column]) cell.append(element("small", { textContent: column in cells ? ` replaces ${old}` : ` stays ${old}` }));
    return cell;
  };
  const plain = (textContent) => element("td", { textContent });
  row.append(plain(number), plain(patient), ...columns.map(cellOf), plain(fault || remark));
  return row;
}

function allowSavingPasted() {
  const form = pasteForm();
  const isSettled = !paste.lines.some(({ fault }) => fault) || (form.elements.leave.checked && !byId("leaving-out").hidden);
  form.querySelector(".main").disabled = !(isSettled && usableLines().length);
}

byId("open-paste").onclick = () => openInTurn(openPaste);
pasteForm().elements.leave.onchange = allowSavingPasted;
pasteForm().elements.order.onchange = pasteForm().elements.titled.onchange = previewPaste;
pasteForm().elements.text.oninput = () => {
  // What was answered for one text says nothing about the next.
  pasteForm().elements.leave.checked = false;
  pasteForm().elements.order.value = pasteForm().elements.titled.value = "";
  previewPaste();
};
