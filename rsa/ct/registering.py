"""Each body's motion from a baseline scan to another."""

from collections.abc import Sequence

from rsa.core.arrays import rms
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.ct.aligning.agreement import correlation, part_misses
from rsa.ct.aligning.doubts import doubts_about
from rsa.ct.aligning.groups import BodyFit, fit_bodies
from rsa.ct.aligning.uncertainty import covariance_of
from rsa.ct.records import Registered, ScanBody
from rsa.imaging.volume import Volume


def register_bodies(baseline: Volume, bodies: Sequence[ScanBody], followup: Volume) -> tuple[Registered, ...]:
    """The motion of each body, in the order given. The limb may lie anywhere and any way round."""
    fits = fit_bodies(baseline.axial(), bodies, followup.axial())
    doubts = doubts_about(fits)
    return tuple(_measured(fits[b.name], doubts[b.name]) if b.name in fits else _lost(b) for b in bodies)


def _measured(fit: BodyFit, findings: Sequence[Finding]) -> Registered:
    one, parts = fit.comparison, part_misses(fit.fine)
    step_mm = max(float(volume.lattice.steps_mm.max()) for volume in (one.baseline, one.followup))
    return Registered(
        name=one.body.name,
        findings=tuple(findings),
        followup_from_baseline=fit.fine.followup_from_baseline,
        covariance=covariance_of(fit.fine, one.has_flat_faces, step_mm),
        pivot_mm=fit.fine.pivot_mm,
        correlation=correlation(fit.fine),
        mean_error_mm=rms(parts.misses_mm),
        part_centres_mm=parts.centres_mm,
        part_misses_mm=parts.misses_mm,
    )


def _lost(body: ScanBody) -> Registered:
    """A body that the baseline lacks, which has said why, or that the other scan does not show."""
    if not body.region:
        return Registered(name=body.name, findings=body.findings)
    message = f"'{body.name}' was not found in this scan. Check that it shows the same joint as the baseline."
    return Registered(name=body.name, findings=(Finding(Code.BODY_NOT_FOUND, Severity.ERROR, message, body.name),))
