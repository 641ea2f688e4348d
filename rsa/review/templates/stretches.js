"use strict";

// A sequence's doubtful stretches, and the dialogs that are about a stretch of frames.

const stretches = { chosen: null, arriving: null, questions: 0 };

const inFrames = (first, last) => (first === last ? `Frame ${first}` : `Frames ${first} to ${last}`);
const namesIn = ({ subjects }) => subjects.map((number) => review.state.subjects[number].name).join(", ");
const isSameStretch = (one, other) => JSON.stringify(one) === JSON.stringify(other);

/** The stretch that the open frame is in. Of several, it is the one that was gone to. */
function openStretch() {
  const around = review.state.stretches.filter(({ first, last }) => first <= review.id && review.id <= last);
  return around.find((one) => isSameStretch(one, stretches.chosen)) ?? around[0];
}

function goToStretch(stretch) {
  if (isBusy() && stretch.first === review.id) return;
  stretches.chosen = stretches.arriving = stretch;
  if (stretch.first === review.id) show(review.state);
  else goTo(stretch.first);
}

/** From a stretch, goes on in the list. From elsewhere, as after a correction, goes to the nearest one that way. */
function stepToStretch(by) {
  const listed = review.state.stretches;
  const from = listed.findIndex((one) => isSameStretch(one, stretches.arriving ?? openStretch()));
  const beyond = (by > 0 ? listed : listed.toReversed()).find(({ first }) => by * (first - review.id) > 0);
  const target = from < 0 ? (beyond ?? listed.at(by > 0 ? 0 : -1)) : listed[from + by];
  if (target) goToStretch(target);
}

function showStretches() {
  const { stretches: listed, strip, frames } = review.state;
  const open = openStretch();
  const links = listed.map((stretch) => {
    const link = element("a", { href: `#${stretch.first}`, title: namesIn(stretch) });
    link.onclick = (event) => (event.preventDefault(), goToStretch(stretch));
    link.append(inFrames(stretch.first, stretch.last), element("span", { className: `badge ${stretch.status}`, textContent: stretch.status }));
    link.append(element("span", { className: "name", textContent: namesIn(stretch) }));
    link.setAttribute("aria-current", stretch === open);
    return link;
  });
  byId("queue").replaceChildren(...links);
  all("[aria-current=true]")[0]?.scrollIntoView({ block: "nearest" });
  const doubtful = listed.filter(({ status }) => status !== "unseen").length;
  const count = ["No stretch needs", "1 stretch needs"][doubtful] ?? `${doubtful} stretches need`;
  byId("remaining").textContent = frames ? `${count} a look` : "";
  byId("previous").disabled = byId("next").disabled = !listed.length;
  const [start, end] = [(first) => Math.max(first - 0.5, 1), (last) => Math.min(last + 0.5, frames)];
  byId("strip").setAttribute("viewBox", `1 -4.5 ${Math.max(frames - 1, 1)} 9`);
  byId("strip").innerHTML = strip.map(([first, last, word]) => `<line class="${word}" x1="${start(first)}" x2="${end(last)}"/>`).join("");
}

const typedStretch = () => ({ first: Number(byId("first").value), last: Number(byId("last").value) });
const chosenSubject = () => {
  const { implant = null, bead = null } = review.state.subjects[byId("scope").value] ?? {};
  return { implant, bead };
};

/** Fills in the dialog. When it opens, it is about the open stretch if that `suits`, and else about this frame. */
function drawStretch(question, scopes, suits, scopeOf, changed = () => {}) {
  const isOpening = !byId("verdict").open;
  drawVerdict(question, scopes);
  if (isOpening) {
    const stretch = openStretch() && suits(openStretch()) ? openStretch() : null;
    [byId("first").value, byId("last").value] = [stretch?.first ?? review.id, stretch?.last ?? review.id];
    byId("scope").value = scopeOf(stretch);
  }
  byId("first").max = byId("last").max = review.state.frames;
  byId("first").oninput = byId("last").oninput = byId("scope").oninput = changed;
  byId("only").onclick = () => {
    byId("first").value = byId("last").value = review.id;
    changed();
  };
  changed();
}

function drawAboutSubjects(question, changed) {
  const scopes = [["Everything in these frames", ""], ...review.state.subjects.map(({ name }, number) => [`Only ${name}`, String(number)])];
  drawStretch(question, scopes, () => true, (stretch) => (stretch?.subjects.length === 1 ? stretch.subjects[0] : ""), changed);
}

function askAcceptStretch() {
  const save = all("#verdict [value=save]")[0];
  let listed = [];
  const ticked = () => listed.filter((_, place) => all("#clearing input")[place].checked);
  /** Nothing can be accepted until the list is that of the frames in the fields. */
  const listWarnings = async () => {
    const question = ++stretches.questions;
    listed = [];
    save.disabled = true;
    byId("clearing").replaceChildren();
    const answer = await askOfOpen("warnings", { ...typedStretch(), ...chosenSubject() }).catch((error) => error);
    if (question !== stretches.questions) return;
    showFault(byId("verdict"), answer instanceof Error ? answer : null);
    listed = answer instanceof Error ? [] : answer;
    byId("question").textContent = listed.length
      ? "Look at each of these frames first. Accepting clears only what is ticked."
      : "These frames have no warning to accept. One that has failed can only be corrected or excluded.";
    byId("clearing").replaceChildren(...listed.map((one) => warningToClear({ ...one, messages: inWords(one), readings: [] }, [])));
    save.disabled = !listed.length;
  };
  const draw = () => {
    drawAboutSubjects("", listWarnings);
    all("#verdict form")[0].onchange = () => (save.disabled = !ticked().length);
    byId("verdict").addEventListener("close", () => stretches.questions++, { once: true });
  };
  const accepting = () => ticked().flatMap(({ subject, marks }) => marks.map((mark) => [subject, mark]));
  askVerdict("Accept", draw, (reason, saved) =>
    change("judge", (by) => ({ ...typedStretch(), ...chosenSubject(), accepting: accepting(), reason, by }), saved),
  );
}

const inWords = ({ message, frames }) => [frames.length > 1 ? `In ${frames.length} frames, of which frame ${frames[0]} says:` : `In frame ${frames[0]}:`, message];

function askExcludeStretch() {
  const draw = () => drawAboutSubjects("Exclude these frames? Their rows lose their numbers.");
  askVerdict("Exclude", draw, (reason, saved) => change("judge", (by) => ({ ...typedStretch(), ...chosenSubject(), reason, by }), saved));
}

function askHideBead() {
  const bead = byId("bead").value;
  const draw = () => {
    const scopes = review.state.views.map((_, view) => [`In view ${view + 1}`, String(view + 1)]);
    const isItsOwn = ({ subjects }) => subjects.some((number) => review.state.subjects[number].bead === bead);
    drawStretch(`Say that bead ${bead} cannot be seen there? No shadow is then taken for it.`, scopes, isItsOwn, () => "1");
  };
  askVerdict("Mark as unseen", draw, (reason, saved) =>
    change("hide", (by) => ({ ...typedStretch(), bead, view: Number(byId("scope").value), reason, by }), saved),
  );
}
