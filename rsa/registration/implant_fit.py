"""The result of registration: one component in one examination."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from rsa.core.arrays import Floats, ReadOnly
from rsa.core.findings import Finding, Status, status_of
from rsa.core.reprs import block, codes, number, phrases, point
from rsa.geometry.rigid import Rigid, in_words
from rsa.registration.findings import about
from rsa.registration.fit.mismatch import Contour
from rsa.shapes.shape import Shape


@dataclass(frozen=True, eq=False)
class RunnerUp:
    """A candidate other than the best, as a result keeps it: its pose, and the share of its outline on edges."""

    cage_from_model: Rigid
    support: float

    def __repr__(self) -> str:
        return f"<RunnerUp: support {self.support:.0%}, {in_words(self.cage_from_model)}>"


@dataclass(frozen=True, eq=False)
class ImplantFit(ReadOnly):
    """One component in one examination. A failed fit has findings and no numbers.

    Attributes
    ----------
    name : str
        The implant's name.
    model : Shape
        Its model. A mesh has `vertices_mm`, `faces` and its reference point `centre_mm`. An elementary shape has
        `centre_mm` and the sizes that were fitted in this examination, as docs/files.md lists them.
    findings : tuple of Finding
        Its own, and any doubts about the images and cameras.
    cage_from_model : Rigid
        Its pose.
    covariance : ndarray, shape (6, 6)
        Of a shift in mm and a turn in radians about the model's centre, along the cage's axes.
    contour_rms_mm : float
        The RMS distance between the detected and the projected contour, at the implant's depth.
    support, runner_up_support : float
        The share of the outline that lies on the image's edges, for this pose and for the best other one.
    contours : tuple
        For each view, the detected edge points `points_px` with their `normals`, `sd_px` and `model_points_mm`.
    runners_up : tuple
        The other poses that were tried, each with its `cage_from_model` and `support`.
    edges_by_profile : bool
        Whether the edge points are those of the intensity profiles that the mesh predicts.
    kind : str
        `stem`, `head`, `cup`, `tibial`, `femoral` or `other`.
    head : ImplantFit, optional
        For a stem in two views: its head, fitted as a sphere.
    file : str
        Where the model was a folder: the name of the file that fits this examination best.
    file_supports : mapping of str to float
        The `support` of each of that folder's files that was tried.
    alternatives : tuple of ImplantFit
        The fits of those that fit about as well. A patient's other examinations may decide for one of them.
    """

    name: str
    model: Shape
    findings: tuple[Finding, ...]
    cage_from_model: Rigid | None = None
    covariance: Floats | None = None
    contour_rms_mm: float | None = None
    support: float | None = None
    runner_up_support: float | None = None
    contours: tuple[Contour, ...] = ()
    runners_up: tuple[RunnerUp, ...] = ()
    edges_by_profile: bool = False
    kind: str = "other"
    head: "ImplantFit | None" = None
    file: str = ""
    file_supports: Mapping[str, float] = field(default_factory=dict)
    alternatives: "tuple[ImplantFit, ...]" = ()

    @property
    def status(self) -> Status:
        """`ok`, `review` or `failed`, by the worst of the findings."""
        return status_of(self.findings)

    def __repr__(self) -> str:
        lines = [f"ImplantFit {summary(self)}"]
        if self.cage_from_model:
            lines.append(f"cage_from_model: {in_words(self.cage_from_model)}")
            lines.append(phrases(f"model: {self.model!r}", f"from {self.file!r}" if self.file else ""))
        if self.head and self.head.cage_from_model:
            lines.append(f"head: {self.head.status}, at {point(self.head.cage_from_model.translation_mm)} mm")
        return block(*lines, codes(self.findings))


def with_findings(fit: ImplantFit, findings: Sequence[Finding]) -> ImplantFit:
    """The fit with these findings after its own, as findings about its implant."""
    return replace(fit, findings=fit.findings + about(fit.name, findings))


def summary(fit: ImplantFit) -> str:
    """A fit's name, status and quality, for printing."""
    return phrases(
        f"{fit.name!r}: {fit.status}",
        "" if fit.support is None else f"support {fit.support:.0%}",
        "" if fit.contour_rms_mm is None else f"contour RMS {number(fit.contour_rms_mm)} mm",
    )


def with_heads(fits: Sequence[ImplantFit]) -> list[ImplantFit]:
    """The fits, and after each stem its head, if that was found and is no implant of its own."""
    if any(fit.kind == "head" for fit in fits):
        return list(fits)
    return [part for fit in fits for part in ((fit, fit.head) if fit.head and fit.head.contours else (fit,))]
