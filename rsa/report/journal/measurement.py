"""The tables of how well a trial measured: its precision, and its beads."""

from collections import defaultdict
from collections.abc import Iterator

from rsa.report.journal.numbers import extent, mean_and_sd, named, number
from rsa.report.journal.table import PaperTable
from rsa.report.rendering import MEASURE_NAMES, counted, digits_of, for_sides
from rsa.trial.quality import qualities
from rsa.trial.statistics import MTPM_BETWEEN, Precision
from rsa.trial.summary import Trial

MTPM_IS = "MTPM, maximum total point motion."

_MOST_DIGITS = 3  # a micrometre


def precision_tables(trial: Trial) -> Iterator[PaperTable]:
    """Yield a table for each implant, for wear and for joint space, if a double examination counts for it."""
    sides = {row.side for row in trial.rows}
    of_implants = sorted([*trial.precisions, *trial.precisions_of_totals], key=lambda one: one.measure == MTPM_BETWEEN)
    for kind, precisions in (("precision", of_implants), ("joint-precision", trial.joint_precisions)):
        by_subject: dict[str, list[Precision]] = defaultdict(list)
        for one in precisions:
            if one.n:
                by_subject[one.implant].append(one)
        for subject, own in by_subject.items():
            footnotes = [
                "Each difference d is the repeat minus the original examination. The bias is the mean of d, and SD is "
                "its standard deviation. The 95% precision is t(0.975, n) \N{MULTIPLICATION SIGN} √(Σd²/n)."
            ]
            if any(one.measure == MTPM_BETWEEN for one in own):
                footnotes.append(f"In the last row, d is the MTPM of the motion between the two. {MTPM_IS}")
            if own[0].left_out:
                footnotes.append(f"Left out, for lack of two usable results: {counted(own[0].left_out, 'pair')}.")
            if imported := max(one.n_imported for one in own):
                footnotes.append(f"Finished results of another program: {counted(imported, 'pair')}.")
            rows = [_precision_row(one, sides) for one in own]
            headings = ("Measure", "Pairs, n", "Bias", "SD", "95% precision")
            yield PaperTable(
                kind, subject, f"Precision from double examinations: {subject}.", headings, rows, footnotes
            )


def _precision_row(one: Precision, sides: set[str]) -> list[str]:
    """Return a measure's row. Precision is finer than migration, and so has one more decimal."""
    title = "MTPM between the two (mm)" if one.measure == MTPM_BETWEEN else MEASURE_NAMES[one.measure][1]
    numbers = (
        number(value, min(digits_of(one.measure) + 1, _MOST_DIGITS)) for value in (one.bias, one.sd, one.t_rms_95)
    )
    return [for_sides(title, sides), str(one.n), *numbers]


def bead_tables(trial: Trial) -> Iterator[PaperTable]:
    """Yield the table of the beads' quality, if any result rests on beads."""
    rows, body = list[list[str]](), None
    for one in qualities(trial.apart):
        if body != (body := (one.implant, one.body)):
            rows.append([f"{one.implant}: beads of the {one.body}"])
        spreads = (one.beads, 1, 0), (one.mean_error_mm, 3, 3), (one.condition_number, 1, 0)
        cells = (f"{mean_and_sd(spread, digits)}\n{extent(spread, fewer)}" for spread, digits, fewer in spreads)
        rows.append([named(one.group), str(one.beads.n), *cells])
    if rows:
        headings = ("Group", "Results, n", "Beads used", "Mean error (mm)", "Condition number (1/m)")
        footnote = (
            "Values are the mean (standard deviation) and the range, over the follow-ups whose migration is reported. "
            "The mean error is that of rigid-body fitting."
        )
        yield PaperTable("beads", "", "Number, stability and spread of the beads.", headings, rows, [footnote])
