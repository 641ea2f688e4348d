"""How a body's two scans are windowed, blurred and divided into cells, first broadly and then finely."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from rsa.core.arrays import Floats
from rsa.ct.aligning.cells import Cells, Noise, Trust
from rsa.ct.aligning.fitting import CellFit, fit_cells
from rsa.ct.aligning.samples import sample_points_mm
from rsa.ct.fields import Field, Window, cut, least_blur_mm
from rsa.ct.finding.metal import CERAMIC_HU
from rsa.ct.records import BONE, Region, ScanBody
from rsa.ct.regions import positions_mm, thinned
from rsa.ct.streaks import streaks_at
from rsa.geometry.rigid import Rigid
from rsa.imaging.volume import AIR_HU, Volume
from rsa.shapes.symmetry import Symmetry


@dataclass(frozen=True)
class Scale:
    """A comparison's SD of blur, its points' spacing and margin around the body, and the points along a cell's sides.

    The lengths grow in proportion for scans whose voxels are too large for that blur.
    """

    blur_mm: float
    spacing_mm: float
    margin_mm: float
    cell_points: tuple[int, int, int]
    trust: Trust


# Tuned on the simulated studies. Cells are flat, since streaks differ from slice to slice.
BROAD_BONE = Scale(1.5, 2.0, 3.0, (6, 6, 4), Trust(own_level=True, least_noise=0.0003, wander_mm=0.015))
FINE_BONE = Scale(0.7, 1.3, 2.5, (4, 4, 3), Trust(own_level=True, least_noise=0.0006, wander_mm=0.008))
BROAD_METAL = Scale(1.5, 1.6, 3.0, (6, 6, 4), Trust(own_level=False, least_noise=0.007, wander_mm=0.06))
FINE_METAL = Scale(0.6, 0.75, 1.5, (6, 6, 4), Trust(own_level=True, least_noise=0.023, wander_mm=0.005))
# The higher a window, the less glare, cement and cortex move an edge. But where metal is cut off, only the foot of an
# edge tells where it lies within its voxel. Curved parts average that out, and a flat face along a slice does not.
METAL_EDGE_WINDOW, _FOOT_BY_FLAT_FACE_HU = (2300.0, 3071.0), 700.0
_FOOT_OF_EDGE = 0.22  # of the material's own value, where that is not cut off
_LEAST_CUT_OFF_HU = 2900.0  # physics: scanners cut off at 2976 or 3071

# Physics: bone lies below the first value. Skin, fat and muscle lie below the second, and do not move with it.
_BONE_WINDOW, _SOFT_TISSUE_HU = (AIR_HU, 2500.0), 80.0
# Numerical.
_ROOM_MM, _BRIGHT_QUANTILE, _PROBES = 5.0, 0.7, 2000
_STEP_PER_BLUR, _EDGE_BLURS = 0.8, 2.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """One body in two scans. The points of `avoided` are other bodies'."""

    baseline: Volume
    followup: Volume
    body: ScanBody
    region: Region
    symmetry: Symmetry
    avoided: Sequence[Region]

    @property
    def free(self) -> Floats:
        """The directions of motion that the body shows, as columns of a shift and a turn about its centre."""
        turns = scipy.linalg.null_space(self.symmetry.axes) if len(self.symmetry.axes) else np.eye(3)
        return np.asarray(scipy.linalg.block_diag(np.eye(3), turns), float)

    @property
    def has_flat_faces(self) -> bool:
        """Whether the body is metal that may have them, as all but a hip's parts do."""
        return self.body.kind not in (BONE, "stem", "head", "cup")

    def broadly(self, start: Rigid) -> CellFit | None:
        """The fit from a start that is within about 3 mm."""
        return self._fitted(BROAD_BONE if self.body.kind == BONE else BROAD_METAL, start)

    def finely(self, start: Rigid) -> CellFit | None:
        """The fit from a start that is within about 0.5 mm."""
        return self._fitted(FINE_BONE if self.body.kind == BONE else FINE_METAL, start)

    def _fitted(self, scale: Scale, start: Rigid) -> CellFit | None:
        growth = max(least_blur_mm(self.baseline, self.followup) / scale.blur_mm, 1.0)
        blur_mm, spacing_mm = growth * scale.blur_mm, growth * scale.spacing_mm
        points_mm = sample_points_mm(self.region, growth * scale.margin_mm, spacing_mm, self.avoided)
        if not len(points_mm):
            return None
        window = self._window(scale, start)
        baseline = self._field(self.baseline, window, points_mm, blur_mm)
        followup = self._field(self.followup, window, start.apply(points_mm), blur_mm)
        # Near a scan's end the blur reaches beyond it.
        in_both = baseline.covers(points_mm, _EDGE_BLURS * blur_mm)
        in_both &= followup.covers(start.apply(points_mm), _EDGE_BLURS * blur_mm)
        if not in_both.any():
            return None
        points_per_noise = (2 * np.pi * blur_mm**2) ** 1.5 / spacing_mm**3
        cell_mm = spacing_mm * np.array(scale.cell_points)
        points_mm = points_mm[in_both]
        streaks: Floats = np.ones(len(points_mm))
        if self.body.kind == BONE:
            streaks = np.hypot(streaks_at(baseline, points_mm), streaks_at(followup, start.apply(points_mm)))
            baseline, followup = _without_soft_tissue(baseline), _without_soft_tissue(followup)
        noise = Noise(scale.trust.least_noise * (window[1] - window[0]), points_per_noise)
        cells = Cells(baseline, points_mm, streaks, cell_mm, scale.trust, noise)
        return fit_cells(cells, followup, start, self.symmetry.point_mm, self.free)

    def _window(self, scale: Scale, pose: Rigid) -> Window:
        """That of bone, of ceramic or of metal. On an extended scale, the fine one reaches the metal's own value."""
        if self.body.kind == BONE:
            return _BONE_WINDOW
        inside_mm = thinned(positions_mm(self.region), _PROBES)
        own_hu = min(_usual_hu(self.baseline, inside_mm), _usual_hu(self.followup, pose.apply(inside_mm)))
        if CERAMIC_HU < own_hu < _LEAST_CUT_OFF_HU:
            return _FOOT_OF_EDGE * own_hu, own_hu
        if scale is not FINE_METAL:
            return METAL_EDGE_WINDOW
        foot_hu = _FOOT_BY_FLAT_FACE_HU if self.has_flat_faces else METAL_EDGE_WINDOW[0]
        return max(_FOOT_OF_EDGE * own_hu, foot_hu), max(own_hu, METAL_EDGE_WINDOW[1])

    def _field(self, volume: Volume, window: Window, points_mm: Floats, blur_mm: float) -> Field:
        step_mm = _STEP_PER_BLUR * blur_mm
        return cut(volume, window, step_mm, points_mm, _ROOM_MM + _EDGE_BLURS * blur_mm).blurred(blur_mm)


def _without_soft_tissue(field: Field) -> Field:
    """The field with all soft tissue alike. This comes after the blur, so that noise is not rectified into an edge."""
    return Field(np.maximum(field.hu, np.float32(_SOFT_TISSUE_HU)), field.patient_from_voxel)


def _usual_hu(volume: Volume, points_mm: Floats) -> float:
    """The value of the brighter voxels at some points."""
    indices = np.clip(np.rint(volume.lattice.indices(points_mm)), 0, np.array(volume.hu.shape) - 1).astype(int)
    return float(np.quantile(volume.hu[tuple(indices.T)], _BRIGHT_QUANTILE))
