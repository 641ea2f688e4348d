"""Complete the examinations that were listed while only one of their two images had arrived."""

from collections.abc import Collection, Sequence

from rsa.formats.tables.changing.editable import Line
from rsa.formats.tables.changing.study_table import StudyTable
from rsa.study.drafting.draft import Joint
from rsa.study.drafting.export import Image
from rsa.study.drafting.notes import add_note, drop_note, examinations_in_words
from rsa.study.drafting.pairs import MINUTES_APART, ONE_IMAGE, SURE_PAIR_S, THIRD_IMAGE, Pair, doubts

Listed = dict[Image, list[Line]]  # the images that the table has already, each with the rows that name it


def complete_pairs(table: StudyTable, joints: Sequence[Joint], listed: Listed, offered: Collection[str]) -> list[str]:
    """Put each late image beside its partner, in the table and in `listed`. Return what was done, in sentences.

    `offered` are the keys of the images that earlier scans saw.
    """
    completed: list[Line] = []
    counts = {(line["patient"], line["visit"]): len(table.images_of(line)) for line in table.lines}
    joint_of = {pair: joint for joint in joints for pair in joint.pairs if len(pair) == 2}
    for pair, joint in joint_of.items():
        early = [image for image in pair if image in listed]
        if not early:
            continue
        lines, notes = listed[early[0]], list(doubts(pair, *joint.of_day(pair)))
        if len(early) == 1 and _waits_for(pair, early[0], lines, offered, counts):
            # Labels say which image each click is in, so the first image must stay the first.
            ordered = sorted(pair, key=lambda image: image not in early) if lines[0]["labels"] else pair
            _enter(table, ordered, lines, listed)
            drop_note(lines, ONE_IMAGE)
            drop_note(lines, MINUTES_APART)
            for note in notes:
                add_note(lines, note)
            completed += lines
        if THIRD_IMAGE not in notes and _has_new_neighbours(pair, joint, offered):
            drop_note(lines, THIRD_IMAGE)
    return [f"Added the second image of {examinations_in_words(completed)}."] if completed else []


def _waits_for(
    pair: Pair, early: Image, lines: Sequence[Line], offered: Collection[str], counts: dict[tuple[str, str], int]
) -> bool:
    """Tell whether the rows of one image of a pair lack the other, and were not meant to be without it."""
    line, (late,) = lines[0], (image for image in pair if image is not early)
    is_sure, is_new = pair[1].second - pair[0].second <= SURE_PAIR_S, late.key not in offered
    if line["camera1"]:  # each image needs a camera, so this is a single view by design
        return False
    if line["image2"]:  # halves of a double examination's two pairs may have been taken for one pair
        return is_sure and bool(MINUTES_APART.search(line["note"])) and not line["labels"]
    others = [count for exam, count in counts.items() if exam != (line["patient"], line["visit"])]
    is_of_plates = others.count(1) > others.count(2)
    if ONE_IMAGE in line["note"] or (is_new and early.key in offered):
        return is_sure or not is_of_plates
    return is_new and bool(others) and not is_of_plates


def _enter(table: StudyTable, pair: Sequence[Image], lines: list[Line], listed: Listed) -> None:
    """Make a pair the images of these rows. Any other image that they had is no longer listed."""
    for image in [image for image in listed if listed[image] == lines]:
        del listed[image]
    for number, image in enumerate(pair, start=1):
        listed[image] = lines
        for line in lines:
            line.cells[f"image{number}"] = table.cell_for(image.path)


def _has_new_neighbours(pair: Pair, joint: Joint, offered: Collection[str]) -> bool:
    """Tell whether an image of the same day has just arrived, which may have made a pair of a lone one."""
    return any(image.key not in offered for other in joint.of_day(pair)[0] for image in other)
