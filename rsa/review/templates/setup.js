"use strict";

// Changing the open examination's row of the study table, and showing its baseline beside it.

function askSetup() {
  if (isBusy()) return;
  const { setup } = review.state;
  const form = byId("setup").querySelector("form");
  const { elements } = form;
  offer(elements.cage, setup.cages, setup.cage ? null : "none", setup.cage);
  elements.visit.value = setup.visit;
  byId("parts").replaceChildren(
    ...setup.implants.map(({ name, model, side }) => {
      const [models, sides] = [element("select", { ariaLabel: `Model of ${name}` }), element("select", { ariaLabel: `Side of ${name}` })];
      offer(models, setup.models, "None: measured by its beads", model);
      offer(sides, ["right", "left"], null, side);
      const row = element("div", { className: "row" });
      row.append(element("span", { textContent: name }), models, sides);
      return row;
    }),
  );
  form.onsubmit = (event) => {
    if (!event.submitter?.value) return;
    const implants = all("#parts .row").map((row, index) => {
      const [model, side] = all("select", row).map(({ value }) => value);
      return { name: setup.implants[index].name, model, side };
    });
    whileBusy(() => applySetup({ seen: setup.version, visit: elements.visit.value, cage: elements.cage.value, implants }));
  };
  byId("setup").showModal();
}

/** The batch runs again for what has changed, and the page then finds the examination by its new name. */
async function applySetup(setup) {
  const { name } = await askOfExam("setup", setup);
  const ended = await followRun("progress", ({ done, total }) => (byId("working").textContent = `Analysing: ${done} of ${total}`));
  byId("working").textContent = "Working…";
  if (ended.state !== "done") throw new Error(ended.message || "The analysis was stopped. Run it again.");
  await start(name);
}

function showBaseline() {
  const views = byId("beside").checked ? (review.state?.baseline ?? []) : [];
  const key = JSON.stringify(views);
  byId("beside").disabled = !review.state?.baseline?.length;
  if (key === review.baselineKey) return;
  review.baselineKey = key;
  byId("stage").classList.toggle("both", views.length > 0);
  const elements = views.map(() => byId("earlier").content.firstElementChild.cloneNode(true));
  byId("baseline").replaceChildren(...elements);
  review.baselineViewers = views.map(({ shape, joint, svg, picture, caption }, view) => {
    Object.assign(elements[view].dataset, { height: shape[0], width: shape[1], joint });
    elements[view].querySelector("img").src = `results/${inAddress(picture)}`;
    elements[view].querySelector("svg").innerHTML = svg;
    elements[view].querySelector(".caption").textContent = caption;
    return new Viewer(elements[view]);
  });
  for (const viewer of review.viewers) viewer.showJoint();
}
