"use strict";

// Running the analysis: the questions before it, and its progress.

function showProgress(progress) {
  const { state, done, total, message, preparation } = progress;
  byId("run").disabled = isRunning(progress) || !list.rows.size;
  for (const cell of all(".typed")) cell.readOnly = isRunning(progress);
  byId("stop").disabled = state !== "running";
  Object.assign(byId("bar"), { hidden: !isRunning(progress), max: total || 1, value: done });
  byId("ran").className = state === "failed" ? "missing" : "";
  byId("ran").textContent = {
    idle: "",
    running: total ? (done < total ? `${done} of ${total} examinations analysed.` : "Writing the report…") : "Starting…",
    stopping: "Stopping when the patients under way are finished…",
    stopped: `Stopped after ${done} of ${total}.`,
    done: "Done.",
    failed: message,
  }[state];
  if (state === "running" && preparation) {
    Object.assign(byId("bar"), { max: preparation.total, value: preparation.done });
    byId("ran").textContent = "Preparing the program for this computer, which is done only once…";
  }
}

async function follow() {
  if (trial.following) return;
  trial.following = true;
  try {
    await followRun("review/progress", (progress) => isRunning(progress) && showProgress(progress));
    trial.following = false;
    await refresh();
  } catch (error) {
    trial.following = false;
    showMessage(error);
  }
}

async function run(by) {
  await ask("run", { by });
  return ask("table");
}

/** A run asks first if files are missing, or if it would replace the results of another release. */
async function askToRun() {
  const unsaved = unsavedCells();
  if (unsaved.length) throw new Error(`What was typed for ${firstFew([...new Set(unsaved.map(codeOf))])} is not saved. Save it, or press Escape in its cell, and then press Run.`);
  const { lost } = await ask("preview/run", {});
  const notice = trial.state.new_release;
  if (lost.length) {
    byId("lost").replaceChildren(...listItems([...lost, notice].filter(Boolean)));
    openDialog("losing", (_, __, by) => run(by));
  } else if (notice) {
    byId("upgrade-notice").textContent = notice;
    openDialog("upgrade", (_, __, by) => run(by));
  } else {
    // Not awaited, since it takes its turn after this.
    changeBy(byId("run"), run);
  }
}

byId("run").onclick = () => openInTurn(askToRun);
byId("stop").onclick = () => ask("stop", {}).then(showProgress, showMessage);
