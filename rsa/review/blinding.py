"""What a blinded review keeps from the analyst: the groups, and every migration, wear and joint space."""

import re
from dataclasses import replace
from pathlib import Path

from rsa.core.codes import Code
from rsa.core.findings import ACCEPTED, Finding
from rsa.formats.layout import PICTURES
from rsa.trial.design import Problem

REFUSAL = (
    "This review is blinded, so the report, the tables and the pages that show groups or migrations are not sent. "
    "To see them, set blinded to false in the trial's settings."
)

_SIZE = re.compile(r"(?<![\w.])[-+\N{MINUS SIGN}]?\d+(?:[.,]\d+)?(?=\s*(?:mm|millimet|deg|°))", re.IGNORECASE)
# Their numbers tell how good a measurement is, and never how far anything has moved. Those of any other may.
_OF_QUALITY = (
    *(Code.CALIBRATION_RESIDUAL, Code.VIEWS_DISAGREE, Code.DEPTH_SCALE, Code.SCALE_DIFFERS),
    *(Code.CONTOUR_MISMATCH, Code.WRONG_SIZE, Code.SIZE_DIFFERS, Code.MEAN_ERROR, Code.IMPRECISE),
    *(Code.POINT_OFF_IMPLANT, Code.SERIES_CHOSEN, Code.SLICES_MISSING, Code.THICK_SLICES),
)


def without_sizes(text: str) -> str:
    """A text without its lengths and angles."""
    return _SIZE.sub("[hidden]", text)


def blinded_finding(finding: Finding) -> Finding:
    """A finding that quotes no motion and no group, not even in an analyst's reason."""
    words, mark, reason = finding.message.partition(ACCEPTED)
    if finding.code in (Code.GROUP_DIFFERS, Code.MISSING_GROUP):
        words = "The study table is unclear about the group. Have that corrected by someone who is not blinded."
    elif finding.code not in _OF_QUALITY:
        words = without_sizes(words)
    return replace(finding, message=f"{words}{mark}{without_sizes(reason)}")


def blinded_problem(problem: Problem) -> str:
    """A problem's words for the trial's page. Only those about another program's results can quote a motion."""
    words = problem.on_page or problem.message
    return without_sizes(words) if problem.code == Code.RESULT_DOUBTED else words


def blinded_cause(cause: str) -> str:
    """Why a sign-off has ended, as only the things that have changed. Their old and new values may tell a group."""
    first, *others = cause.split("; ")
    subjects = [part.partition(": ")[0] for part in (first, *(part for part in others if ": " in part))]
    return without_sizes("; ".join(subject for subject in subjects if not subject.startswith("group")))


def may_be_sent(path: Path) -> bool:
    """Whether a blinded analyst may have one of the results' files. Only the pictures show no result."""
    return path.name in PICTURES
