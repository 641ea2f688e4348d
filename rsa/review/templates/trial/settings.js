"use strict";

// The dialog of the trial's settings. It sends only those that were changed in it.

const WITHOUT_CHOICE = { per_protocol_column: "No per-protocol analysis", group: "Every group" };

function offerChoices(select, pairs, value, withoutChoice) {
  const isLost = value && !pairs.some(([one]) => one === value);
  const options = [...(withoutChoice ? [["", withoutChoice]] : []), ...pairs, ...(isLost ? [[value, `${value} (not in the table)`]] : [])];
  select.replaceChildren(...options.map(([one, words]) => new Option(words, one)));
  if (value) select.value = value;
}

// Those that are chosen come first, so that a list which is left alone keeps its order.
function offerCovariates(columns, chosen) {
  const boxes = [...new Set([...chosen, ...columns])].map((name) => {
    const label = document.createElement("label");
    label.append(Object.assign(document.createElement("input"), { type: "checkbox", value: name, checked: chosen.includes(name) }), ` ${name}`);
    return label;
  });
  byId("covariates").querySelector("div").replaceChildren(...(boxes.length ? boxes : ["The study table has no column of your own yet. Add one, such as age, to study.csv in a spreadsheet."]));
}

function addThreshold(form, choices, stated = {}) {
  const fields = byId("threshold").content.firstElementChild.cloneNode(true);
  for (const field of all("[data-key]", fields)) {
    const key = field.dataset.key;
    if (key in choices) offerChoices(field, choices[key], stated[key], WITHOUT_CHOICE[key]);
    else field.value = stated[key] ?? "";
  }
  const measure = fields.querySelector("[data-key=measure]");
  measure.onchange = () => all("[data-of-means]", fields).forEach((label) => (label.hidden = measure.value === "mtpm_rise_mm"));
  measure.onchange();
  fields.querySelector("button").onclick = () => {
    fields.remove();
    dropQuestion(form);
  };
  byId("thresholds").append(fields);
}

function typedThreshold(fields) {
  const filled = all("[data-key]", fields).filter((field) => field.value && !field.closest("label").hidden);
  return Object.fromEntries(filled.map((field) => [field.dataset.key, field.type === "number" ? field.valueAsNumber : field.value]));
}

function typedSetting(form, name) {
  if (name === "covariates") return all("#covariates :checked").map((box) => box.value);
  if (name === "thresholds") return all("#thresholds fieldset").map(typedThreshold);
  const field = form.elements[name];
  if (field.type === "checkbox") return field.checked;
  return field.value ? (field.type === "number" ? field.valueAsNumber : field.value) : null;
}

// The order of a threshold's keys is no change.
const settingAsText = (value) => JSON.stringify(value, (_, part) => (part?.constructor === Object ? Object.entries(part).sort() : part));

async function openSettings() {
  const { values: shown, choices, suggested_name, own_columns, of_thresholds } = await ask("settings");
  const form = byId("settings").querySelector("form");
  for (const [name, pairs] of Object.entries(choices)) {
    offerChoices(form.elements[name], pairs, shown[name], WITHOUT_CHOICE[name] ?? "Let the report choose");
  }
  form.elements.trial_name.value = shown.trial_name ?? suggested_name;
  form.elements.bedding_in_months.value = shown.bedding_in_months;
  for (const name of ["journal_figures", "blinded"]) form.elements[name].checked = shown[name];
  offerCovariates(own_columns, shown.covariates);
  byId("thresholds").replaceChildren();
  for (const stated of shown.thresholds ?? []) addThreshold(form, of_thresholds, stated);
  byId("add-threshold").hidden = !shown.thresholds;
  byId("thresholds-hidden").hidden = Boolean(shown.thresholds);
  byId("add-threshold").onclick = () => {
    addThreshold(form, of_thresholds);
    dropQuestion(form);
  };
  openDialog("settings", (_, __, by) => {
    const given = Object.keys(shown).map((name) => [name, typedSetting(form, name)]);
    const values = Object.fromEntries(given.filter(([name, value]) => settingAsText(value) !== settingAsText(shown[name])));
    return proposed(form, "settings", { values, shown }, by);
  });
}

byId("open-settings").onclick = () => openInTurn(openSettings);
