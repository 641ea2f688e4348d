"use strict";

// Placing a model by eye. The server turns each drag into a pose, and gives its outlines.

function poseDrag(view, down) {
  const viewer = review.viewers[view];
  const [pose, from, mode] = [tools.pose, viewer.pixelAt(down), all("[name=mode]:checked")[0].value];
  const follow = (event) => place(pose, { view, mode, from, to: viewer.pixelAt(event) });
  let waiting = false;
  return {
    move: (event) => {
      if (waiting) return;
      waiting = true;
      follow(event).catch(showMessage).finally(() => (waiting = false));
    },
    end: (event) => whileBusy(() => follow(event)),
  };
}

async function place(pose, drag) {
  const request = ++tools.poseRequests;
  const placed = await askOfOpen("place", { implant: byId("implant").value, pose, drag });
  if (request === tools.poseRequests) showPlaced(placed);
}

function showPlaced(placed) {
  tools.poseRequests++;
  tools.pose = placed?.pose;
  review.viewers.forEach(({ svg }, view) => svg.querySelector(".placed").setAttribute("d", placed?.outlines[view] ?? ""));
  byId("refit").disabled = !placed;
}

function listPoses() {
  const { poses } = review.state.implants[byId("implant").selectedIndex];
  byId("start").replaceChildren(...poses.map(([words, pose]) => new Option(words, JSON.stringify(pose))));
  placeAtStart();
}

function placeAtStart() {
  place(JSON.parse(byId("start").value)).catch(showMessage);
}

/** `refit` gets the implant's name and the pose. */
function bindPlacing(refit) {
  byId("implant").onchange = listPoses;
  byId("start").onchange = placeAtStart;
  byId("refit").onclick = () => refit(byId("implant").value, tools.pose);
}
