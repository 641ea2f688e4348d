"use strict";

// Locking the results, and checking the locked copies.

function showLocks({ locks, has_report, progress }) {
  byId("open-lock").hidden = !has_report && !locks.length;
  byId("open-lock").disabled = !has_report || isRunning(progress);
  const key = JSON.stringify(locks);
  if (key === trial.locksShown) return; // or a refresh would take the focus from a button
  trial.locksShown = key;
  byId("locks").replaceChildren(
    ...locks.map(({ name, by }) => {
      const item = element("li", { className: "row" });
      const button = element("button", { textContent: "Verify", ariaLabel: `Verify ${name}` });
      button.onclick = () => openInTurn(() => verifyCopy(name));
      item.append(element("span", { textContent: `locked/${name}${by ? `, by ${by}` : ""}` }), button);
      return item;
    }),
  );
}

async function openLock() {
  if (unsavedCells().length) throw new Error("What you have typed in the list is not saved. Save it or discard it, and then lock.");
  const { remarks } = await ask("preview/lock", {});
  byId("loose-ends").replaceChildren(...listItems(remarks));
  let locked = null;
  const save = async ({ why }, _, by) => {
    const state = await ask("lock", { by, reason: why });
    locked = state.locked;
    return state;
  };
  const afterwards = () => tellOfCopy(`Locked into locked/${locked.name}`, locked.remarks, locked.fingerprint, "Write it down, and keep it outside the trial's folder.");
  openDialog("lock", save, { afterwards }).reset();
}

async function verifyCopy(name) {
  const { differences, files, fingerprint } = await ask("verify", { name });
  if (differences.length) return tellOfCopy(`locked/${name} is not as it was locked`, differences, "", "");
  tellOfCopy(`locked/${name} is unchanged`, [`All ${files} files match their hashes.`], fingerprint, "Compare it with the one that was written down at the lock.");
}

function tellOfCopy(title, lines, fingerprint, advice) {
  Object.assign(byId("copy-title"), { textContent: title, className: fingerprint ? "" : "missing" });
  byId("copy-lines").replaceChildren(...listItems(lines));
  byId("of-fingerprint").hidden = !fingerprint;
  byId("fingerprint").textContent = fingerprint;
  byId("fingerprint-advice").textContent = advice;
  byId("copy-fingerprint").textContent = "Copy the fingerprint";
  byId("copy").showModal();
}

async function copyFingerprint() {
  const isCopied = await navigator.clipboard.writeText(byId("fingerprint").textContent).then(() => true, () => false);
  byId("copy-fingerprint").textContent = isCopied ? "Copied" : "Click on it, and press Ctrl-C";
}

byId("copy-fingerprint").onclick = copyFingerprint;
byId("open-lock").onclick = () => openInTurn(openLock);
