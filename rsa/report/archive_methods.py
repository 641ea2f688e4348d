"""The methods paragraph's sentences on what another program has measured."""

from collections import Counter
from collections.abc import Iterator, Sequence

from rsa.core.codes import Code
from rsa.core.findings import Status, has_code
from rsa.core.origin import COORDINATES, CT, RADIOGRAPHS, RESULTS
from rsa.core.settings import Settings
from rsa.report.rendering import counted, in_a_row
from rsa.trial.outcome import Outcome

_AXES = {
    Code.AXES_STATED: "those stated for the coordinates",
    Code.AXES_CONFIRMED: "the coordinates' own, which lay as the cage's did in later radiographs",
    Code.AXES_CARRIED: "the cage's at the first usable radiographs, carried to the baseline by the beads",
    Code.AXES_UNKNOWN: "the coordinates' own, which nothing confirmed",
}


def has_source(outcomes: Sequence[Outcome], *sources: str) -> bool:
    """Tell whether any examination is given as one of these, so that the sentences about those are true."""
    return any(visit.source in sources for outcome in outcomes for visit in outcome.visits)


def archive_sentences(outcomes: Sequence[Outcome], settings: Settings) -> Iterator[str]:
    """Say which examinations and results are another program's, and what was done with them."""
    if has_source(outcomes, COORDINATES):
        yield from _of_coordinates(outcomes, settings)
    rows = [row for outcome in outcomes for row in outcome.rows if row.source == RESULTS and outcome.is_in_curve(row)]
    if used := [row.visit for row in rows if row.status is Status.OK]:
        others = ", to which the methods above do not apply" * has_source(outcomes, RADIOGRAPHS, COORDINATES, CT)
        yield (
            f"Another program's finished results gave {counted(len(used), 'migration')} ({_by_visit(used)}){others}. "
            "They were taken with that program's axes, reference point, order of rotations and points of MTPM, and "
            "have no standard deviations. A left limb's signs were reversed where that program had not done so."
        )


def _of_coordinates(outcomes: Sequence[Outcome], settings: Settings) -> Iterator[str]:
    """Count the examinations that are coordinates, and say where their noise and their axes come from."""
    visits = [visit for one in outcomes for visit in one.visits if visit.source == COORDINATES and not visit.excluded]
    if not visits:
        return
    rows = [
        row for outcome in outcomes for row in outcome.rows if row.source == COORDINATES and outcome.is_in_curve(row)
    ]
    noise = (
        f"taken as {settings.coordinate_sd_mm:g} mm" if settings.coordinate_sd_mm else "estimated from the residuals"
    )
    yield (
        f"Bead coordinates from another program stood in for the radiographs of {counted(len(visits), 'examination')} "
        f"({_by_visit([visit.name for visit in visits])}), and were used in "
        f"{counted(sum(row.status is Status.OK for row in rows), 'migration')}. Their noise was {noise}."
    )
    baselines = [one.visits[0] for one in outcomes if one.visits[0].source == COORDINATES]
    counts = {words: sum(has_code(one.findings, code) for one in baselines) for code, words in _AXES.items()}
    if ways := [f"{words} ({counted(count, 'patient')})" for words, count in counts.items() if count]:
        yield f"Where the baseline was given as coordinates, the axes were instead {'; or '.join(ways)}."
    for code, done in (
        (Code.COORDINATE_UNIT, "converted to millimetres"),
        (Code.COORDINATES_MIRRORED, "mirrored back"),
    ):
        if count := sum(has_code(visit.findings, code) for visit in visits):
            yield f"The coordinates of {counted(count, 'examination')} were {done}, as their beads called for."


def _by_visit(names: Sequence[str]) -> str:
    """Count by visit, as in `4 at 3m and 2 at 6m`."""
    return in_a_row([f"{count} at {name}" for name, count in Counter(names).items()])
