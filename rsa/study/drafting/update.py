"""Add an export's new examinations to a study table, with its codes and edits as they are.

No hospital ID is stored. A patient is known again by the headers of the images that the table lists already.
"""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.images.reading import file_and_frame, read_header, read_hospital_id
from rsa.formats.tables.changing.editable import Line
from rsa.formats.tables.changing.edits import dates_of
from rsa.formats.tables.changing.study_table import Offered, StudyTable, editing, read_offered, write_offered
from rsa.formats.tables.table import Table
from rsa.study.drafting.draft import Joint, drafts_of, joints_of, with_notes
from rsa.study.drafting.export import Image, files_under, radiographs
from rsa.study.drafting.visit_names import free_name, name_for
from rsa.trial.plan import Draft

# What holds for an implant at every visit, and so is copied to a new one.
_LASTING = ("implant", "side", "model", "cage", "group", "surgery_date", "implant_kind", "relative_to", "model_source")


@dataclass
class Added:
    """The new examinations under their codes and names, and why each other file of the export was left out."""

    drafts: list[Draft] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    removed: int = 0  # examinations that were deleted from the table, and so not added again


def update_study(
    study: Path, folders: Sequence[Path], may_read: Callable[[Path], bool] = lambda _: True, again: bool = False
) -> Added:
    """The table is made if there is none. `again` also adds the examinations that were deleted from it."""
    files = [path for folder in folders for path in files_under(folder) if may_read(path)]
    with editing(study) as table:
        offered, added = read_offered(study), Added()
        listed = _listed_images(table, may_read)
        images, added.left_out = radiographs(files, known=list(listed))
        joints, left_out = joints_of(images)
        added.left_out += left_out
        offered.last_number = max([offered.last_number, *(_number(line["patient"]) for line in table.lines)])
        codes = {joint: _codes_of(joint, listed) for joint in joints}
        new = {joint: _new_pairs(joint, listed, set() if again else offered.images, added) for joint in joints}
        for joint in (joint for joint in joints if new[joint] and not codes[joint]):
            offered.last_number += 1
            codes[joint] = [f"P{offered.last_number:03}"]
        for joint, notes in with_notes({joint: own[0] for joint, own in codes.items() if own}):
            for draft in drafts_of(codes[joint][0], joint, notes):
                if draft.images in new[joint]:
                    added.drafts += _add(table, draft, codes[joint], listed, joint)
        offered.images |= {image.key for image in images}
    write_offered(study, offered)
    return added


def remember_offered(study: Path, drafts: Sequence[Draft]) -> None:
    """For a table that has just been drafted."""
    keys = {Image(path, read_header(path)).key for draft in drafts for path in draft.images}
    write_offered(study, Offered(keys, max(_number(draft.patient) for draft in drafts)))


def code_key(table: StudyTable, may_read: Callable[[Path], bool] = lambda _: True) -> Table:
    """Each code with the hospital IDs in its images' headers."""
    pairs = []
    for line in table.lines:
        for path in filter(may_read, table.images_of(line)[:1]):
            with suppress(InputError):  # rsa check lists a file that cannot be read
                pairs.append((line["patient"], read_hospital_id(path)))
    return Table(("patient", "hospital_id"), [{"patient": p, "hospital_id": id_} for p, id_ in dict.fromkeys(pairs)])


def _number(code: str) -> int:
    return int(found[1]) if (found := re.fullmatch(r"P(\d{1,9})", code, re.IGNORECASE)) else 0


def _listed_images(table: StudyTable, may_read: Callable[[Path], bool]) -> dict[Image, list[Line]]:
    """With the rows that name them. Each patient must have one whose header can still be read."""
    lines: dict[Path, list[Line]] = {}
    for line in table.lines:
        for path in table.images_of(line):
            lines.setdefault(path, []).append(line)
    listed, faults = {}, dict[str, str]()
    for path, own in lines.items():
        try:
            if not may_read(file_and_frame(path)[0]):
                raise InputError(f"{path}: this is outside the folders that may be read.")
            listed[Image(path, read_header(path))] = own
        except InputError as error:
            faults |= {line["patient"]: str(error) for line in own}
    for patient in faults.keys() - {line["patient"] for own in listed.values() for line in own}:
        raise InputError(
            f"{faults[patient]} No image of {patient} can be read, so that patient's new examinations could not be "
            "recognised. Put the earlier images back, or mend their paths."
        )
    return listed


def _codes_of(joint: Joint, listed: dict[Image, list[Line]]) -> list[str]:
    """Those under which its images are listed, the most used first."""
    codes = Counter(line["patient"] for pair in joint.pairs for image in pair for line in listed.get(image, ()))
    return [code for code, _ in codes.most_common()]


def _new_pairs(joint: Joint, listed: dict[Image, list[Line]], offered: set[str], added: Added) -> set[tuple[Path, ...]]:
    unlisted = [pair for pair in joint.pairs if not any(image in listed for image in pair)]
    new = {tuple(image.path for image in pair) for pair in unlisted if not all(i.key in offered for i in pair)}
    added.removed += len(unlisted) - len(new)
    return new


def _add(
    table: StudyTable, draft: Draft, codes: Sequence[str], listed: dict[Image, list[Line]], joint: Joint
) -> Iterable[Draft]:
    """Under each code that shares every pair with the first, as both joints in one picture do. Else under the first."""
    own = [{line["patient"] for line in listed[pair[0]]} for pair in joint.pairs if pair[0] in listed]
    shared = [code for code in codes if all(code in one for one in own)]
    doubt = "" if shared == list(codes) else f" The person is listed as {' and '.join(codes)}: check the code."
    for code in shared or codes[:1]:
        visits = table.by_patient().get(code, {})
        name, repeat_of, note = _named(table, draft.date, visits)
        named = Draft(code, name, draft.date, draft.images, draft.side, repeat_of, f"{draft.note}{doubt}{note}".strip())
        cells = {
            "patient": code,
            "visit": name,
            "date": str(draft.date or ""),
            "repeat_of": repeat_of,
            "note": named.note,
        }
        cells |= {f"image{number}": table.cell_for(image) for number, image in enumerate(draft.images, start=1)}
        place = max((table.lines.index(line) + 1 for own in visits.values() for line in own), default=len(table.lines))
        table.lines[place:place] = [Line(lasting | cells) for lasting in _lasting(table, visits, draft.side)]
        yield named


def _lasting(table: StudyTable, visits: dict[str, list[Line]], side: str | None) -> list[dict[str, str]]:
    """For each implant of the patient's last visit; for a new patient, the side and the trial's only cage."""
    if visits:
        return [{column: line[column] for column in _LASTING} for line in list(visits.values())[-1]]
    cages = {line["cage"] for line in table.lines} - {""}
    return [{"side": side or "", "cage": cages.pop() if len(cages) == 1 else ""}]


def _named(table: StudyTable, date: datetime.date | None, visits: dict[str, list[Line]]) -> tuple[str, str, str]:
    """The visit's name, the one that it repeats, and a note."""
    patients = table.by_patient()
    if not visits:
        firsts = Counter(next(iter(own)) for own in patients.values()).most_common(1)
        return firsts[0][0] if firsts else "baseline", "", ""
    dates, surgery = dates_of(table, visits)
    originals = {name: day for name, day in dates.items() if not any(line["repeat_of"] for line in visits[name])}
    if same_day := next((name for name, day in originals.items() if day == date), None):
        return free_name(f"{same_day}-repeat", visits), same_day, ""
    if not (date and originals):
        return free_name("followup", visits), "", ""
    if date < min(originals.values()):
        return free_name("earlier", visits), "", " This is older than the baseline, and now takes its place."
    in_use = [name for own in patients.values() for name in list(own)[1:]]
    since = " Named by the time since the baseline, since there is no surgery_date." * (surgery is None)
    return name_for((date - (surgery or min(originals.values()))).days, in_use, visits), "", since
