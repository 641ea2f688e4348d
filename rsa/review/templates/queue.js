"use strict";

// The queue, and finding the way back to it after a run.

const inAddress = (id) => id.split("/").map(encodeURIComponent).join("/");

function idInAddress() {
  try {
    return decodeURIComponent(location.hash.slice(1));
  } catch {
    return ""; // a mistyped address names no examination
  }
}

/** Waits for any run. Then opens the examination whose setup was changed, or that in the address, or the most urgent. */
async function start() {
  const ended = await waitForRun();
  let queue = [];
  let why = "No run has finished a patient yet, so there is nothing to review. Run the analysis, and look again.";
  try {
    queue = await ask("queue");
  } catch (error) {
    why = error.message;
  }
  review.queue.clear();
  showQueue(queue);
  const wanted = queue.find(({ name }) => name === sessionStorage.setUp)?.id ?? idInAddress();
  sessionStorage.removeItem("setUp");
  const [id] = review.queue.has(wanted) ? [wanted] : review.queue.keys();
  if (id) {
    history.replaceState(null, "", `#${inAddress(id)}`);
    await open(id);
  } else {
    review.id = null;
    await showNothing(why);
  }
  if (ended.state === "failed") throw new Error(`The last analysis failed. ${ended.message}`);
}

/** Gives the last run's state, once that has ended. Meanwhile nothing is shown, since it may no longer be true. */
async function waitForRun() {
  try {
    if (isRunning(await ask("progress"))) await showNothing("The analysis is running. The review goes on by itself when it has ended.");
    return await followRun("progress", ({ done, total }) => (byId("working").textContent = total ? `Analysing: ${done} of ${total}` : "Working…"));
  } catch {
    return {}; // the program has stopped, which the next request says
  } finally {
    byId("working").textContent = "Working…";
  }
}

/** The order stays as it was when the page opened, so that correcting one examination does not lose the place. */
function showQueue(changed) {
  for (const entry of changed) review.queue.set(entry.id, entry);
  const links = Array.from(review.queue.values(), ({ id, name, status, corrected, signed }) => {
    const link = element("a", { href: `#${inAddress(id)}`, title: signed ? `${name}, signed off` : name });
    link.append(element("span", { className: "name", textContent: name }), signed ? " ✓" : "");
    const word = corrected && status === "ok" ? "corrected" : status;
    link.append(element("span", { className: `badge ${word}`, textContent: word }));
    link.setAttribute("aria-current", id === review.id);
    return link;
  });
  byId("queue").replaceChildren(...links);
  all("[aria-current=true]")[0]?.scrollIntoView({ block: "nearest" });
  const doubtful = [...review.queue.values()].filter(({ status }) => status === "review" || status === "failed");
  byId("remaining").textContent = review.queue.size ? `${doubtful.length} of ${review.queue.size} need a look` : "No examination is listed.";
  byId("previous").disabled = byId("next").disabled = !review.queue.size;
}

function step(by) {
  const ids = [...review.queue.keys()];
  const target = ids[ids.indexOf(idInAddress()) + by];
  if (target) location.hash = inAddress(target);
}

/** A dialog is about the examination that is open, so no other opens behind it. */
function isAboutToMove() {
  const id = idInAddress();
  return review.queue.has(id) && id !== review.id && !all("dialog[open]").length;
}

function followAddress() {
  if (isAboutToMove()) whileBusy(() => open(idInAddress()));
}
