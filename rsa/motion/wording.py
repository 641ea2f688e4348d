"""The words in which a finding on a motion speaks of the pictures that it was measured in."""

from typing import NamedTuple


class Wording(NamedTuple):
    """`pictures` are what to check, `coordinates` those of a body without a model, and `outline` what may be round."""

    pictures: str
    coordinates: str
    outline: str
    if_imprecise: str
    if_implausible: str
    to_place_a_point: str
    if_other_side: str


OF_RADIOGRAPHS = Wording(
    pictures="the overlays",
    coordinates="the cage's coordinates at the baseline",
    outline="model",
    if_imprecise="Check the overlays for poor beads or a poor contour.",
    if_implausible="Check that both examinations are of one joint and that the beads are those of its bone.",
    to_place_a_point="click on it in review, or set it",
    if_other_side="Check it, and that the axes' x points to the patient's left.",
)
OF_SCANS = Wording(
    pictures="the aligned scans",
    coordinates="the baseline scan's patient coordinates",
    outline="body",
    if_imprecise="Check the aligned scans for streaks, thick slices, or a body of which little was scanned.",
    if_implausible="Check that both scans are of one joint, and that the baseline's outlines are of the right bodies.",
    to_place_a_point="set it",
    if_other_side="Check it, and the patient's position in the scan's headers.",
)
