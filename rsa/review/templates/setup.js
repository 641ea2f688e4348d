"use strict";

// Changing the open examination's row of the study table, and showing its baseline beside it.

const NO_MODEL = "None: measured by its beads";

/** The dialog shows the table as it is now, and not as it was when the examination was opened. */
async function askSetup() {
  if (!(await hasName())) return;
  await whileBusy(async () => {
    const [dialog, form] = [byId("setup"), all("#setup form")[0]];
    let setup = await askOfOpen("setup");
    byId("setup-title").textContent = `Change the setup: ${openName()}`;
    drawSetup(setup);
    form.elements.reason.value = "";
    showFault(dialog, null);
    form.oninput = () => showReplaced(setup);
    form.onsubmit = (event) => {
      if (!event.submitter?.value) return;
      event.preventDefault();
      whileBusy(async () => {
        try {
          const [shown, now] = [setup, await askOfOpen("setup")];
          setup = now;
          requireUnchanged(shown, now);
          const request = { ...chosenSetup(now), seen: now.version, by: await analystName(), reason: form.elements.reason.value };
          sessionStorage.setUp = (await askOfOpen("setup", request)).name; // by which a reloaded page finds it too
        } catch (error) {
          return dialog.open ? showFault(dialog, error) : showMessage(error);
        }
        dialog.close();
        await start();
      });
    };
    dialog.showModal();
  });
}

/** An edit elsewhere in the table is no obstacle. One of these very cells has to be seen before it is replaced. */
function requireUnchanged(shown, now) {
  const cells = ({ cage, at_all_visits: rows }) => JSON.stringify([cage, rows]);
  if (cells(shown) === cells(now)) return;
  const chosen = chosenSetup(shown);
  const edited = (cell, choice, before) => (choice && choice[cell] !== before[cell] ? { [cell]: choice[cell] } : {});
  const implants = now.implants.map((implant) => {
    const [choice, before] = [chosen, shown].map((setup) => setup.implants.find(({ name }) => name === implant.name));
    return { ...implant, ...edited("model", choice, before), ...edited("side", choice, before) };
  });
  drawSetup(now, { ...now, visit: chosen.visit, ...edited("cage", chosen, shown), implants });
  throw new Error("This patient's setup has just been changed elsewhere. Look at what saving would replace now, and save again.");
}

function drawSetup(setup, chosen = setup) {
  const { elements } = all("#setup form")[0];
  offer(elements.cage, setup.cages, setup.cage ? null : "none", chosen.cage);
  elements.visit.value = chosen.visit;
  byId("parts").replaceChildren(
    ...chosen.implants.map(({ name, model, side }) => {
      const [models, sides] = [element("select", { ariaLabel: `${setup.is_scan ? "Point" : "Model"} of ${name}` }), element("select", { ariaLabel: `Side of ${name}` })];
      offer(models, setup.models, setup.is_scan ? CENTRE_OF_VOLUME : NO_MODEL, model);
      if (setup.is_scan) nameShapes(models);
      offer(sides, ["right", "left", "midline"], null, side);
      const row = element("div", { className: "row" });
      row.append(element("span", { textContent: name }), models, sides);
      return row;
    }),
  );
  showReplaced(setup);
}

function chosenSetup(setup) {
  const { elements } = all("#setup form")[0];
  const implants = all("#parts .row").map((row, index) => {
    const [model, side] = all("select", row).map(({ value }) => value);
    return { name: setup.implants[index].name, model, side };
  });
  return { visit: elements.visit.value.trim(), cage: elements.cage.value, implants };
}

/** Says what saving would replace. With nothing to replace, it only analyses an examination that is out of date. */
function showReplaced(setup) {
  const chosen = chosenSetup(setup);
  const file = (cell) => cell.replace(/^(models|cages)\//, "") || "none";
  const point = (cell) => (SHAPE_POINTS[cell] ?? CENTRE_OF_VOLUME).toLowerCase();
  const sentences = [
    chosen.visit && chosen.visit !== setup.visit && `The visit ${setup.visit} is renamed ${chosen.visit}.`,
    chosen.cage !== setup.cage &&
      `The cage ${file(setup.cage)} is replaced by ${file(chosen.cage)} at this visit. Poses and markers' names that were given under it are set aside.`,
    ...chosen.implants.flatMap(({ name, model, side }) => [
      ...replacedAtVisits(setup, name, "model", model).map(([old, visits]) =>
        setup.is_scan
          ? `At ${visits}, ${name} is followed at ${point(model)}, and no longer at ${point(old)}.`
          : `The model of ${name}, ${file(old)}, is replaced by ${file(model)} at ${visits}. Poses, traces and masks that were made under it are set aside.`,
      ),
      ...replacedAtVisits(setup, name, "side", side).map(
        ([old, visits]) => `The side of ${name}, ${old}, is replaced by ${side} at ${visits}. That reverses the signs of x, ry and rz, and swaps medial and lateral.`,
      ),
    ]),
  ].filter(Boolean);
  byId("replacing").replaceChildren(...sentences.map((textContent) => element("li", { textContent })));
  all("#setup [value=save]")[0].disabled = !sentences.length && review.state !== NOTHING;
}

/** Each other value that an implant's cell has, with the visits at which it has it. */
function replacedAtVisits(setup, name, cell, value) {
  const rows = setup.at_all_visits.filter((row) => row.name === name && row[cell] !== value);
  const visitsWith = (old) => rows.filter((row) => row[cell] === old).map(({ visit }) => visit);
  return Array.from(new Set(rows.map((row) => row[cell])), (old) => [old, visitsWith(old).join(", ")]);
}

function showBaseline() {
  const views = byId("beside").checked ? (review.state.baseline ?? []) : [];
  const key = JSON.stringify(views);
  byId("beside").disabled = !review.state.baseline?.length;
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
