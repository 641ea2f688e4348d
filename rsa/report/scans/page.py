"""The page of one examination by CT."""

from collections.abc import Sequence

from rsa.core.findings import is_excluded
from rsa.ct.records import Registered, ScanBody
from rsa.imaging.scan import Acquisition
from rsa.pipeline.results import Examination
from rsa.report.doubtful_results import unexplained_results
from rsa.report.rendering import render
from rsa.report.scans.body_rows import body_rows
from rsa.report.scans.marks import MISS_BANDS
from rsa.report.scans.pictures import pictured
from rsa.report.scans.subjects import Subject, subjects_of
from rsa.trial.outcome import Outcome, VisitOutcome


def scan_page(
    examination: Examination,
    bodies: Sequence[ScanBody],
    registered: Sequence[Registered],
    acquisition: Acquisition | None,
    outcome: Outcome | None = None,
    visit: VisitOutcome | None = None,
    pictures: bool = True,
    in_study: bool = True,
) -> bytes:
    """Make the page, which shows the files that `scan_pictures` has made of the same `bodies` and `registered`.

    The bodies are the baseline's, and a baseline has nothing registered. Without `pictures` the page has no
    trace of a slice, not even an outline.
    """
    shown, rows = pictured(bodies), body_rows(bodies, registered)
    values = {
        "figures": [_figure(file, subject, registered) for file, subject in shown.items()],
        "unpictured": [subject.name for subject in subjects_of(bodies)[len(shown) :]],
        "colours": {row.name: row.colour for row in rows},
        "bands": MISS_BANDS,
        "bodies": rows,
        "is_followup": bool(registered),
        "acquisition": acquisition_in_words(acquisition) if acquisition else {},
        "doubtful": unexplained_results(outcome, visit) if outcome and visit else [],
        "excluded": is_excluded(examination.findings),
    }
    page = render(
        "scan.html", exam=examination, outcome=outcome, visit=visit, pictures=pictures, in_study=in_study, **values
    )
    return page.encode()


def acquisition_in_words(acquisition: Acquisition) -> dict[str, str]:
    """The scanner's settings by their titles, as far as the headers tell them."""
    texts = {
        "Scanner": " ".join(filter(None, (acquisition.manufacturer, acquisition.model))),
        "Tube voltage": _amount(acquisition.kv, "kV"),
        "Exposure": _amount(acquisition.mas, "mAs"),
        "Dose (CTDIvol)": _amount(acquisition.ctdi_vol_mgy, "mGy"),
        "Slice thickness": _amount(acquisition.slice_thickness_mm, "mm"),
        "Step between slices": _amount(acquisition.slice_step_mm, "mm"),
        "Pixel": _amount(acquisition.pixel_mm, "mm"),
        "Kernel": acquisition.kernel,
        "Metal artefact reduction": acquisition.artefact_reduction,
    }
    return {title: text for title, text in texts.items() if text}


def _amount(value: float | None, unit: str) -> str:
    return "" if value is None else f"{round(value, 2):g} {unit}"


def _figure(file: str, subject: Subject, registered: Sequence[Registered]) -> dict[str, object]:
    """Say what one of the pictures shows."""
    aligned, is_found = subject.aligned_on(registered), subject.bodies[0].region is not None
    return {"file": file, "name": subject.name, "aligned_on": aligned and aligned.name, "is_found": is_found}
