"""Add an export's new examinations to a study table, with its codes and edits as they are.

No hospital ID is stored. A patient is known again by the headers of the images that the table lists already.
"""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.images.reading import file_and_frame, read_header, read_hospital_id
from rsa.formats.tables.changing.editable import Line
from rsa.formats.tables.changing.edits import Visits, dates_of
from rsa.formats.tables.changing.study_table import (
    Offered,
    StudyTable,
    editing,
    is_own_file,
    read_offered,
    write_offered,
)
from rsa.formats.tables.table import Table
from rsa.study.drafting.draft import Joint, drafts_of, joints_of, with_notes
from rsa.study.drafting.export import Image, files_under, radiographs
from rsa.study.drafting.pairs import Pair, without_twins
from rsa.study.drafting.visit_names import WITHOUT_SURGERY, free_name, name_for
from rsa.trial.plan import Draft

# What holds for an implant at every visit, and so is copied to a new one.
_LASTING = ("implant", "side", "model", "cage", "group", "surgery_date", "implant_kind", "relative_to", "model_source")
_LEAST_ID_LENGTH = 4  # a shorter one turns up in names by chance
_SIDES = {"r": "right", "right": "right", "l": "left", "left": "left"}


@dataclass
class Added:
    """The new examinations under their codes and names, and why each other file of the export was left out."""

    drafts: list[Draft] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    removed: int = 0  # examinations that were deleted from the table, and so not added again
    warning: str = ""


def update_study(
    study: Path, folders: Sequence[Path], may_read: Callable[[Path], bool] = lambda _: True, again: bool = False
) -> Added:
    """The table is made if there is none. `again` also adds the examinations that were deleted from it."""
    found = [files_under(folder, may_read) for folder in folders]
    files = [path for own, _ in found for path in own if not is_own_file(study, path)]
    with editing(study) as table:
        offered, added = read_offered(study), Added()
        listed = _listed_images(table, may_read)
        images, added.left_out = radiographs(files, known=list(listed))
        joints, left_out = joints_of(_without_versions_of_listed(images, listed, added))
        added.left_out += [*left_out, *(reason for _, unfollowed in found for reason in unfollowed)]
        offered.last_number = max([offered.last_number, *(_number(line["patient"]) for line in table.lines)])
        codes = {joint: _codes_of(joint, listed) for joint in joints}
        lost, new = _lost_visits(table, listed), dict[Joint, set[tuple[Path, ...]]]()
        for joint in joints:
            days = {day: visit for code in codes[joint] for day, visit in lost.get(code, {}).items()}
            unlisted = _unlisted_pairs(joint, listed, days, added)
            new[joint] = {_paths(pair) for pair in unlisted if again or not all(i.key in offered.images for i in pair)}
            added.removed += len(unlisted) - len(new[joint])
        for joint in (joint for joint in joints if new[joint] and not codes[joint]):
            offered.last_number += 1
            codes[joint] = [f"P{offered.last_number:03}"]
        for joint, notes in with_notes({joint: own[0] for joint, own in codes.items() if own}):
            if len(new[joint]) < len(joint.pairs) and not _codes_of(joint, listed):
                notes.append("Other examinations of this joint were deleted from the table: this may be no baseline.")
            for draft in drafts_of(codes[joint][0], joint, notes):
                if draft.images in new[joint]:
                    added.drafts += _add(table, draft, codes[joint], listed, joint)
        added.warning = identifying_paths(table, added.drafts)
        offered.images |= {image.key for image in images}
    write_offered(study, offered)
    return added


def identifying_paths(table: StudyTable, drafts: Sequence[Draft]) -> str:
    """A warning, if the table has come to hold hospital IDs as part of its images' paths."""
    codes = set()
    for draft in drafts:
        with suppress(InputError):
            hospital_id = read_hospital_id(draft.images[0])
            if len(hospital_id) >= _LEAST_ID_LENGTH and hospital_id in table.cell_for(draft.images[0]):
                codes.add(draft.patient)
    listed = ", ".join(sorted(codes)[:3]) + f" and {len(codes) - 3} more" * (len(codes) > 3)
    return (
        f"The names of the images' files or folders hold the hospital ID of {listed}, and {table.path.name} lists "
        "those names. Keep that table as private as the images. The results hold no such names."
    ) * bool(codes)


def remember_offered(study: Path, drafts: Sequence[Draft]) -> None:
    """For a table that has just been drafted."""
    keys = {Image(path, read_header(path)).key for draft in drafts for path in draft.images}
    write_offered(study, Offered(keys, max(_number(draft.patient) for draft in drafts)))


def code_key(table: StudyTable, may_read: Callable[[Path], bool] = lambda _: True) -> Table:
    """Each code with the hospital IDs in its images' headers. A code for which none can be read has an empty one."""
    rows: list[dict[str, str]] = []
    for code, visits in table.by_patient().items():
        paths = dict.fromkeys(path for own in visits.values() for line in own for path in table.images_of(line))
        found = []
        for path in (path for path in paths if may_read(file_and_frame(path)[0])):
            with suppress(InputError):  # rsa check lists a file that cannot be read
                found.append(read_hospital_id(path))
        rows += [{"patient": code, "hospital_id": one} for one in dict.fromkeys(filter(None, found)) or [""]]
    return Table(("patient", "hospital_id"), rows)


def _number(code: str) -> int:
    return int(found[1]) if (found := re.fullmatch(r"P(\d{1,9})", code, re.IGNORECASE)) else 0


def _listed_images(table: StudyTable, may_read: Callable[[Path], bool]) -> dict[Image, list[Line]]:
    """With the rows that name them, and those rows' side if the header has none. Each patient must have one."""
    lines: dict[Path, list[Line]] = {}
    for line in table.lines:
        for path in table.images_of(line):
            lines.setdefault(path, []).append(line)
    listed, faults = {}, dict[str, str]()
    for path, own in lines.items():
        try:
            if not may_read(file_and_frame(path)[0]):
                raise InputError(f"{path}: this is outside the folders that may be read.")
            header, sides = read_header(path), {_SIDES.get(line["side"].lower()) for line in own}
            side = header.side or (sides.pop() if len(sides) == 1 else None)
            listed[Image(path, replace(header, side=side))] = own
        except InputError as error:
            faults |= {line["patient"]: str(error) for line in own}
    for patient in sorted(faults.keys() - {line["patient"] for own in listed.values() for line in own}):
        raise InputError(
            f"{faults[patient]} No image of {patient} can be read, so that patient's new examinations could not be "
            "recognised. Put the earlier images back, or mend their paths."
        )
    return listed


def _codes_of(joint: Joint, listed: dict[Image, list[Line]]) -> list[str]:
    """Those under which its images are listed, the most used first."""
    codes = Counter(line["patient"] for pair in joint.pairs for image in pair for line in listed.get(image, ()))
    return [code for code, _ in codes.most_common()]


def _without_versions_of_listed(images: Sequence[Image], listed: dict[Image, list[Line]], added: Added) -> list[Image]:
    """Another version of a listed exposure, such as the processed one, is no double examination."""
    of_day: dict[object, list[Image]] = {}
    for image in listed:
        of_day.setdefault((image.header.patient_key, image.date), []).append(image)
    kept = []
    for image in images:
        others = [] if image in listed else of_day.get((image.header.patient_key, image.date), [])
        if twin := next((other for other in others if without_twins([other, image])[1]), None):
            added.left_out.append(f"{image.path}: this is another version from the same moment as {twin.path}.")
        else:
            kept.append(image)
    return kept


def _lost_visits(table: StudyTable, listed: dict[Image, list[Line]]) -> dict[str, dict[datetime.date, str]]:
    """By code and date, the visits of which no image can be read."""
    found, lost = {line for own in listed.values() for line in own}, {}
    for code, visits in table.by_patient().items():
        if names := [name for name, own in visits.items() if found.isdisjoint(own) and table.images_of(own[0])]:
            dates = dates_of(table, visits)[0]
            lost[code] = {dates[name]: f"{name} of {code}" for name in names if name in dates}
    return lost


def _unlisted_pairs(
    joint: Joint, listed: dict[Image, list[Line]], lost: dict[datetime.date, str], added: Added
) -> list[Pair]:
    """Those that are no visit of the table. An image that may belong to one is left out, with the reason."""
    unlisted = []
    for pair in joint.pairs:
        if line := next((listed[image][0] for image in pair if image in listed), None):
            why = f"it is from the same moment as {line['visit']} of {line['patient']}. Enter it there if it belongs."
        elif pair[0].date in lost:
            why = f"it may be the image of {lost[pair[0].date]}, which is not where the table says. Mend that path."
        else:
            unlisted.append(pair)
            continue
        added.left_out += [f"{image.path}: {why}" for image in pair if image not in listed]
    return unlisted


def _paths(pair: Pair) -> tuple[Path, ...]:
    return tuple(image.path for image in pair)


def _add(
    table: StudyTable, draft: Draft, codes: Sequence[str], listed: dict[Image, list[Line]], joint: Joint
) -> Iterable[Draft]:
    """Under each code that shares every pair with the first, as both joints in one picture do. Else under the first."""
    own = [{line["patient"] for line in listed[pair[0]]} for pair in joint.pairs if pair[0] in listed]
    shared = [code for code in codes if all(code in one for one in own)]
    doubt = "" if shared == list(codes) else f" The person is listed as {' and '.join(codes)}: check the code."
    for code in shared or codes[:1]:
        visits = (patients := table.by_patient()).get(code, {})
        taken_on = {
            line["visit"]: image.header.date
            for image in joint.images
            for line in listed.get(image, ())
            if image.header.date and line["patient"] == code
        }
        name, repeat_of, note = _named(table, patients, code, draft.date, taken_on)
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
    """For each implant of the last visit that is no double; for a new patient, the side and the trial's only cage."""
    if visits:
        originals = [own for own in visits.values() if not any(line["repeat_of"] for line in own)]
        return [{column: line[column] for column in _LASTING} for line in (originals or list(visits.values()))[-1]]
    cages = {line["cage"] for line in table.lines} - {""}
    return [{"side": side or "", "cage": cages.pop() if len(cages) == 1 else ""}]


def _named(
    table: StudyTable,
    patients: dict[str, Visits],
    code: str,
    date: datetime.date | None,
    taken_on: dict[str, datetime.date],
) -> tuple[str, str, str]:
    """The visit's name, the one that it repeats, and a note. `taken_on` has the headers' dates of the code's visits."""
    if not (visits := patients.get(code)):
        firsts = Counter(next(iter(own)) for own in patients.values()).most_common(1)
        return firsts[0][0] if firsts else "baseline", "", ""
    dates, surgery = dates_of(table, visits)
    originals = {
        name: day for name, day in (taken_on | dates).items() if not any(line["repeat_of"] for line in visits[name])
    }
    if not (date and originals):
        return free_name("followup", visits), "", ""
    if same_day := next((name for name, day in originals.items() if date in (day, taken_on.get(name))), None):
        return free_name(f"{same_day}-repeat", visits), same_day, ""
    if date < min(originals.values()):
        return (
            free_name("earlier", visits),
            "",
            " This is older than the baseline, and takes its place if all visits have dates.",
        )
    if surgery and date <= surgery:
        return free_name("followup", visits), "", " This is not dated after the surgery: check surgery_date."
    in_use = [name for own in patients.values() for name in list(own)[1:]]
    since = f" {WITHOUT_SURGERY}" * (surgery is None)
    return name_for((date - (surgery or min(originals.values()))).days, in_use, visits), "", since
