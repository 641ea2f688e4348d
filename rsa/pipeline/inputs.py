"""All that the analysis of one examination starts from."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from rsa.calibration.cage import Cage
from rsa.calibration.views import ExaminedView
from rsa.core.arrays import Floats
from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.core.settings import Settings
from rsa.geometry.camera import Camera
from rsa.geometry.intensifier import IntensifierDistortion
from rsa.geometry.rigid import Rigid
from rsa.imaging.intensities import metal_bright
from rsa.imaging.radiograph import Radiograph
from rsa.markers.labels import Label
from rsa.pipeline.results import Examination, InputFile
from rsa.registration.fit.own_solver import Minimiser
from rsa.registration.implant_fit import ImplantFit
from rsa.shapes.catalogue import Catalogue
from rsa.shapes.kinds import kind_contradicted, kind_of
from rsa.shapes.shape import Shape

_Value = TypeVar("_Value")

_REMEMBERED = 32  # numerical: enough slow steps to undo a few corrections at no cost


@dataclass(frozen=True, eq=False)
class Inputs:
    """Checked values, and no files.

    An implant that was given a folder of sizes has that in `catalogues`, and its middle size in `models`.

    `automatic` is their result without corrections, if that is known. Each step then takes over from it whatever
    the corrections leave untouched, so that a correction is quick and changes no other number.

    `start` is a rough pose of the only model, and `minimiser` the caller's own solver. Neither is stored.

    `grids` has each image's distortion if grids were given, and cameras that were given then carry it too.
    `camera_findings` are what the grids and the cameras' files say about themselves.
    """

    images: Sequence[Radiograph]
    geometry: Cage | Sequence[Camera]
    models: Mapping[str, Shape]
    labels: Sequence[Label]
    settings: Settings
    sources: tuple[InputFile, ...] = ()
    automatic: Examination | None = None
    stated_kinds: Mapping[str, str] = field(default_factory=dict)
    catalogues: Mapping[str, Catalogue] = field(default_factory=dict)
    start: Rigid | None = None
    minimiser: Minimiser | None = None
    grids: Sequence[IntensifierDistortion] = ()
    camera_findings: Sequence[Finding] = ()
    _memory: dict[Hashable, Any] = field(default_factory=dict, init=False)

    @property
    def cage(self) -> Cage | None:
        """The cage, or None if the cameras were given."""
        return self.geometry if isinstance(self.geometry, Cage) else None

    @property
    def kinds(self) -> dict[str, str]:
        """What part of a joint each model is."""
        return {name: kind_of(name, model, self.stated_kinds.get(name)) for name, model in self.models.items()}

    @property
    def kind_doubts(self) -> list[Finding]:
        """A warning for each model that is clearly another part than its implant is said to be."""
        wrong = {name: kind_contradicted(name, self.models[name], self.stated_kinds.get(name)) for name in self.models}
        return [Finding(Code.KIND_DIFFERS, Severity.WARNING, text, name) for name, text in wrong.items() if text]

    def unfitted(self, name: str, *findings: Finding) -> ImplantFit:
        """The fit of a model that has no pose."""
        return ImplantFit(name, self.models[name], findings, kind=self.kinds[name])

    def intensities(self, view: ExaminedView) -> Floats:
        """A view's whole image as it is measured: logarithmic, with metal bright."""
        pixels, polarity = self.images[view.image - 1].pixels, (view.metal_is_dark, view.linear_greys)
        return self.remembered((view.image, polarity), lambda: metal_bright(pixels, *polarity))

    def remembered(self, key: Hashable, work: Callable[[], _Value]) -> _Value:
        """The result of a slow step, which is done again only for a new key."""
        value: _Value = self._memory.pop(key) if key in self._memory else work()
        self._memory[key] = value
        if len(self._memory) > _REMEMBERED:
            del self._memory[next(iter(self._memory))]
        return value
