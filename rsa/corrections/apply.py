"""An automatic result and its corrections in, the corrected result out. Only what they touch is measured again."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from rsa.arrays import Floats, lengths
from rsa.calibration.cage import Cage, positions_mm
from rsa.calibration.names import MarkerName
from rsa.calibration.stereo import CALIBRATION_CODES, calibrate_with_names
from rsa.corrections.beads import BeadEdits, Spot, with_assigned_bodies
from rsa.corrections.correction import Correction, Unusable, described, measuring
from rsa.examination import assembled, image_findings
from rsa.findings import Finding, MeasurementError, Severity, failure
from rsa.geometry.rays import triangulate
from rsa.geometry.rigid import Rigid
from rsa.implants.registration import ImplantFit, fit_implants, refit
from rsa.implants.silhouette import trace_outline
from rsa.implants.view import Stroke, View
from rsa.markers.beads import centres_px
from rsa.markers.grey_scale import metal_bright
from rsa.markers.labels import IGNORE, Label
from rsa.markers.snapping import bead_at
from rsa.radiograph import Radiograph
from rsa.results import Examination, ExaminedView
from rsa.views import calibrated_views, cameras_of, implant_views, locate_markers

_Value = TypeVar("_Value")

_WORST_CROSSING_MM = 2.0
_SAME_FRAME_PX = 6.0
_REMEMBERED = 32


@dataclass(eq=False)
class Corrector:
    """Corrects one examination. Slow steps are remembered, so that each further correction costs only its own."""

    automatic: Examination
    images: Sequence[Radiograph]
    cage: Cage | None
    labels: Sequence[Label]
    _memory: dict[Hashable, Any] = field(default_factory=dict)

    def corrected(self, corrections: Sequence[Correction]) -> tuple[Examination, dict[Correction, Unusable]]:
        """The result, and why each correction that could not be applied was not."""
        edits, unusable = self._edited(corrections)
        used = [correction for correction in measuring(corrections) if correction not in unusable]
        notes = [
            Finding(
                "correction-unused",
                Severity.INFO if error.harmless else Severity.WARNING,
                f"The correction to {described(correction)} is not applied: {error}.",
            )
            for correction, error in unusable.items()
        ]
        result = self._measured(edits, used, notes)
        # A mask that covers nothing does no harm, and may cover something again after another pose.
        idle = [
            c
            for c in used
            if c.kind == "mask_contour" and not any(_covers(c, f, result.views) for f in result.implants)
        ]
        return result, unusable | dict.fromkeys(idle, Unusable("no implant's outline is under it"))

    def anchored(self, correction: Correction, earlier: Sequence[Correction]) -> Correction:
        """With each click on a bead moved to its centre, so that it can never come to mean a neighbour."""
        if correction.kind in ("add_bead", "mask_contour"):
            return correction
        return replace(correction, clicks=list(map(self._edited(earlier)[0].centred, correction.clicks)))

    def _edited(self, corrections: Sequence[Correction]) -> tuple[BeadEdits, dict[Correction, Unusable]]:
        edits, unusable = BeadEdits({view.image: list(view.beads) for view in self.automatic.views}), {}
        for correction in measuring(corrections):
            try:
                self._edit(edits, correction)
            except Unusable as error:
                unusable[correction] = error
        return edits, unusable

    @cached_property
    def bright(self) -> dict[int, Floats]:
        """By image number, the grey values as they were measured, with metal bright."""
        return {
            view.image: metal_bright(self.images[view.image - 1].pixels, view.metal_is_dark, view.linear_greys)
            for view in self.automatic.views
        }

    def _edit(self, edits: BeadEdits, correction: Correction) -> None:
        if any(image not in edits.beads for image, _, _ in correction.clicks):
            raise Unusable("there is no such image")
        match correction.kind:
            case "add_bead":
                image, *click_px = correction.clicks[0]
                beads, method = tuple(edits.beads[image]), self.automatic.settings.bead_centre
                snap = partial(bead_at, self.bright[image], np.array(click_px), beads, method)
                edits.add(image, self._remembered((correction.clicks, beads), snap))
            case "remove_bead":
                edits.remove(correction)
            case "assign_bead":
                edits.assign(correction)
            case "name_marker":
                edits.name(correction, self.cage)
            case "pair_beads":
                edits.pair(*self._in_view_order(edits, *map(edits.spot, correction.clicks)))
            case "set_pose" if all(fit.name != correction.name for fit in self.automatic.implants):
                raise Unusable("there is no such model")

    def _in_view_order(self, edits: BeadEdits, *spots: Spot) -> tuple[Spot, Spot]:
        try:
            views = self._views(edits)[0]
        except MeasurementError:
            views = ()
        if len(views) != 2:
            raise Unusable("pairing needs two calibrated views")
        if any(
            view.image == s[0] and m.bead == edits.index(s) for s in spots for view in views for m in view.cage_markers
        ):
            raise Unusable("one of the two is a marker of the cage")
        orders = [
            (a, b) for a, b in (spots, spots[::-1]) if a != b and (a[0], b[0]) == (views[0].image, views[1].image)
        ]
        if not orders:
            raise Unusable("the two beads must be in different views")
        crossings_mm = [float(triangulate(cameras_of(views), *centres_px([a[1], b[1]]))[1]) for a, b in orders]
        if min(crossings_mm) > _WORST_CROSSING_MM:
            raise Unusable(f"their rays miss each other by {min(crossings_mm):.1f} mm, so they are not one bead")
        if len(orders) == 2:  # on one plate each bead is of the view whose cage markers are nearer
            middle_px = centres_px([views[0].beads[match.bead] for match in views[0].cage_markers]).mean(0)
            orders.sort(key=lambda order: float(lengths(centres_px([order[0][1]])[0] - middle_px)))
        return orders[0]

    def _measured(self, edits: BeadEdits, used: Sequence[Correction], notes: Sequence[Finding]) -> Examination:
        findings = image_findings(self.images)
        try:
            views, calibration_findings = self._views(edits)
        except MeasurementError as error:
            return replace(
                self.automatic,
                findings=(*findings, failure(error), *notes),
                views=self._uncalibrated(edits),
                markers=(),
                unpaired=(),
                implants=tuple(ImplantFit(f.name, f.model, (failure(error, f.name),)) for f in self.automatic.implants),
            )
        labels = [label for label in self.labels if not edits.overrules(label)]
        pairs = [(edits.index(first), edits.index(second)) for first, second in edits.pairs]
        markers, unpaired, bead_findings = locate_markers(views, self.cage, labels, pairs)
        markers, unpaired, waiting = with_assigned_bodies(markers, unpaired, views, edits.bodies)
        named = (
            {label.body for label in labels}
            | {m.label for m in markers if m.label}
            | {u.label for u in unpaired if u.label}
        )
        return assembled(
            replace(self.automatic, views=views, bodies=tuple(sorted(named - {IGNORE}))),
            markers,
            unpaired,
            self._fits(views, used),
            [*findings, *calibration_findings],
            [*bead_findings, *waiting, *notes],
        )

    def _uncalibrated(self, edits: BeadEdits) -> tuple[ExaminedView, ...]:
        images = {view.image: view for view in self.automatic.views}
        return tuple(
            replace(
                view, beads=tuple(edits.beads[number]), camera=None, cage_view=None, cage_markers=(), distortion=None
            )
            for number, view in images.items()
        )

    def _views(self, edits: BeadEdits) -> tuple[tuple[ExaminedView, ...], Sequence[Finding]]:
        """The automatic cameras, unless a marker of the cage has been added, removed or named."""
        cage, before = self.cage, self.automatic.views
        if cage is None or not (edits.cage_markers or any(_cage_changed(cage, view, edits) for view in before)):
            findings = [finding for finding in self.automatic.findings if finding.code in CALIBRATION_CODES]
            return tuple(_with_beads(view, edits) for view in before), findings
        plain = self._uncalibrated(edits)
        named = [MarkerName(spot[0] - 1, edits.index(spot), marker) for spot, marker in edits.cage_markers.items()]
        beads = tuple(view.beads for view in plain)
        calibration = self._remembered(
            (beads, *named), lambda: calibrate_with_names(cage, beads, self.automatic.settings, named)
        )
        return calibrated_views(plain, calibration), calibration.findings

    def _fits(self, views: Sequence[ExaminedView], used: Sequence[Correction]) -> list[ImplantFit]:
        """Each with its own findings only."""
        solver, bright = self.automatic.settings.solver, [self.bright[number] for number in sorted(self.bright)]
        seen, cameras = implant_views(bright, views, self.cage), _camera_bytes(views)
        fits = [replace(f, findings=tuple(x for x in f.findings if x.implant)) for f in self.automatic.implants]
        moved = cameras != _camera_bytes(self.automatic.views)
        if moved and self.cage and not _same_frame(self.cage, views, self.automatic.views):
            models = {fit.name: fit.model for fit in fits}
            fits = list(self._remembered(cameras, lambda: fit_implants(models, [lambda: seen], solver)[0]))
            moved = False
        for index, fit in enumerate(fits):
            poses = [c.cage_from_model for c in used if c.kind == "set_pose" and c.name == fit.name]
            start = Rigid.from_matrix(poses[-1] or ()) if poses else fit.cage_from_model
            if start is None:
                continue
            masks = [c for c in used if c.kind == "mask_contour" and (poses or _near(c, fit, start, views))]
            if poses or masks or moved:
                masked = [_masked(one, view.image, masks) for one, view in zip(seen, views, strict=True)]
                others = [(f.model, f.cage_from_model) for f in fits if f is not fit and f.cage_from_model]
                key = fit.name, cameras, *masks, *(pose.matrix.tobytes() for pose in (start, *(p for _, p in others)))
                fits[index] = self._remembered(
                    key, partial(refit, fit, masked, start, others, solver, rough=bool(poses))
                )
        return fits

    def _remembered(self, key: Hashable, work: Callable[[], _Value]) -> _Value:
        value: _Value = self._memory.pop(key) if key in self._memory else work()
        self._memory = dict([*self._memory.items(), (key, value)][-_REMEMBERED:])
        return value


def _with_beads(view: ExaminedView, edits: BeadEdits) -> ExaminedView:
    beads = tuple(edits.beads[view.image])
    matches = tuple(replace(match, bead=beads.index(view.beads[match.bead])) for match in view.cage_markers)
    return replace(view, beads=beads, cage_markers=matches)


def _cage_changed(cage: Cage, view: ExaminedView, edits: BeadEdits) -> bool:
    if view.camera is None:
        return True
    shadows_px = view.camera.project(positions_mm(cage))
    changed = set(view.beads) ^ set(edits.beads[view.image])
    matched = {view.beads[match.bead] for match in view.cage_markers}
    return any(bead in matched or lengths(shadows_px - centres_px([bead])).min() < bead.radius_px for bead in changed)


def _camera_bytes(views: Sequence[ExaminedView]) -> tuple[bytes, ...]:
    return tuple(camera.projection.tobytes() for camera in cameras_of(views))


def _same_frame(cage: Cage, views: Sequence[ExaminedView], before: Sequence[ExaminedView]) -> bool:
    """Whether a pose that was found with the earlier cameras is still a good start."""
    for view, old in zip(views, before, strict=False):
        if not view.camera or not old.camera or (view.image, view.cage_view) != (old.image, old.cage_view):
            return False
        markers_mm = positions_mm(cage, None, view.cage_view)
        if lengths(view.camera.project(markers_mm) - old.camera.project(markers_mm)).max() > _SAME_FRAME_PX:
            return False
    return True


def _stroke(mask: Correction) -> Stroke:
    return Stroke(np.array([click[1:] for click in mask.clicks]), float(mask.radius_px or 0))


def _near(mask: Correction, fit: ImplantFit, pose: Rigid, views: Sequence[ExaminedView]) -> bool:
    cameras = cameras_of([view for view in views if view.image == mask.clicks[0][0]])
    return any(_stroke(mask).covers(trace_outline(fit.model, pose, camera, 2.0).points_px).any() for camera in cameras)


def _covers(mask: Correction, fit: ImplantFit, views: Sequence[ExaminedView]) -> bool:
    return fit.cage_from_model is None or _near(mask, fit, fit.cage_from_model, views)


def _masked(view: View, image: int, masks: Sequence[Correction]) -> View:
    return replace(view, masks=tuple(_stroke(mask) for mask in masks if mask.clicks[0][0] == image))
