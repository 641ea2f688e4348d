"""One component, from its best rough pose to its final fit and findings."""

from collections.abc import Callable, Sequence

from rsa.core.arrays import rms
from rsa.core.codes import OF_MIX_UP, Code
from rsa.core.findings import Finding, Severity, has_code
from rsa.core.settings import Settings
from rsa.geometry.rigid import Rigid
from rsa.registration.candidates import FOUND_SUPPORT, Candidate, best_support, refined, refined_from_afar
from rsa.registration.diagnosis.doubts import (
    CHECK_MESH,
    ambiguity_doubts,
    classical_doubts,
    cut_off,
    one_view_note,
    outline_doubts,
    outside_grid,
)
from rsa.registration.diagnosis.mix_ups import likely_mix_up
from rsa.registration.findings import about, one_per_code, warning
from rsa.registration.fit.classical import fit_classically
from rsa.registration.fit.observation import has_enough_points
from rsa.registration.fit.own_solver import Minimiser, OwnSolver
from rsa.registration.fit.precision import pose_covariance
from rsa.registration.fit.profile_fit import by_profiles
from rsa.registration.implant_fit import ImplantFit, RunnerUp
from rsa.registration.sizes import ranked_files, with_close_files
from rsa.registration.view import View
from rsa.shapes.catalogue import Catalogue
from rsa.shapes.shape import Occluder, Shape

_RUNNERS_UP = 4  # chosen


def refit(
    before: ImplantFit,
    views: Sequence[View],
    start: Rigid,
    others: Sequence[Occluder],
    settings: Settings,
    by_eye: bool,
    catalogue: Catalogue | None,
) -> ImplantFit:
    """A fit from a given start, with no search. The poses that were found before remain its other candidates.

    A start that was placed `by_eye` may be further off. With a `catalogue`, the file is chosen anew.
    """
    best = (refined_from_afar if by_eye else refined)(before.model, views, start)
    earlier = [RunnerUp(before.cage_from_model, before.support or 0)] if before.cage_from_model else []
    distinct = [old for old in (*earlier, *before.runners_up) if best.differs_from(old.cage_from_model)]
    ranked = [best, *(Candidate(old.cage_from_model, old.support, best.fit) for old in distinct)]

    def mix_up(poor: bool) -> list[Finding]:
        """What was tried for a mix-up holds for as long as the pose is the same one."""
        if poor or (earlier and earlier[0] not in distinct):
            return [warning(old.code, old.message) for old in before.findings if old.code in OF_MIX_UP]
        return likely_mix_up(before.model, views, ranked, None, poor=False)

    def finish(model: Shape, candidates: Sequence[Candidate]) -> ImplantFit:
        return final_fit(before.name, model, views, candidates, others, settings, mix_up)

    if catalogue is None:
        return finish(before.model, ranked)
    files = ranked_files(catalogue, before.file or catalogue.middle_file, best)
    file, first = next(iter(files.items()))
    fit = finish(catalogue.meshes[file], ranked if first is best else [first])
    return with_close_files(fit, catalogue, files, finish)


def final_fit(
    name: str,
    model: Shape,
    views: Sequence[View],
    ranked: Sequence[Candidate],
    others: Sequence[Occluder],
    settings: Settings,
    mix_up: Callable[[bool], list[Finding]],
    minimiser: Minimiser | None = None,
) -> ImplantFit:
    """Fit the best candidate finely, and judge it. `mix_up` is told whether the fit is poor, and names any cause."""
    tried = tuple(RunnerUp(candidate.cage_from_model, candidate.support) for candidate in ranked[: _RUNNERS_UP + 1])
    seen = None
    if best_support(ranked) >= FOUND_SUPPORT:
        seen = ranked[0].fit.nearly_converged(ranked[0].cage_from_model, others)
    if seen is None or not has_enough_points(seen.contours):
        message = f"No pose of the model '{name}' fits the edges in the images. {CHECK_MESH}"
        causes = one_per_code([warning(Code.IMPLANT_NOT_FOUND, message), *mix_up(True)])
        errors = tuple(Finding(cause.code, Severity.ERROR, cause.message, name) for cause in causes)
        return ImplantFit(name, model, errors, runners_up=tried)

    best, fit = ranked[0], ranked[0].fit
    doubts = outline_doubts(model, seen, fit.support(seen))
    doubts += mix_up(bool(doubts)) + ambiguity_doubts(ranked)
    solver = settings.solver if minimiser is None else OwnSolver(minimiser)
    finer = None
    if settings.method == "classical":
        final = fit_classically(views, fit, best.rough or seen.cage_from_model, others, solver)
        doubts = classical_doubts(best, final) + doubts
    else:
        if not has_code(doubts, Code.CONTOUR_MISMATCH):  # a fit that is in doubt gains nothing from finer edges
            finer = by_profiles(views, fit, seen, others, solver)
        final = finer or fit.converge(seen.cage_from_model, others, solver)
    if isinstance(solver, OwnSolver):
        doubts = solver.doubts(strayed=best.differs_from((final or seen).cage_from_model)) + doubts
    if final and has_enough_points(final.contours):
        seen = final
    covariance = pose_covariance(model, seen.cage_from_model, seen.contours, fit.cameras)
    doubts += outside_grid(seen.contours, views)
    notes = cut_off(model, seen.cage_from_model, views) + ([one_view_note(covariance)] if len(views) == 1 else [])
    return ImplantFit(
        name,
        model,
        findings=about(name, one_per_code(doubts + notes)),
        cage_from_model=seen.cage_from_model,
        covariance=covariance,
        contour_rms_mm=rms(seen.all_residuals_px) * fit.pixel_mm,
        support=best.support,
        runner_up_support=ranked[1].support if len(ranked) > 1 else None,
        contours=seen.contours,
        runners_up=tried[1:],
        edges_by_profile=finer is not None,
    )
