"""The page of one examination."""

from rsa.core.findings import is_excluded
from rsa.formats.stored.exam_record import view_record
from rsa.pipeline.results import Examination
from rsa.report.doubtful_results import unexplained_results
from rsa.report.rendering import render
from rsa.report.scene import scene_of
from rsa.trial.outcome import Outcome, VisitOutcome


def exam_page(
    examination: Examination, outcome: Outcome | None = None, visit: VisitOutcome | None = None, pictures: bool = True
) -> bytes:
    """Make the page. In a study it also has the visit's migrations, and links to the patient's other pages."""
    views = [view_record(view) for view in examination.views]
    scene = scene_of(examination, outcome, visit)
    shown = {"exam": examination, "scene": scene, "views": views, "pictures": pictures}
    doubtful = unexplained_results(outcome, visit) if outcome and visit else []
    excluded = is_excluded(examination.findings)
    return render("exam.html", outcome=outcome, visit=visit, doubtful=doubtful, excluded=excluded, **shown).encode()
