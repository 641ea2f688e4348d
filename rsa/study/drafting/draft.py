"""Sort an export's radiographs and scans into people, joints and visits. Each joint gets a patient code."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

from rsa.core.errors import InputError
from rsa.formats.images.header import Origin
from rsa.formats.scans.one_look import one_look
from rsa.study.drafting.export import Image, files_under, images_among, shows_no_joint
from rsa.study.drafting.pairs import Pair, agree, doubts, paired, spoilt, without_twins
from rsa.study.drafting.scan_paths import sort_files
from rsa.study.drafting.scans import ScanDraft, new_scans
from rsa.trial.plan import Draft

# Study tables hold this note, and a later scan knows it by these very words.
NOT_RSA = "Unlike other examinations, this one is not described as RSA: it may be an ordinary radiograph."
NEXT_IS_CLOSE = "The next examination is only days later: check that this one is the baseline, and no extra film."

_OTHER_KIND = (
    "{} has the {} under this hospital ID. The two kinds are never compared: keep one, or a joint counts twice."
)

EXTRA_WITHIN_DAYS = 14  # chosen: few trials have a follow-up so soon, while an extra film on the ward is common
_REASONS_SHOWN = 3
_MOST_IN_A_DAY = 2  # chosen: an examination and its double


@dataclass(eq=False)
class Joint:
    """One patient code's examinations, and all of its person's images and examinations."""

    name: str | None
    side: str | None
    images: Sequence[Image]
    persons_pairs: Sequence[Pair]
    pairs: list[Pair] = field(default_factory=list)
    unsure: list[Pair] = field(default_factory=list)  # those that could be of another of the person's joints
    extra: Sequence[Image] = ()  # the person's images that were taken for spoilt exposures

    @property
    def is_scanned(self) -> bool:
        """Whether its examinations are CT scans. A joint that has radiographs too is there twice."""
        return self.images[0].is_scan

    def keys(self, name: str) -> set[str]:
        """Collect the values that the person's headers have for one of their keys."""
        return {key for image in self.images if (key := getattr(image.header, name))}

    def of_day(self, pair: Pair) -> tuple[list[Pair], list[Image]]:
        """Return the person's examinations and spoilt exposures of the day of this one."""
        day = pair[0].day
        return [one for one in self.persons_pairs if one[0].day == day], [i for i in self.extra if i.day == day]


@one_look()
def draft_study(folder: Path) -> tuple[list[Draft], list[str]]:
    """Draft the examinations, with patients numbered by their first date, and say why each other file was left out."""
    files, unfollowed = files_under(folder)
    found = sort_files(files)
    scans, of_scans = new_scans(found)
    images, left_out = images_among(found.others, scans)
    left_out += [*of_scans, *unfollowed]
    if not images:
        cause = "the folder holds no DICOM radiographs or CT scans with a patient in their header"
        raise InputError(f"{folder}: {cause}.{_why(left_out)}")
    joints, twins = joints_of(images)
    codes = {joint: f"P{number:03}" for number, joint in enumerate(joints, start=1)}
    drafts = [draft for joint, notes in with_notes(codes) for draft in drafts_of(codes[joint], joint, notes)]
    return drafts, left_out + twins


def _why(left_out: Sequence[str]) -> str:
    """Quote the first file of each of the commonest reasons, but first any that says how to get at the images."""
    alike = defaultdict(list)
    for line in left_out:
        alike[line.partition(": ")[2]].append(line)
    ranked = sorted(alike, key=lambda reason: (reason.count(". ") == 0, -len(alike[reason])))
    return "".join(f" Left out: {alike[reason][0]}" for reason in ranked[:_REASONS_SHOWN])


def joints_of(images: Sequence[Image], listed: Collection[Image] = ()) -> tuple[list[Joint], list[str]]:
    """Sort images into joints, in the order of their first examinations, and say why any image is in none.

    A lone image that a table has `listed` stays in its joint, which is known by it.
    """
    joints, left_out = [], list[str]()
    for of_person in _people(images):
        pairs, lone = list[Pair](), list[Image]()
        joints += _joints([(image,) for image in of_person if image.is_scan], ())
        for _, of_day in groupby((image for image in of_person if not image.is_scan), key=lambda image: image.day):
            kept, twins = without_twins(list(of_day))
            pairs_of_day = paired(kept)
            pairs += pairs_of_day
            lone += spoilt(pairs_of_day)
            left_out += twins
        forms = [pair[0] for pair in pairs if _is_a_stray_capture(pair, pairs) and pair[0] not in listed]
        extra = [image for image in lone if image not in forms and image not in listed]
        left_out += [f"{image.path}: this is a lone secondary capture, such as a form." for image in forms]
        left_out += [f"{image.path}: this is a lone image beside a pair, such as a spoilt exposure." for image in extra]
        joints += _joints([pair for pair in pairs if pair[0] not in (*forms, *extra)], extra)
    joints.sort(key=lambda joint: (joint.pairs[0][0].date, joint.pairs[0][0].second, joint.pairs[0][0].path))
    return joints, left_out


def _people(images: Iterable[Image]) -> Iterator[list[Image]]:
    """Group images by person. Under one ID, people differ by their birth dates or, without those, their names."""
    by_id = defaultdict(list)
    for image in images:
        by_id[image.header.patient_key].append(image)
    for of_id in by_id.values():
        births = {image.header.name_key: image.header.birth_key for image in of_id if image.header.birth_key}
        stated = Counter(filter(None, (image.header.birth_key or image.header.name_key for image in of_id)))
        usual = max(stated, key=stated.__getitem__, default="")
        people = defaultdict(list)
        for image in of_id:
            name = image.header.name_key
            people[image.header.birth_key or births.get(name) or name or usual].append(image)
        yield from people.values()


def _is_a_stray_capture(pair: Pair, pairs: Sequence[Pair]) -> bool:
    """Tell whether this is one picture from a screen or a scanner, among examinations from an X-ray room."""
    from_a_room = any(other[0].header.origin is not Origin.CAPTURED for other in pairs)
    return from_a_room and [image.header.origin for image in pair] == [Origin.CAPTURED]


def _joints(pairs: Sequence[Pair], extra: Sequence[Image]) -> list[Joint]:
    """Sort one person's pairs by joint. One that could be of several goes to the most examined of them."""
    images = [image for pair in pairs for image in pair]
    joints: list[Joint] = []
    stated = {pair: (_first(i.joint for i in pair), _first(i.header.side for i in pair)) for pair in pairs}
    for pair, (name, side) in sorted(stated.items(), key=lambda item: item[1].count(None)):
        fitting = [joint for joint in joints if agree(name, joint.name) and agree(side, joint.side)]
        joint = max(fitting, key=lambda joint: len(joint.pairs), default=Joint(name, side, images, pairs, extra=extra))
        joint.name, joint.side = joint.name or name, joint.side or side
        joint.pairs.append(pair)
        if not fitting:
            joints.append(joint)
        elif len(fitting) > 1:
            joint.unsure.append(pair)
    for joint in joints:
        joint.pairs.sort(key=pairs.index)
    return joints


def _first(values: Iterable[str | None]) -> str | None:
    """Return the first value that is stated."""
    return next(filter(None, values), None)


def with_notes(codes: dict[Joint, str]) -> Iterator[tuple[Joint, list[str]]]:
    """Yield each joint with the notes that hold for all of its rows."""
    ids = {joint: joint.keys("patient_key") for joint in codes}
    persons = {joint: {(n, b) for n in joint.keys("name_key") for b in joint.keys("birth_key")} for joint in codes}
    for joint in codes:
        notes = []
        for other in (other for other in codes if other is not joint):
            if other.images is joint.images:
                which = " ".join(filter(None, (joint.side, joint.name or "side")))
                notes.append(f"This is the {which}, and {codes[other]} is another joint of the same person.")
            elif ids[other] == ids[joint] and other.is_scanned != joint.is_scanned:
                notes.append(_OTHER_KIND.format(codes[other], "CT scans" if other.is_scanned else "radiographs"))
            elif ids[other] == ids[joint]:
                notes.append(f"{codes[other]} has the same hospital ID, but another name or birth date.")
            elif persons[other] & persons[joint]:
                notes.append(f"{codes[other]} has the same name and birth date, but another hospital ID.")
        notes = notes[:3]  # an anonymiser may have given everyone one name
        if len(joint.keys("name_key")) > 1:
            notes.append("The name in the headers changes: check that all visits are of one person.")
        yield joint, [*notes, *_anonymisers_traces(joint, is_only_id=len(set().union(*ids.values())) == 1)]


def _anonymisers_traces(joint: Joint, is_only_id: bool) -> Iterator[str]:
    """Yield notes on signs that an anonymiser has given several people one ID, or several visits one date."""
    headers = [image.header for pair in joint.pairs for image in pair]
    if len({header.sex for header in headers} - {""}) > 1:
        yield "The sex in the headers changes: check that all visits are of one person."
    is_nobody = any(header.names_nobody or (header.is_anonymised and is_only_id) for header in headers)
    if is_nobody and len(joint.pairs) > 1:
        yield "The images are anonymised under one ID, and may be of several people: give each a code of their own."
    for _, of_day in groupby(joint.pairs, key=lambda pair: pair[0].day):
        studies = [pair[0].header.study_key for pair in of_day]
        is_unusual = len(studies) > _MOST_IN_A_DAY or (len(set(studies)) > 1 and any(h.is_anonymised for h in headers))
        if is_unusual and len(studies) == len(joint.pairs):
            yield "All examinations have one date, which may be an anonymiser's: check the dates and repeat_of."


def drafts_of(patient: str, joint: Joint, notes: Sequence[str]) -> Iterator[Draft]:
    """Yield a draft for each of a joint's pairs, in order, with the visits numbered."""
    for number, (_, pairs) in enumerate(groupby(joint.pairs, key=lambda pair: pair[0].day)):
        name = f"followup{number}" if number else "baseline"
        for repeat, pair in enumerate(pairs):
            yield (ScanDraft if joint.is_scanned else Draft)(
                patient,
                f"{name}-repeat{repeat}" if repeat else name,
                pair[0].header.date,
                tuple(image.path for image in pair),
                joint.side,
                repeat_of=name if repeat else "",
                note=" ".join([*doubts(pair, *joint.of_day(pair)), *_unlike_the_others(pair, joint), *notes]),
            )


def _unlike_the_others(pair: Pair, joint: Joint) -> Iterator[str]:
    """Yield what speaks against an examination's being one of this joint's RSA visits."""
    if pair in joint.unsure:
        yield "The headers do not say which of the person's joints this is."
    dated = [other for other in joint.pairs if other[0].header.date and pair[0].header.date]
    if pair is joint.pairs[0] and any(0 < (other[0].date - pair[0].date).days <= EXTRA_WITHIN_DAYS for other in dated):
        yield NEXT_IS_CLOSE
    if shows_no_joint(pair[0]):
        yield f"The header says that this shows the {pair[0].joint}."
    if any(image.header.says_rsa for image in joint.images) and not any(image.header.says_rsa for image in pair):
        yield NOT_RSA
    if pair[0].header.origin > max(Origin.UNPROCESSED, min(image.header.origin for image in joint.images)):
        yield "Unlike other examinations, this one is a derived copy or a secondary capture: check that it is new."
