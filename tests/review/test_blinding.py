"""What a blinded review leaves of a finding. tests/review/test_verdicts.py has the page and its routes."""

from dataclasses import replace

import pytest

import rsa
from rsa.review.blinding import blinded_cause, blinded_finding


@pytest.mark.parametrize(
    ("code", "message", "blinded"),
    [
        (
            "loose-bead",
            "Bead M12 is 0.84 mm from where the other 5 put it.",
            "Bead M12 is [hidden] mm from where the other 5 put it.",
        ),
        ("implausible-cup", "An inclination of -12 degrees.", "An inclination of [hidden] degrees."),
        ("mean-error", "It is 0.41 mm. Accepted: sank 2,5mm", "It is 0.41 mm. Accepted: sank [hidden]mm"),
    ],
)
def test_a_blinded_finding_keeps_only_the_numbers_of_quality(code, message, blinded):
    finding = rsa.Finding(code, rsa.Severity.WARNING, message)
    assert blinded_finding(finding) == replace(finding, message=blinded)


def test_a_finding_on_the_groups_names_none():
    finding = rsa.Finding("group-differs", rsa.Severity.WARNING, "'porous' is counted apart from 'Porous'.")
    assert "porous" not in blinded_finding(finding).message.lower()


def test_the_cause_of_an_ended_sign_off_keeps_no_group_and_no_value():
    assert blinded_cause("model: porous.stl to a; b.stl; group: Porous to Smooth; side: right to left") == "model; side"
