import math

import pytest

import rsa
from rsa.ct.records import ScanLabel
from rsa.pipeline.corrections.correction import changes, described
from rsa.pipeline.corrections.scan_labels import scan_labels


def label(**given):
    return rsa.Correction(**{"kind": "label_body", "reason": "By eye", "name": "cup", "point_mm": [1, -2, 3]} | given)


def test_clicks_become_labels_in_their_order():
    made = [label(), rsa.Correction(kind="accept", reason="Seen"), label(name="ignore", radius_mm=6)]
    assert scan_labels(made) == (ScanLabel("cup", (1, -2, 3)), ScanLabel("ignore", (1, -2, 3), 6))
    assert described(made[2]) == "label body 'ignore' within 6 mm of (1.0, -2.0, 3.0)"


def test_each_part_of_a_label_changes_what_is_measured_and_its_reason_does_not():
    others = label(name="stem"), label(point_mm=(1, -2, 3.1)), label(radius_mm=2), label(reason="Another")
    assert [changes([one]) == changes([label()]) for one in others] == [False, False, False, True]


@pytest.mark.parametrize(
    "fault",
    [
        {"name": " "},
        {"clicks": [(1, 2, 3)]},
        *({"point_mm": point} for point in (None, "123", 5, (1, 2), (1, 2, math.nan), (1, 2, None))),
        *({"radius_mm": radius} for radius in (0, -1, math.inf, "wide")),
    ],
)
def test_a_faulty_label_is_refused(fault):
    with pytest.raises(rsa.InputError, match="label_body"):
        label(**fault)
