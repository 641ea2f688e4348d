"use strict";

// The dialog of the trial's settings. It sends only those that were changed in it.

async function openSettings() {
  const { values: shown, choices, suggested_name } = await ask("settings");
  const form = byId("settings").querySelector("form");
  for (const [name, pairs] of Object.entries(choices)) {
    const isLost = shown[name] && !pairs.some(([value]) => value === shown[name]);
    const options = [["", "Let the report choose"], ...pairs, ...(isLost ? [[shown[name], `${shown[name]} (not in the table)`]] : [])];
    form.elements[name].replaceChildren(...options.map(([value, words]) => new Option(words, value)));
    form.elements[name].value = shown[name] ?? "";
  }
  form.elements.trial_name.value = shown.trial_name ?? suggested_name;
  const isTick = (name) => form.elements[name].type === "checkbox";
  for (const name of Object.keys(shown).filter(isTick)) form.elements[name].checked = shown[name];
  openDialog("settings", (fields, _, by) => {
    const given = Object.keys(shown).map((name) => [name, isTick(name) ? name in fields : fields[name] || null]);
    const values = Object.fromEntries(given.filter(([name, value]) => value !== shown[name]));
    return proposed(form, "settings", { values, shown }, by);
  });
}

byId("open-settings").onclick = () => openInTurn(openSettings);
