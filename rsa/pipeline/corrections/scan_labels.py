"""What an analyst's clicks in a baseline scan say about its bodies."""

from collections.abc import Iterable, Sequence
from itertools import takewhile

from rsa.ct.records import ScanLabel
from rsa.pipeline.corrections.correction import Correction
from rsa.pipeline.corrections.kinds import Kind


def scan_labels(corrections: Iterable[Correction]) -> tuple[ScanLabel, ...]:
    """Return the labels that these corrections add, in their order. They follow those of the study's labels file."""
    return tuple(_label(correction) for correction in corrections if correction.kind == Kind.LABEL_BODY)


def last_labels(corrections: Sequence[Correction]) -> list[Correction]:
    """Return the labels that were made together as the last step, latest first. There are none after any other step."""
    steps = [(Kind.LABEL_BODY, last.time, last.reason, last.by) for last in corrections[-1:]]
    return list(takewhile(lambda one: (one.kind, one.time, one.reason, one.by) in steps, reversed(corrections)))


def _label(correction: Correction) -> ScanLabel:
    assert correction.name
    assert correction.point_mm
    x_mm, y_mm, z_mm = correction.point_mm
    return ScanLabel(correction.name, (x_mm, y_mm, z_mm), correction.radius_mm)
