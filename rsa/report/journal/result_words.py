"""The captions and footnotes of the tables of results. Each table can be read without the paper's text."""

from collections import Counter
from collections.abc import Collection, Sequence

from rsa.core.origin import COORDINATES, CT, RESULTS
from rsa.report.journal.measurement import MTPM_IS
from rsa.report.journal.own_columns import column_in_words
from rsa.report.rendering import MEASURE_NAMES, for_sides, in_a_row, in_months
from rsa.trial.analysis import Block
from rsa.trial.comparisons import Comparison
from rsa.trial.courses import Subject, column_of, visit_days
from rsa.trial.outcome import UNDER_LOAD
from rsa.trial.statistics import is_never_negative
from rsa.trial.summary import Trial

_CAPTIONS = {
    "migration": "Migration since {since}: {body}",
    "totals": "Total motion, subsidence and lift-off since {since}: {body}",
    "points": "Motion of named points since {since}: {body}",
    "load": "Displacement under load: {body}",
    "load totals": "Total displacement, subsidence and lift-off under load: {body}",
    "wear": "Head penetration since baseline, and the cup's orientation",
    "joint_space": "Joint space, and its change since baseline",
    "bedding-in": "Bedding-in: head penetration at {months}",
    "rate": "Yearly rate of wear from {months} on",
}
_OF_TOTALS = (
    "A total is the root of the sum of the squares of its three components. Subsidence and lift-off are the furthest "
    "that any point moved distally and proximally."
)
_OF_LOAD = "Displacement is from the unloaded to the loaded examination."
_MEANINGS = {
    "totals": _OF_TOTALS,
    "load": _OF_LOAD,
    "load totals": f"{_OF_LOAD} {_OF_TOTALS}",
    "joint_space": "A height is that condyle's least above the tray.",
    "rate": "Each hip's rate is its least-squares slope from the end of bedding-in.",
}
_ORIGINS = {
    RESULTS: "Finished results of another program",
    COORDINATES: "Results that rest on another program's bead coordinates",
}
_WITHOUT_VISITS = ("bedding-in", "rate")


def title_of(measure: str, sides: Collection[str]) -> str:
    """Name a measure with its unit and its positive direction, after the name of any point."""
    point, title = measure.rpartition(" ")[0], for_sides(MEASURE_NAMES[column_of(measure)][1], sides)
    return f"{point[0].upper()}{point[1:]}: {title[0].lower()}{title[1:]}" if point else title


def caption_of(trial: Trial, subject: Subject, only_visit: str, of: str, per_protocol: bool) -> str:
    """Write a caption. `of` says what the table has, if that is not the groups' means."""
    body = subject.implant
    if subject.kind.startswith("load"):
        body = body.removesuffix(UNDER_LOAD.format(""))
    references = {one.relative_to for outcome in trial.apart if (one := outcome.implants.get(body))}
    if references != {""} and not any(body.endswith(f" against {name}") for name in references):
        body += f" relative to {' or '.join(name or 'its bone' for name in sorted(references))}"
    since, months = trial.settings.reference_visit or "baseline", trial.settings.bedding_in_months
    caption = _CAPTIONS[subject.kind].format(since=since, body=body, months=in_months(months))
    if subject.kind == "points":
        caption += ", in y" if column_of(subject.measures[0]) == "ty_mm" else ", in all directions"
    if only_visit and subject.kind not in _WITHOUT_VISITS:
        caption += f", at {only_visit}"
    return caption + (f"; {of}" if of else "") + (" (per protocol)." if per_protocol else ".")


def notes_on_means(trial: Trial, block: Block) -> list[str]:
    """Say what the means are of, and why one lacks its interval."""
    subject, summaries = block.subject, [cell.summary for cell in block.groups]
    notes = [_MEANINGS.get(subject.kind, ""), "Intervals of means are from Student's t."]
    if any(one.ci_low == 0 for one in summaries):
        notes.append("That of a length is cut off at 0.")
    if any(one.n and one.ci_low is None for one in summaries):
        notes.append("None is given for one patient, or for a length or a volume in two.")
    if "tx_mm" in subject.measures and any(row.side == "left" for row in trial.rows):
        notes.append("Left limbs are given with the signs of right ones.")
    return [*filter(None, notes)]


def notes_on_origins(trial: Trial, subject: Subject) -> list[str]:
    """Count, by visit, those of a table's results that another program has measured, and the scans among others."""
    used = {
        (course.patient, visit)
        for course in subject.courses
        for visit, result in course.results.items()
        if result.values
    }
    rows = [row for one in (*trial.pooled, *trial.under_load) for row in one.rows if row.implant == subject.implant]
    notes = []
    is_mixed = any(row.source not in (CT, RESULTS) for row in rows)
    for source, words in (
        _ORIGINS | {CT: "Measured by CT, and pooled with the others"} if is_mixed else _ORIGINS
    ).items():
        counts = Counter(row.visit for row in rows if row.source == source and (row.patient, row.visit) in used)
        if counts:
            notes.append(
                f"{words}: {in_a_row(f'{counts[v]} at {v}' for v in visit_days(subject.courses) if counts[v])}."
            )
    return notes


def notes_on_differences(comparisons: Sequence[Comparison], has_visits: bool, covariates: Sequence[str]) -> list[str]:
    """Say how the groups were compared, and for what that was adjusted."""
    made = [one for one in comparisons if one.difference is not None]
    notes = ["Differences are from a linear mixed model over the visits, which allows for missed ones."] * has_visits
    if any(is_never_negative(one.measure) for one in made):
        notes.append("A measure that cannot be negative was compared as log10(value + 1), and transformed back.")
    if covariates:
        notes.append(f"The model adjusts for {in_a_row(map(column_in_words, covariates))}.")
    elif notes:
        notes.append("So a difference need not equal that of the means.")
    if any(one.ci_low is None for one in made):
        notes.append("A difference has no interval where the values give no sound one.")
    return [*notes, "No interval is widened for the number of comparisons."]


def abbreviations(subject: Subject) -> str:
    """Spell out a table's abbreviations."""
    return "CI, confidence interval." + f" {MTPM_IS}" * ("mtpm_mm" in subject.measures)
