"""All that a sequence's run was asked to do. A new option of `rsa track` is a new field here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral

from rsa.calibration.cage import Cage
from rsa.core.axes import Side
from rsa.core.errors import InputError
from rsa.core.settings import DEFAULTS, Settings
from rsa.formats.camera_sets import CameraSource
from rsa.formats.files import PathLike
from rsa.formats.grids import GridSource
from rsa.formats.images.runs import ViewSource
from rsa.formats.meshes.reading import ModelSource
from rsa.pipeline.sequence.smoothing import LEAST_WINDOW


@dataclass(frozen=True, eq=False, kw_only=True)
class Given:
    """The arguments of `track` that may name files. A review reads those again, so their paths are noted."""

    views: Sequence[ViewSource]
    cage: PathLike | Cage | None = None
    cameras: Sequence[CameraSource] = ()
    grids: Sequence[GridSource] = ()
    models: Mapping[str, ModelSource] = field(default_factory=dict)
    labels: PathLike | None = None
    body_axes: PathLike | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.models, Mapping):
            raise InputError("Give each model to follow by its name.")
        if len(self.views) == 1 and not self.cage and (not self.models or self.labels or self.body_axes):
            raise InputError("Beads can be followed only in two views. Give both, or else only an implant's model.")


@dataclass(frozen=True, eq=False, kw_only=True)
class Choices:
    """The other arguments of `track`. An unusable one is refused before any frame is read."""

    side: Side | None = None
    smooth: int | None = None
    settings: Settings = DEFAULTS
    kinds: Mapping[str, str] | None = None
    fps: float | None = None
    beads: bool = True
    relative_to: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.side not in (None, "right", "left"):
            raise InputError(f"The side must be right or left, not {self.side!r}.")
        window = self.smooth
        if window is not None and not (isinstance(window, Integral) and window >= LEAST_WINDOW and window % 2):
            raise InputError(f"Smoothing needs an odd number of frames, {LEAST_WINDOW} or more, not {window!r}.")
