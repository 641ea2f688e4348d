"""The page of one examination."""

from rsa.core.findings import is_excluded
from rsa.core.origin import CT
from rsa.formats.stored.exam_record import view_record
from rsa.pipeline.results import Examination
from rsa.report.doubtful_results import unexplained_results
from rsa.report.rendering import render
from rsa.report.scans.page import scan_page
from rsa.report.scene import scene_of
from rsa.trial.outcome import Outcome, VisitOutcome


def exam_page(
    examination: Examination,
    outcome: Outcome | None = None,
    visit: VisitOutcome | None = None,
    pictures: bool = True,
    baseline: Examination | None = None,
    in_study: bool = True,
) -> bytes:
    """Make the page. In a study it also has the visit's migrations, and links to the patient's other pages.

    A later CT scan shows the bodies of its `baseline`.
    """
    if (visit or examination).source == CT:
        own, first = examination.scan, (baseline or examination).scan
        if own is None:  # it could not be read
            return scan_page(examination, (), (), None, outcome, visit, pictures, in_study)
        bodies = first.bodies if first else ()
        return scan_page(examination, bodies, own.registered, own.acquisition, outcome, visit, pictures, in_study)
    views = [view_record(view) for view in examination.views]
    scene = scene_of(examination, outcome, visit)
    shown = {"exam": examination, "scene": scene, "views": views, "pictures": pictures}
    doubtful = unexplained_results(outcome, visit) if outcome and visit else []
    excluded = is_excluded(examination.findings)
    return render("exam.html", outcome=outcome, visit=visit, doubtful=doubtful, excluded=excluded, **shown).encode()
