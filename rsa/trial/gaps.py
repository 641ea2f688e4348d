"""What a patient lacks, or has otherwise, beside the trial's other patients.

None of it makes a migration wrong, so nothing is held for review. It does decide which statistics a patient is in.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

from rsa.core.codes import Code
from rsa.core.settings import Settings
from rsa.trial.design import Problem
from rsa.trial.plan import Enrolment, Visit, baseline_first, by_patient, enrolments
from rsa.trial.visit_name import visit_name

_Implants = Mapping[str, Enrolment]  # one patient's


def gap_problems(visits: list[Visit], settings: Settings) -> list[Problem]:
    """List the gaps, each at its patient's first row. No message names a group if the review is blinded."""
    patients = {patient: baseline_first(own) for patient, own in by_patient(visits).items()}
    enrolled = {patient: enrolments(own) for patient, own in patients.items()}
    found = [
        *((patient, Code.MISSING_GROUP, words) for patient, words in _without_group(enrolled)),
        *((patient, Code.GROUP_DIFFERS, words) for patient, words in _in_two_groups(enrolled, settings.blinded)),
        *((patient, Code.MISSING_IMPLANT, words) for patient, words in _without_implant(enrolled)),
        *((patient, Code.SURGERY_DATE, words) for patient, words in _without_surgery(patients)),
    ]
    problems = [Problem(patients[patient][0].line, code, words) for patient, code, words in found]
    return [*problems, *(problem for own in patients.values() for problem in _misnamed_baseline(own))]


def _without_group(enrolled: Mapping[str, _Implants]) -> Iterator[tuple[str, str]]:
    """Yield each patient who has no group while another has one."""
    lacking = [patient for patient, implants in enrolled.items() if not _groups(implants)]
    for patient in lacking if len(lacking) < len(enrolled) else ():
        yield (
            patient,
            f"{patient} has no group, unlike other patients, and so counts in none of theirs. Give the group.",
        )


def _in_two_groups(enrolled: Mapping[str, _Implants], is_blinded: bool) -> Iterator[tuple[str, str]]:
    """Yield each patient whose implants are in different groups, unless that is how the trial is designed."""
    split = [patient for patient, implants in enrolled.items() if len(_groups(implants)) > 1]
    is_by_design = len(split) > 1 and 2 * len(split) >= sum(len(implants) > 1 for implants in enrolled.values())
    for patient in () if is_by_design else split:
        which = "" if is_blinded else ", " + " and ".join(f"'{name}'" for name in _groups(enrolled[patient]))
        yield patient, f"The implants of {patient} are in different groups{which}. Give all of the rows one group."


def _without_implant(enrolled: Mapping[str, _Implants]) -> Iterator[tuple[str, str]]:
    """Yield each patient who lacks an implant that most others with that joint have, in the patient's group too."""
    parts = {patient: {*own, *(one.kind for one in own.values())} - {"other"} for patient, own in enrolled.items()}
    groups = {patient: set(_groups(own)) for patient, own in enrolled.items()}
    for patient, own in enrolled.items():
        others = [other for other in enrolled if other != patient and parts[other] & parts[patient]]
        of_group = [other for other in others if groups[other] & groups[patient]]
        for implant, count in Counter(name for other in others for name in enrolled[other]).items():
            is_of_other_groups = bool(of_group) and all(implant not in enrolled[other] for other in of_group)
            if implant not in own and 2 * count > len(others) and not is_of_other_groups:
                remedy = "Add it if the patient has one, and under that name."
                yield patient, f"{patient} has no implant '{implant}', unlike most other patients. {remedy}"


def _without_surgery(patients: Mapping[str, list[Visit]]) -> Iterator[tuple[str, str]]:
    """Yield each patient who has no surgery date while another has one. One that cannot be read has its own problem."""
    entries = {patient: [entry for visit in own for entry in visit.entries] for patient, own in patients.items()}
    if any(entry.surgery_date for own in entries.values() for entry in own):
        for patient in (name for name, own in entries.items() if not any(e.extra.get("surgery_date") for e in own)):
            consequence = "so a late baseline would go unseen"
            yield patient, f"{patient} has no surgery date, unlike other patients, {consequence}. Give the date."


def _misnamed_baseline(visits: list[Visit]) -> Iterator[Problem]:
    """Find a first visit that an earlier scan could not place, or that precedes the one named as the baseline."""
    first, said = visits[0], visit_name(visits[0].name)
    named = [visit.name for visit in visits[1:] if visit_name(visit.name).is_first and not visit.companion_of]
    if not said.is_first and said.days is None and (named or re.fullmatch(r"earlier\d+", first.name)):
        instead = f", and not from {named[0]}" if named else ""
        cause = f"{first.patient} is measured from {first.name}{instead}."
        on_page = f"{cause} If that is the baseline, tick the patient and press Name visits by time. If not, remove it."
        problem = Problem.of(first, Code.VISIT_ORDER, f"{cause} Rename the visits, or delete its rows.", first.name)
        yield replace(problem, on_page=on_page)


def _groups(implants: _Implants) -> list[str]:
    """List the groups that a patient's implants are in."""
    return sorted({one.group for one in implants.values()} - {""})
