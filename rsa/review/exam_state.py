"""One examination as the review page shows it, in plain data for its scripts."""

from functools import cache
from typing import Any

from rsa.calibration.views import cameras_of
from rsa.core.body_name import head_name
from rsa.core.origin import CT
from rsa.formats.layout import REPORT_PAGE
from rsa.pipeline.acceptance import only_implant_if_excluded, standing_exclusions
from rsa.pipeline.corrections.correction import measuring
from rsa.pipeline.hints import can_be_traced
from rsa.pipeline.results import Examination
from rsa.registration.implant_fit import ImplantFit
from rsa.report.rendering import render
from rsa.report.scans.body_rows import body_rows
from rsa.report.scans.marks import MISS_BANDS
from rsa.report.scene import scene_of
from rsa.review.blinding import blinded_cause, blinded_finding, without_sizes
from rsa.review.guides import starting_pose
from rsa.review.missing_beads import missing_svgs
from rsa.review.scan_state import labels_to_undo
from rsa.review.verdicts import acceptable, listed_corrections
from rsa.study.correcting import OpenExamination
from rsa.study.record.keeping import record_of
from rsa.trial.outcome import Outcome, VisitOutcome

Data = dict[str, Any]


def exam_state(exam: OpenExamination, blinded: bool, single: bool, run_has_ended: bool) -> Data:
    """Return an examination's texts and overlays, and what its tools can be used on.

    If `blinded`, no part of it has a group or a result's number. A `single` analysis has no report.
    """
    examination, outcome, visit = exam.examination, exam.outcome, exam.visit
    results, scene = exam.folder.parent.parent, scene_of(examination, outcome, visit)
    cameras = cameras_of(examination.views)
    cage_markers = exam.inputs.cage.markers if exam.inputs and exam.inputs.cage else ()
    missing, baseline_views = [""] * len(scene.views), []
    if visit.name != outcome.visits[0].name:
        missing, baseline_views = missing_svgs(exam.baseline, examination), _baseline_views(exam.baseline, outcome)
    values: Data = {"outcome": outcome, "visit": visit, "scene": scene, "missing": any(map(str.strip, missing))}
    shown = blinded_finding if blinded else lambda finding: finding
    values |= {"blinded": blinded, "single": single, "run_has_ended": run_has_ended}
    values |= {"shown": lambda findings: list(map(shown, findings))}
    values |= {"log": listed_corrections(exam.planned, visit, cache(lambda: record_of(results).audit))}
    values |= {"worded": without_sizes if blinded else str, "cause_of": blinded_cause if blinded else str}
    values |= {"has_report": (results / REPORT_PAGE).exists()} | _of_scan(exam)
    parts = ("title", "notes", "readings", "rows", "legend", "results")
    measured = [entry.implant for entry in exam.planned.visit.entries]
    excluded = standing_exclusions(exam.planned.corrections, measured)
    only_implant = only_implant_if_excluded(exam.planned.corrections, measured)
    traceable = [fit for fit in examination.implants if can_be_traced(fit.model, fit.kind)]
    return {
        "html": {part: render("review_parts.html", "rsa.review", part=part, **values) for part in parts},
        "queue": [queue_entry(outcome, other) for other in outcome.visits],
        "key": exam.case.key,
        "images": exam.planned.automatic_key,
        "views": [
            {"image": shown.view.image, "shape": shown.view.shape, "joint": shown.joint, "svg": shown.svg + rings}
            for shown, rings in zip(scene.views, missing, strict=True)
        ],
        "given_as": visit.source if exam.planned.visit.table else "",
        "baseline": baseline_views,
        "bodies": exam.bodies,
        "measured": measured,
        "excluded": [name for name in measured if name in excluded and name != only_implant],
        "excluded_whole": None in excluded or bool(only_implant),
        "warnings": acceptable(visit, shown),
        "blinded": blinded,
        "single": single,
        "cage": [(m.id, f"{m.role}, view {m.view}" if m.view else m.role) for m in cage_markers],
        "implants": [_starting_poses(examination, fit) for fit in examination.implants] if cameras else [],
        "shapes": list(map(_tracing, traceable)) if len(cameras) == 2 else [],
        "is_stereo": len(cameras) == 2,
        "corrections": len(exam.planned.corrections) or labels_to_undo(exam),
    }


def queue_entry(outcome: Outcome, visit: VisitOutcome) -> Data:
    """Return an examination's line in the queue."""
    return {
        "id": exam_id(outcome, visit),
        "name": title_of(outcome.patient, visit.name),
        "status": "excluded" if visit.excluded else str(outcome.status_of(visit)),
        "corrected": bool(visit.corrections),
        "signed": bool(visit.signed_by),
        "is_scan": visit.source == CT,
    }


def exam_id(outcome: Outcome, visit: VisitOutcome) -> str:
    """Return the name by which the routes know an examination: its folders, as `patient/visit`."""
    return f"{outcome.folder}/{visit.folder}"


def title_of(patient: str, visit: str) -> str:
    """Return an examination's name as the queue shows it."""
    return f"{patient} · {visit}"


def _of_scan(exam: OpenExamination) -> Data:
    """Return what the texts about a CT scan need: its bodies, and at a follow-up the labels that it rests on."""
    own, first, baseline = exam.examination.scan, exam.baseline.scan, exam.planned.baseline
    return {
        "is_scan": bool(exam.planned.visit.ct),
        "bodies": body_rows(first.bodies, own.registered) if own and first else [],
        "bands": MISS_BANDS if baseline else (),
        "labels": measuring(baseline.corrections) if baseline else [],
        "undoes_labels": labels_to_undo(exam),
    }


def _baseline_views(baseline: Examination, outcome: Outcome) -> list[Data]:
    """Return the baseline's views, which are only looked at."""
    folder, name = exam_id(outcome, outcome.visits[0]), outcome.visits[0].name
    return [
        {"shape": shown.view.shape, "joint": shown.joint, "svg": shown.svg, "picture": f"{folder}/{shown.backdrop}"}
        | {"caption": f"{name}, image {shown.view.image}"}
        for shown in scene_of(baseline, outcome, outcome.visits[0]).views
    ]


def _tracing(fit: ImplantFit) -> Data:
    """Say what to click on to trace a shape, and how often in each view."""
    sphere = "cup's dome" if fit.kind == "cup" else "head"
    how = f"In each view, click on three or more points that are spread along the round edge of the {sphere}"
    clicks, ending = (4, ", and last on the stem's tip.") if fit.model.kind == "stem" else (3, ".")
    words = head_name(fit.name) if fit.model.is_true_surface else fit.name
    return {"name": fit.name, "words": words, "how": how + ending, "clicks": clicks}


def _starting_poses(examination: Examination, fit: ImplantFit) -> Data:
    """List the poses from which an analyst can start to place a model."""
    first = f"Present pose, {fit.support:.0%} on edges" if fit.support else "No pose fits; start here"
    poses = [(first, starting_pose(examination, fit))]
    for number, candidate in enumerate(fit.runners_up, start=1):
        poses.append((f"Candidate {number}, {candidate.support:.0%} on edges", candidate.cage_from_model))
    return {"name": fit.name, "poses": [(words, pose.matrix.tolist()) for words, pose in poses]}
