"""The program's problems and notes in the words of the trial's page, which has no columns' names and no commands."""

import re

# Whole phrases, so that a user's own note or a file's name stays as it is.
_PHRASES = {
    "or raise the limit max_baseline_days": "or accept this in Review after the run",
    "no surgery_date at": "no surgery date at",
    "check surgery_date": "check the surgery date",
    "The surgery_date": "The surgery date",
    "The revision_date": "The revision date",
    "the surgery_date '": "the surgery date '",
    "the revision_date '": "the revision date '",
    "'image1' is empty": "It has no image yet",
    "check the dates and repeat_of": "check the dates and the double examinations",
    "The implant_kind": "The implant's kind",
    "another relative_to": "another reference",
    "mark it with repeat_of": "mark it as a double of the other",
    "retaken, delete its row": "retaken, remove it",
    "Add its own with --images": "Copy the files here instead",
    "Follow it with rsa track, or enter one": "To use it, enter one",
    "Add them with rsa import": "Add them by adding that table again",
    "in the column points_bodies": "under the examination's Bodies",
    "In the column results_signs": "Under the examination's Signs",
    "more faults, which rsa check lists": "more faults, which the list shows",
}


def in_plain_words(message: str) -> str:
    """Reword a message for the page alone. What is stored keeps its words."""
    for phrase, plain in _PHRASES.items():
        message = message.replace(phrase, plain)
    return message


def sentences_of(note: str) -> list[str]:
    """Split a note into its sentences, in the page's words."""
    return re.split(r"(?<=\.) +(?=[A-Z])", in_plain_words(note)) if note else []
