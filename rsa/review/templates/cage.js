"use strict";

// Entering a cage. The server reads and draws it at every pause in the typing.

const PREVIEW_PAUSE_MS = 250;
const cage = { timer: null, requests: 0 };

const cageFields = () => byId("cage").querySelector("form").elements;

function sendCage(kind, more) {
  const { file, text, unit } = cageFields();
  return ask(`upload/${kind}?${new URLSearchParams({ unit: unit.value, ...more })}`, file.files[0] ?? new Blob([text.value]));
}

async function previewCage() {
  const request = ++cage.requests;
  const { file, text } = cageFields();
  const { html } = file.files.length || text.value.trim() ? await sendCage("drawing") : { html: "" };
  if (request === cage.requests) byId("preview").innerHTML = html;
}

function bindCage() {
  const { file, name, text, unit } = cageFields();
  const redraw = () => previewCage().catch((error) => (byId("preview").textContent = error.message));
  unit.onchange = redraw;
  text.oninput = () => {
    file.value = "";
    clearTimeout(cage.timer);
    cage.timer = setTimeout(redraw, PREVIEW_PAUSE_MS);
  };
  file.onchange = () => {
    text.value = "";
    name.value ||= file.files[0]?.name.replace(/\.[^.]*$/, "") ?? "";
    redraw();
  };
  // What was typed stays until it is saved, so that closing the dialog by mistake costs nothing.
  const save = async () => {
    const state = await sendCage("cage", { name: name.value });
    name.form.reset();
    redraw();
    return state;
  };
  byId("new-cage").onclick = () => openDialog("cage", save, { isRecorded: false });
}
