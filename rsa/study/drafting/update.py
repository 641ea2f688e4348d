"""Add an export's new examinations to a study table, with its codes and edits as they are.

No hospital ID is stored. A patient is known again by the headers of the images that the table lists already.
"""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.files import same_content, sha256
from rsa.formats.images.reading import file_and_frame, read_header
from rsa.formats.scans.one_look import one_look
from rsa.formats.tables.changing.edits import dates_of
from rsa.formats.tables.changing.side_files import Offered, is_own_file, read_offered, write_offered
from rsa.formats.tables.changing.study_table import StudyTable, editing
from rsa.formats.tables.study import SIDES
from rsa.study.drafting.contents import Comparison, known_contents
from rsa.study.drafting.draft import Joint, drafts_of, joints_of, with_notes
from rsa.study.drafting.export import ALL_GONE, IF_FOLDER_IS_GONE, Image, files_under, images_among
from rsa.study.drafting.half_pairs import Listed, complete_pairs
from rsa.study.drafting.listed_files import MayRead, listed_files, place_named
from rsa.study.drafting.moved import repair_paths
from rsa.study.drafting.new_rows import NewRows
from rsa.study.drafting.notes import examinations_in_words
from rsa.study.drafting.pairs import ONE_IMAGE, Pair, spoilt, without_twins
from rsa.study.drafting.scan_paths import Sorted, sort_files
from rsa.study.drafting.scans import ScanDraft, new_scans, scan_at
from rsa.study.drafting.visit_names import MAY_BE_NO_BASELINE
from rsa.study.running.folder import results_near
from rsa.trial.plan import Draft

_IF_IT_IS = "It is not known to be the same file. Correct that path, or remove that examination and add this one."


@dataclass
class Added:
    """The new examinations under their codes and names, and why each other file of the export was left out.

    `changes` are sentences for the user on what else was done to the table, or could not be.
    """

    drafts: list[Draft] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    removed: int = 0  # examinations that were deleted from the table, and so not added again
    changes: list[str] = field(default_factory=list)


@one_look()
def update_study(
    study: Path, folders: Sequence[Path], may_read: MayRead = lambda _: True, again: bool = False
) -> Added:
    """Add the folders' new examinations to a table, which is made if need be. `again` also adds deleted ones.

    It also finds images that have moved, completes half pairs, and renames the visits after one that comes late.
    """
    walked = [files_under(folder, may_read) for folder in folders]
    files = sort_files(path for paths, _ in walked for path in paths if not is_own_file(study, path))
    with editing(study) as table:
        offered, added = read_offered(study), Added()
        results = results_near(study)
        offered.contents = known_contents(study, results)
        added.changes, still_replaced = repair_paths(table, files, offered, results, may_read)
        try:
            listed = _listed_images(table, may_read)
        except InputError as error:
            if not any(line.changes for line in table.lines):
                raise
            added.changes.append(f"No examination was added. {error.on_page}")  # and the paths found so far are kept
        else:
            _add_new(table, files, listed, offered, added, again)
        added.left_out += [reason for _, unfollowed in walked for reason in unfollowed]
        now = listed_files(table, may_read)
        unsettled = {file for file in now if file.path in still_replaced}
        offered.contents = Comparison(study, now, offered.contents).updated(but_for=unsettled)
    write_offered(study, offered)
    return added


@one_look()
def remember_offered(study: Path, drafts: Sequence[Draft]) -> None:
    """Record the images and codes of a table that has just been drafted."""
    keys = {_image_at(path, isinstance(draft, ScanDraft)).key for draft in drafts for path in draft.images}
    offered = Offered(keys, max(_number(draft.patient) for draft in drafts))
    offered.contents = Comparison(study, listed_files(StudyTable(study), lambda _: True), {}).updated()
    write_offered(study, offered)


def _add_new(table: StudyTable, files: Sorted, listed: Listed, offered: Offered, added: Added, again: bool) -> None:
    """Enter what the files hold and the table lacks, and note it in `added` and `offered`."""
    of_frames = {file_and_frame(image.path)[0].resolve() for image in listed if image.header.frames > 1}
    others = (path for path in files.others if path.resolve() not in of_frames)
    scans, of_scans = new_scans(files, list(listed))
    images, added.left_out = images_among(others, scans, list(listed))
    added.left_out += of_scans
    images, known = _without_copies(images, listed, offered, added)
    joints, left_out = joints_of(_without_versions_of_listed(images, listed, added), listed)
    added.left_out += left_out
    were_listed = {image.key for image in listed}
    added.changes += complete_pairs(table, joints, listed, known)
    known -= were_listed - {image.key for image in listed}  # one that has lost its row to another was not deleted
    offered.last_number = max([offered.last_number, *(_number(line["patient"]) for line in table.lines)])
    codes = {joint: _codes_of(joint, listed) for joint in joints}
    lost = _lost_visits(table, listed)
    new: dict[Joint, list[Pair]] = {}
    held_back: set[Image] = set()  # they were not offered, and so can be added once the doubt is gone
    for joint in joints:
        days = {day: visit for code in codes[joint] for day, visit in lost.get(code, {}).items()}
        unlisted = _not_given_otherwise(_unlisted_pairs(joint, listed, days, added), table, codes[joint], added)
        strangers = (pair for pair in joint.pairs if listed.keys().isdisjoint(pair))
        held_back |= {image for pair in strangers if pair not in unlisted for image in pair}
        new[joint] = [pair for pair in unlisted if again or any(image.key not in known for image in pair)]
        added.removed += len(unlisted) - len(new[joint])
        if new[joint] and not codes[joint]:
            offered.last_number += 1
            codes[joint] = [f"P{offered.last_number:03}"]
    rows = NewRows(table, listed)
    for joint, notes in with_notes({joint: codes[joint][0] for joint in joints if codes[joint]}):
        if len(new[joint]) < len(joint.pairs) and not _codes_of(joint, listed):
            notes.append(MAY_BE_NO_BASELINE)
        for pair, draft in zip(joint.pairs, drafts_of(codes[joint][0], joint, notes), strict=True):
            if pair in new[joint]:
                rows.add(draft, codes[joint], joint)
    added.changes += [*rows.name_visits(), *_beside_lone_images(new, listed)]
    added.drafts = rows.drafts
    offered.images |= {image.key for image in images if image not in held_back}


def _beside_lone_images(new: dict[Joint, list[Pair]], listed: Listed) -> list[str]:
    """Say which rows still have one image, now that a whole pair of about that time has come."""
    lone = [
        image
        for joint, pairs in new.items()
        for pair in pairs
        for image in spoilt([pair, *(other for other in joint.of_day(pair)[0] if len(other) == 1)])
    ]
    lines = [line for image in lone for line in listed.get(image, ()) if ONE_IMAGE in line["note"]]
    words = "A whole pair was added beside the single image of {}. Copy its partner in, or remove it if it was spoilt."
    return [words.format(examinations_in_words(lines))] if lines else []


def _without_copies(
    images: Iterable[Image], listed: Listed, offered: Offered, added: Added
) -> tuple[list[Image], set[str]]:
    """Leave out the copies of listed images that have no UID to tell by, and collect the keys of those offered before.

    Such an image's key rests on its path, so after a move it is known by its content alone.
    """
    of_listed = defaultdict(list)
    for image in listed:
        of_listed[image.header].append(image.path)
    recorded = {content.sha256 for content in offered.contents.values()}
    kept, known = [], set(offered.images)
    for image in images:
        if not (image in listed or image.header.image_key):
            if first := next((path for path in of_listed[image.header] if same_content(path, image.path)), None):
                added.left_out.append(f"{image.path}: this is a copy of {first}.")
                continue
            if recorded and image.key not in known and sha256(image.path) in recorded:
                known.add(image.key)
        kept.append(image)
    return kept, known


def _image_at(path: Path, is_scan: bool) -> Image:
    """Read the headers of what a cell names."""
    return scan_at(path) if is_scan else Image(path, read_header(path))


def _number(code: str) -> int:
    """Return the number in a code such as P012, and 0 for any other code."""
    return int(code[1:]) if re.fullmatch(r"P\d{1,9}", code, re.IGNORECASE) else 0


def _listed_images(table: StudyTable, may_read: MayRead) -> Listed:
    """Read the headers of the table's images, with the rows' side by default. Every patient needs a readable one."""
    lines_by_path = defaultdict(list)
    for line in table.lines:
        for path in table.images_of(line):
            lines_by_path[path, False].append(line)
        if scan := table.scan_of(line):
            lines_by_path[scan, True].append(line)
    listed, faults = {}, dict[str, str]()
    for (path, is_scan), lines in lines_by_path.items():
        try:
            if not may_read(place_named(path, is_scan)):
                raise InputError(f"{path}: this is outside the folders that may be read.")
            image, sides = _image_at(path, is_scan), {SIDES.get(line["side"].lower()) for line in lines}
            side = image.header.side or (sides.pop() if len(sides) == 1 else None)
            listed[replace(image, header=replace(image.header, side=side))] = lines
        except InputError as error:
            faults |= {line["patient"]: str(error) for line in lines}
    if len(faults) > 1 and not listed:
        raise InputError(
            f"{ALL_GONE} Nor are they in this folder. Connect their drive, or give the folder that holds them now.",
            on_page=f"{ALL_GONE} Nor are they in the image folder. {IF_FOLDER_IS_GONE}",
        )
    if unknowable := sorted(faults.keys() - {line["patient"] for lines in listed.values() for line in lines}):
        cause = f"No image of {unknowable[0]} can be read, so that patient's new examinations could not be recognised."
        raise InputError(
            f"{faults[unknowable[0]]} {cause} Put the earlier images back, or correct their paths.",
            on_page=f"{cause} Put the earlier images back, or remove the patient.",
        )
    return listed


def _codes_of(joint: Joint, listed: Listed) -> list[str]:
    """Return the codes under which a joint's images are listed, the most used first."""
    codes = Counter(line["patient"] for pair in joint.pairs for image in pair for line in listed.get(image, ()))
    return [code for code, _ in codes.most_common()]


def _without_versions_of_listed(images: Sequence[Image], listed: Listed, added: Added) -> list[Image]:
    """Leave out other versions of a listed exposure, such as the processed one, which are no double examination."""
    of_day = defaultdict(list)
    for image in (image for image in listed if not image.is_scan):
        of_day[image.header.patient_key, image.date].append(image)
    kept = []
    for image in images:
        others = [] if image in listed or image.is_scan else of_day[image.header.patient_key, image.date]
        if twin := next((other for other in others if without_twins([other, image])[1]), None):
            added.left_out.append(f"{image.path}: this is another version from the same moment as {twin.path}.")
        else:
            kept.append(image)
    return kept


def _lost_visits(table: StudyTable, listed: Listed) -> dict[str, dict[datetime.date | None, str]]:
    """Name the visits of which no image can be read, by code and by date, if they have one."""
    readable = {line for lines in listed.values() for line in lines}
    lost = {}
    for code, visits in table.by_patient().items():
        with_files = {name: rows for name, rows in visits.items() if table.images_of(rows[0]) or table.scan_of(rows[0])}
        if names := [name for name, rows in with_files.items() if readable.isdisjoint(rows)]:
            dates = dates_of(table, visits)[0]
            lost[code] = {dates.get(name): f"{name} of {code}" for name in names}
    return lost


def _not_given_otherwise(pairs: list[Pair], table: StudyTable, codes: Sequence[str], added: Added) -> list[Pair]:
    """Leave out the pairs of a day that another program's table stands for. They would pass for a perfect double."""
    given: dict[datetime.date | None, str] = {}
    for code, visits in table.by_patient().items() if pairs and codes else ():
        if code in codes and (names := [name for name, rows in visits.items() if table.table_of(rows[0])]):
            given |= {day: f"{name} of {code}" for name, day in dates_of(table, visits)[0].items() if name in names}
    for pair in (pair for pair in pairs if pair[0].date in given):
        why = f"it is of the day of {given[pair[0].date]}, which another program's table gives. Remove that first."
        added.left_out += [f"{image.path}: {why}" for image in pair]
    return [pair for pair in pairs if pair[0].date not in given]


def _unlisted_pairs(joint: Joint, listed: Listed, lost: dict[datetime.date | None, str], added: Added) -> list[Pair]:
    """Return the pairs that are no visit of the table. An image that may belong to one is left out, with the reason."""
    unlisted = []
    for pair in joint.pairs:
        if line := next((listed[image][0] for image in pair if image in listed), None):
            why = f"it is from the same moment as {line['visit']} of {line['patient']}. Enter it there if it belongs."
        elif visit := lost.get(pair[0].date) or lost.get(None):
            why = f"it may be the image of {visit}, which is not where the table says. {_IF_IT_IS}"
        else:
            unlisted.append(pair)
            continue
        added.left_out += [f"{image.path}: {why}" for image in pair if image not in listed]
    return unlisted
