"use strict";

// The dialog that chooses a folder. A browser's own would tell the files, and never where they lie.

const chooser = { field: null, shown: null, asked: 0 };

/** Shows a folder, and gives whether that could be done. A slow drive's answer gives way to a later click's. */
async function goTo(path) {
  const [dialog, turn] = [byId("chooser"), ++chooser.asked];
  const fault = dialog.querySelector(".fault");
  dialog.setAttribute("aria-busy", "true");
  const answer = await ask("browse", { path }).catch((error) => error);
  if (turn !== chooser.asked) return false;
  dialog.setAttribute("aria-busy", "false");
  fault.textContent = answer instanceof Error ? answer.message : "";
  if (answer instanceof Error) return false;
  showFolder(answer);
  return true;
}

function showFolder(folder) {
  chooser.shown = folder;
  const entry = ({ name, path }) => {
    const item = element("li");
    // The second half of a double click would land in the folder that the first has opened.
    item.append(element("button", { type: "button", textContent: name, title: path, onclick: (event) => event.detail > 1 || goTo(path) }));
    return item;
  };
  byId("address").value = folder.path;
  byId("up").disabled = !folder.parent;
  byId("places").replaceChildren(...folder.places.map(entry));
  byId("folders").replaceChildren(...folder.folders.map(entry));
  byId("folders").scrollTop = 0;
  const count = (number, noun) => `${number || "no"} ${noun}${number === 1 ? "" : "s"}`;
  const unlisted = folder.more_folders ? ` The last ${folder.more_folders} are not listed, so type their address.` : "";
  byId("holds").textContent = `This folder holds ${count(folder.files, "file")} and ${count(folder.folders.length + folder.more_folders, "folder")}.${unlisted}`;
}

/** Opens the dialog for a text field, at the folder that this names if there is one. */
async function chooseFor(field) {
  chooser.field = field;
  byId("chooser").showModal();
  if (!(field.value.trim() && (await goTo(field.value)))) await goTo("");
}

byId("up").onclick = () => goTo(chooser.shown?.parent ?? "");
byId("address").onkeydown = (event) => {
  if (event.key !== "Enter") return;
  event.preventDefault();
  goTo(byId("address").value);
};
byId("chooser").querySelector("form").onsubmit = async (event) => {
  event.preventDefault();
  if (byId("chooser").getAttribute("aria-busy") === "true") return;
  if (byId("address").value !== chooser.shown?.path && !(await goTo(byId("address").value))) return;
  chooser.field.value = chooser.shown.path;
  byId("chooser").close();
};
for (const button of all("button.choose")) button.onclick = () => chooseFor(button.previousElementSibling);
