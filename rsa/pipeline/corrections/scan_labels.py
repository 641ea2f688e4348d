"""What an analyst's clicks in a baseline scan say about its bodies."""

from collections.abc import Iterable

from rsa.ct.records import ScanLabel
from rsa.pipeline.corrections.correction import Correction
from rsa.pipeline.corrections.kinds import Kind


def scan_labels(corrections: Iterable[Correction]) -> tuple[ScanLabel, ...]:
    """Return the labels that these corrections add, in their order. They follow those of the study's labels file."""
    return tuple(_label(correction) for correction in corrections if correction.kind == Kind.LABEL_BODY)


def _label(correction: Correction) -> ScanLabel:
    assert correction.name
    assert correction.point_mm
    x_mm, y_mm, z_mm = correction.point_mm
    return ScanLabel(correction.name, (x_mm, y_mm, z_mm), correction.radius_mm)
