"use strict";

// The name that goes into the trial's record. It lasts as long as the tab, so the next person is asked again.

/** Gives the name, and first asks for it if there is none. Throws if the question is cancelled. */
async function analystName() {
  const [field, dialog] = [byId("analyst"), byId("who")];
  if (!field.value.trim()) {
    // Several changes may wait for the one answer.
    if (!dialog.open) {
      dialog.returnValue = "";
      dialog.showModal();
    }
    await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
    if (!dialog.returnValue) throw new Error("Nothing was changed, since the record needs your name.");
    sessionStorage.analyst = field.value = dialog.querySelector("input").value.trim();
  }
  return field.value.trim();
}

if (byId("analyst").defaultValue) sessionStorage.analyst ??= byId("analyst").defaultValue;
byId("analyst").value = sessionStorage.analyst ?? "";
byId("analyst").oninput = () => (sessionStorage.analyst = byId("analyst").value);
