"""Model-based RSA: the pose of every component in an examination, and whether to trust it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product

from rsa.arrays import Floats, rms
from rsa.findings import Finding, Severity, Status, status_of
from rsa.geometry.rigid import Rigid
from rsa.implants.choice import (
    FOUND_SUPPORT,
    Contender,
    best_agreement,
    best_support,
    contenders,
    differ,
    drawn_in,
    glance,
    is_clear,
    refined,
)
from rsa.implants.doubts import GOOD_SUPPORT, cut_off, one_view_note, outline_doubts, rival_doubts
from rsa.implants.joint import knee_aligned
from rsa.implants.mismatch import Contour
from rsa.implants.mix_ups import MIX_UP_CODES, NO_CLUES, Clues, likely_mix_up
from rsa.implants.model import Model
from rsa.implants.observation import MIN_POINTS
from rsa.implants.precision import error_fields, pose_covariance
from rsa.implants.profile_fit import by_profiles
from rsa.implants.silhouette import Occluder
from rsa.implants.view import View

_RUNNERS_UP = 4


@dataclass(frozen=True, eq=False)
class RunnerUp:
    """Another pose that was tried, and the share of its outline that lies on edges."""

    cage_from_model: Rigid
    support: float


@dataclass(frozen=True, eq=False)
class ImplantFit:
    """One component in one examination. A failed fit has findings and no numbers.

    `covariance` is that of a shift in mm and a turn in radians about the model's centre, along the cage's
    axes. `support` is the share of the outline that lies on image edges; `runner_up_support` is the same for
    the best other pose. `contours` holds the edge points of each view: those of the predicted grey profiles
    if `edges_by_profile`, else the steepest slopes.
    """

    name: str
    model: Model
    findings: tuple[Finding, ...]
    cage_from_model: Rigid | None = None
    covariance: Floats | None = None
    contour_rms_mm: float | None = None
    support: float | None = None
    runner_up_support: float | None = None
    contours: tuple[Contour, ...] = ()
    runners_up: tuple[RunnerUp, ...] = ()
    edges_by_profile: bool = False

    @property
    def status(self) -> Status:
        return status_of(self.findings)


def lies_on_its_edges(fit: ImplantFit) -> bool:
    return (fit.support or 0) >= GOOD_SUPPORT and all(found.code != "views-disagree" for found in fit.findings)


def fit_implants(
    models: Mapping[str, Model],
    readings: Sequence[Callable[[], Sequence[View]]],
    solver: str | None,
    clues: Clues = NO_CLUES,
) -> tuple[list[ImplantFit], int]:
    """The fits, and the index of the reading that they were made with.

    Each of `readings` gives the views under one guess of which way the greys run, the likeliest first.
    The search begins around the beads of the `clues`.
    """
    reading, views, ranked = _settle_polarity(models, readings, clues.beads_mm)
    placed = [name for name in models if best_agreement(ranked[name]) >= GOOD_SUPPORT]
    if len(views) == 1:
        ranked |= knee_aligned({name: ranked[name] for name in placed}, models)
    fits = []
    for name, model in models.items():
        others = [(models[other], ranked[other][0].cage_from_model) for other in placed if other != name]
        mix_up = partial(likely_mix_up, model, views, ranked[name], clues)
        fits.append(_fit(name, model, views, ranked[name], others, solver, mix_up))
    return _with_shared_depth_scale(fits), reading


def refit(
    before: ImplantFit, views: Sequence[View], start: Rigid, others: Sequence[Occluder], solver: str | None, rough: bool
) -> ImplantFit:
    """A fit from a given start, with no search. The poses that were found before remain its rivals."""
    best = (drawn_in if rough else refined)(before.model, views, start)
    earlier = [RunnerUp(before.cage_from_model, before.support or 0)] if before.cage_from_model else []
    known = [Contender(one.cage_from_model, one.support, best.fit) for one in (*earlier, *before.runners_up)]
    rivals = [rival for rival in known if differ(best, rival, before.model, views)]
    # What was tried for a mix-up holds for as long as the pose is the same one.
    same_pose = bool(earlier) and known[0] not in rivals
    mix_ups = {found.code: found.message for found in before.findings if found.code in MIX_UP_CODES}

    def mix_up(poor: bool) -> dict[str, str]:
        return (
            mix_ups if same_pose or poor else likely_mix_up(before.model, views, [best, *rivals], NO_CLUES, poor=False)
        )

    return _fit(before.name, before.model, views, [best, *rivals], others, solver, mix_up)


def _with_shared_depth_scale(fits: list[ImplantFit]) -> list[ImplantFit]:
    """A wrong depth scale is the cameras' fault, so it holds for a part too slender to show it."""
    shown = {found.code: found.message for fit in fits for found in fit.findings if found.code == "depth-scale"}
    return [
        replace(fit, findings=fit.findings + _findings(shown, Severity.WARNING, fit.name))
        if fit.status is Status.OK
        else fit
        for fit in fits
    ]


def _settle_polarity(
    models: Mapping[str, Model], readings: Sequence[Callable[[], Sequence[View]]], beads_mm: Floats | None
) -> tuple[int, Sequence[View], dict[str, list[Contender]]]:
    """The reading under which a model fits best settles it for all. Only a clear fit spares trying the next."""
    views = cache(lambda reading: readings[reading]())
    tried: dict[tuple[int, str], list[Contender]] = {}
    for name, reading in product(models, range(len(readings))):
        # The last two readings of a pair take its images to be stored unlike, which is rare.
        if reading >= 2 and max(map(best_agreement, tried.values())) >= GOOD_SUPPORT:
            break
        if reading >= 2 and best_agreement(glance(models[name], views(reading), beads_mm)) < GOOD_SUPPORT:
            continue
        tried[reading, name] = contenders(models[name], views(reading), beads_mm)
        if is_clear(tried[reading, name]):
            break
    reading, first = max(tried, key=lambda key: tried[key][0].evidence if tried[key] else 0, default=(0, ""))
    ranked = {name: tried[reading, name] for name in models if (reading, name) in tried}
    # A component that is found explains its own edges, on which another would otherwise be laid.
    for name in models:
        placed = [(models[n], ranked[n][0].cage_from_model) for n in ranked if n != name and is_clear(ranked[n])]
        if name not in ranked or (placed and name != first and not is_clear(ranked[name])):
            ranked[name] = contenders(models[name], views(reading), beads_mm, placed)
    return reading, views(reading), {name: ranked[name] for name in models}


def _fit(
    name: str,
    model: Model,
    views: Sequence[View],
    ranked: Sequence[Contender],
    others: Sequence[Occluder],
    solver: str | None,
    mix_up: Callable[[bool], dict[str, str]],
) -> ImplantFit:
    """`mix_up` is told whether the fit is poor."""
    tried = tuple(RunnerUp(one.cage_from_model, one.support) for one in ranked[: _RUNNERS_UP + 1])
    seen = None
    if best_support(ranked) >= FOUND_SUPPORT:
        seen = ranked[0].fit.nearly_settled(ranked[0].cage_from_model, others)
    if seen is None or min(len(residuals) for residuals in seen.residuals_px) < MIN_POINTS:
        message = (
            f"No pose of the model '{name}' fits the edges in the images. Check that the mesh is this implant, "
            "in this size and in millimetres, and that most of the implant is in the picture."
        )
        causes = {"implant-not-found": message} | mix_up(True)
        return ImplantFit(name, model, _findings(causes, Severity.ERROR, name), runners_up=tried)

    fit = ranked[0].fit
    doubts = outline_doubts(model, seen, fit.support(seen))
    doubts |= mix_up("contour-mismatch" in doubts) | rival_doubts(model, ranked)
    # A fit that is in doubt gains nothing from finer edges.
    finer = None if "contour-mismatch" in doubts else by_profiles(model, views, fit, seen, others, solver)
    if finer is None:
        settled = fit.settle(seen.cage_from_model, others, solver)
        seen = settled if min(map(len, settled.residuals_px)) >= MIN_POINTS else seen
    seen = finer or seen
    covariance = pose_covariance(error_fields(model, seen.cage_from_model, seen.contours, fit.cameras))
    notes = cut_off(model, seen.cage_from_model, views) | (one_view_note(covariance) if len(views) == 1 else {})
    return ImplantFit(
        name,
        model,
        findings=_findings(doubts, Severity.WARNING, name) + _findings(notes, Severity.INFO, name),
        cage_from_model=seen.cage_from_model,
        covariance=covariance,
        contour_rms_mm=rms(seen.all_residuals_px) * fit.pixel_mm,
        support=ranked[0].support,
        runner_up_support=ranked[1].support if len(ranked) > 1 else None,
        contours=seen.contours,
        runners_up=tried[1:],
        edges_by_profile=finer is not None,
    )


def _findings(messages: Mapping[str, str], severity: Severity, implant: str) -> tuple[Finding, ...]:
    return tuple(Finding(code, severity, message, implant) for code, message in messages.items())
