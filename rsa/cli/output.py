"""What the commands print: results to standard output, progress and findings to standard error."""

from __future__ import annotations

import json
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from rsa.core.body_name import against
from rsa.core.codes import Code
from rsa.core.findings import Finding, status_of

if TYPE_CHECKING:
    from rsa.pipeline.patient.joint_rows import JointRow
    from rsa.pipeline.results import Examination, Migration

_MOTIONS = ("tx_mm", "ty_mm", "tz_mm", "rx_deg", "ry_deg", "rz_deg", "mtpm_mm")
_OF_JOINTS: tuple[str, ...] = ("wear_x_mm", "wear_y_mm", "wear_z_mm", "inclination_deg", "anteversion_deg")
_OF_JOINTS += ("medial_mm", "lateral_mm", "medial_change_mm", "lateral_change_mm")


def note(message: str) -> None:
    """Print to standard error."""
    print(_printable(message), file=sys.stderr)


def print_json(value: object) -> None:
    """Print a value as JSON."""
    print(json.dumps(value, indent=1))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str | float | None]]) -> None:
    """Print columns that are never cut to the terminal's width, with text to the left and numbers to the right."""
    rows = list(rows)
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    is_text = [any(isinstance(row[column], str) for row in rows) for column in range(len(header))]
    for line in cells:
        padded = (c.ljust(w) if text else c.rjust(w) for c, w, text in zip(line, widths, is_text, strict=True))
        print("  ".join(padded).rstrip())


def print_findings(findings: Iterable[Finding], where: str = "") -> None:
    """Print each finding to standard error, after the place that it is about."""
    for finding in findings:
        place = " ".join(filter(None, (where, finding.implant)))
        note(f"{finding.severity}: {place}{': ' if place else ''}{finding.message} [{finding.code}]")


def print_examination(examination: Examination) -> None:
    """Print an examination's status, the beads of each view, and each implant's pose."""
    print(f"Examination: {examination.status}. Beads located in 3D: {len(examination.markers)}.\n")
    views = [(view.image, len(view.beads), len(view.cage_markers) or None) for view in examination.views]
    print_table(("image", "beads", "cage_markers"), views)
    rows = []
    for fit in examination.implants:
        pose = fit.cage_from_model
        place = [*pose.apply(fit.model.centre_mm).tolist(), *pose.angles_deg.tolist()] if pose else [None] * 6
        # A pose can be sure, and yet that of another part.
        of_kind = [f for f in examination.findings if f.code == Code.KIND_DIFFERS and f.implant == fit.name]
        rows.append([fit.name, status_of([*fit.findings, *of_kind]), *place, fit.contour_rms_mm])
    if rows:
        print()
        print_table(("implant", "status", "x_mm", "y_mm", "z_mm", "rx_deg", "ry_deg", "rz_deg", "contour_rms_mm"), rows)


def print_migrations(
    migrations: Sequence[Migration], known: Mapping[tuple[str, str, str], Sequence[float]] | None = None
) -> None:
    """Print migrations. With `known`, each row is followed by the true values."""
    rows: list[list[str | float | None]] = []
    references = defaultdict(set)
    for row in migrations:
        references[row.patient, row.implant].add(row.relative_to)
    for row in migrations:
        key = row.patient, row.visit, row.implant
        has_several = len(references[row.patient, row.implant]) > 1
        name = against(row.implant, row.relative_to) if has_several else row.implant
        rows.append(
            [row.patient, row.visit, name, row.side, _status(row), *(getattr(row, motion) for motion in _MOTIONS)]
        )
        if known:
            rows.append(["", "", "", "", "(true)", *known[key]])
    print_table(("patient", "visit", "implant", "side", "status", *_MOTIONS), rows)


def print_joints(joints: Sequence[JointRow], known: Mapping[tuple[str, str], Sequence[float]] | None = None) -> None:
    """Print any rows of wear or of joint space. With `known`, each is followed by the true values."""
    if not joints:
        return
    measures = [name for name in _OF_JOINTS if hasattr(joints[0], name)]
    rows: list[list[str | float | None]] = []
    for row in joints:
        rows.append([row.patient, row.visit, _status(row), *(getattr(row, measure) for measure in measures)])
        if known:
            rows.append(["", "", "(true)", *known[row.patient, row.visit]])
    print()
    print_table(("patient", "visit", "status", *measures), rows)


def _status(row: Migration | JointRow) -> str:
    """Word a row's status, with the analyst's verdict."""
    if row.excluded:
        return "excluded"
    return f"{row.status}, accepted" if row.accepted else row.status


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Show a bar on standard error, and give the function that is told how many of how many are done.

    The bar appears at the first call.
    """
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    # Asked once, since standard error leads to a file while a video's frame is decoded.
    console = Console(stderr=True, force_terminal=Console(stderr=True).is_terminal)
    bar = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console)
    task = bar.add_task(description, total=None)
    with ExitStack() as shown:

        def tell(done: int, total: int) -> None:
            """Move the bar, and show it if this is the first call."""
            bar.update(task, completed=done, total=total)
            if not bar.live.is_started:  # not sooner, so that bad input gets its message and no empty bar
                shown.enter_context(bar)

        yield tell


def _cell(value: str | float | None) -> str:
    """Write a value for a table, with three decimals and no minus sign on a zero."""
    if isinstance(value, float):
        return f"{round(value, 3):z.3f}"
    return "" if value is None else _printable(str(value))


def _printable(text: str) -> str:
    """Blank out control characters, so that users' text cannot steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
