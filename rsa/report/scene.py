"""An examination's views as the pages draw them."""

from dataclasses import dataclass

import numpy as np

from rsa.calibration.views import ExaminedView
from rsa.core.arrays import Floats
from rsa.core.body_name import BodyName, bone_of
from rsa.formats.layout import BACKDROPS
from rsa.pipeline.corrections.correction import Correction
from rsa.pipeline.results import Examination
from rsa.registration.implant_fit import ImplantFit, with_heads
from rsa.report import marks
from rsa.report.rendering import render
from rsa.trial.outcome import Outcome, VisitOutcome

_BAND_COLOURS = [colour for _, colour in marks.RESIDUAL_BANDS]


@dataclass(frozen=True, eq=False)
class ViewScene:
    """One view of a scene. `svg` holds the marks, in the image's pixels. `joint` is the box to zoom to."""

    view: ExaminedView
    backdrop: str
    joint: marks.Box
    svg: str


@dataclass(frozen=True, eq=False)
class Scene:
    """What is drawn over an examination's images.

    `fits` include the stems' heads. `residuals` are by fit, and then by view. `legend` has the colours by what they
    mean. `left_out` names the body that each such bead is left out of, by the bead's id.
    """

    views: list[ViewScene]
    fits: list[ImplantFit]
    residuals: dict[str, list[marks.Residuals]]
    legend: dict[str, str]
    left_out: dict[str, str]
    bands = marks.RESIDUAL_BANDS


def scene_of(examination: Examination, outcome: Outcome | None = None, visit: VisitOutcome | None = None) -> Scene:
    """Gather everything that is drawn over an examination's images. The patient's results settle the colours."""
    fits = with_heads(examination.implants)
    residuals = {fit.name: marks.residuals(examination, fit) for fit in fits}
    bodies = marks.body_colours(examination, _bodies_of(outcome, examination))
    left_out = _left_out(examination, outcome, visit) if outcome and visit else {}
    views = []
    for index, view in enumerate(examination.views):
        outline_px = marks.outlines_px(examination, index, points_across=120)
        own = marks.rings(examination, index)
        rings = [(ring, view.beads[ring.bead], _colour(ring, bodies, left_out)) for ring in own]
        banded = [by_view[index].bands for by_view in residuals.values() if index < len(by_view)]
        bands = [band for of_fit in banded for band in zip(_BAND_COLOURS, of_fit, strict=True)]
        clicks = [(correction, _places_px(correction, view)) for correction in examination.corrections]
        corrections = [(correction, places_px) for correction, places_px in clicks if len(places_px)]
        svg = render("marks.svg", view=view, rings=rings, bands=bands, outline_px=outline_px, corrections=corrections)
        views.append(ViewScene(view, BACKDROPS[view.image - 1], marks.joint_box(examination, index, outline_px), svg))
    others = {"bead of no known body": marks.MARKER, "unpaired or set aside": marks.UNPAIRED}
    of_left_out = {f"left out of {' or '.join(sorted(set(left_out.values())))}": marks.LEFT_OUT} if left_out else {}
    return Scene(views, fits, residuals, {"cage marker": marks.CAGE} | bodies | of_left_out | others, left_out)


def _left_out(examination: Examination, outcome: Outcome, visit: VisitOutcome) -> dict[str, str]:
    """Name the body that each bead is left out of. At the baseline, those are beads that no follow-up could use."""
    is_baseline = visit.name == outcome.visits[0].name
    accounts = [account for one in (outcome.visits if is_baseline else [visit]) for account in one.bead_accounts]
    bodies = {bead: account.body for account in accounts for bead in account.left_out}
    return {
        marker.id: body
        for marker in examination.markers
        if (body := bodies.get(marker.id)) and (marker.body is None or (marker.body == body and not is_baseline))
    }


def _bodies_of(outcome: Outcome | None, examination: Examination) -> list[str]:
    """Name the bodies that the patient's beads can belong to. The bones come first, for the plainest colours."""
    implants = sorted(outcome.implants if outcome else (fit.name for fit in examination.implants))
    references = sorted(outcome.references) if outcome else []
    return [*(str(bone_of(BodyName.parse(name).implant)) for name in implants), *implants, *references]


def _colour(ring: marks.Ring, bodies: dict[str, str], left_out: dict[str, str]) -> str:
    """Return the colour of a bead that is left out, or else of a ring's body, or else of its kind."""
    if ring.kind == "paired" and ring.name in left_out:
        return marks.LEFT_OUT
    return bodies.get(ring.body or "") or marks.RING_COLOURS[ring.kind]


def _places_px(correction: Correction, view: ExaminedView) -> Floats:
    """Return where a correction was clicked in a view's image."""
    return np.array([(x, y) for image, x, y in correction.clicks if image == view.image])
