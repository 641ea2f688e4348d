"""The bones in a part of a scan, parted from each other where they are narrowest."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from rsa.core.arrays import Floats, Ints, Mask
from rsa.ct.fields import Field, cut
from rsa.ct.finding.metal import METAL_HU, METAL_WINDOW
from rsa.ct.records import Region
from rsa.ct.regions import cropped, depths_mm, dilated, marked, numbered
from rsa.ct.streaks import streaks_by_slice
from rsa.imaging.volume import Lattice, Volume

# Physics: between muscle, at up to 80 HU, and a thin cortex in voxels of this size.
_BONE_HU, _BONE_WINDOW = 170.0, (-1000.0, 1500.0)
# Tuned on the simulated studies: a cortex stands out by so much, and by as much as streaks rise over such a distance.
_OVER_GLARE_HU, _OVER_STREAKS_MM, _THICKEST_CORTEX_MM = 110.0, 18.0, 14.0
GLARE_MM = 3.0  # chosen: so near to metal there is glare, cement or a gap, which may move with the implant
LEAST_BONE_MM3 = 1000.0  # chosen: less than a scaphoid
# Numerical.
_STEP_MM, _BLUR_MM, _GAP_MM = 1.8, 1.4, 2.6
_CORE_DEPTHS_MM, _BULGE = (14.0, 10.0, 7.0, 5.0, 3.5, 2.4), 1.4
_IN_SLICE = np.pad([[[0, 1, 0], [1, 1, 1], [0, 1, 0]]], [(1, 1), (0, 0), (0, 0)])


@dataclass(frozen=True, eq=False)
class Skeleton:
    """The cortex, or other dense matter, and the metal with its glare, on one lattice of axial slices."""

    lattice: Lattice
    dense: Mask
    glare: Mask

    @classmethod
    def around(cls, volume: Volume, points_mm: Floats, reach_mm: float, is_pointed_at: bool = False) -> "Skeleton":
        """That of the box around some points.

        Where a person has pointed at bone, faint bone counts among streaks too, and metal links no two pieces.
        """
        tissue = cut(volume, _BONE_WINDOW, _STEP_MM, points_mm, reach_mm).blurred(_BLUR_MM)
        is_metal = cut(volume, METAL_WINDOW, _STEP_MM, points_mm, reach_mm).hu > METAL_HU
        glare = dilated(is_metal, tissue.lattice.steps_mm, GLARE_MM + _STEP_MM / 2)
        streaks_hu = (0 if is_pointed_at else _OVER_STREAKS_MM) * streaks_by_slice(tissue)
        least_hu = np.maximum(_OVER_GLARE_HU, streaks_hu)[:, None, None]
        dense = (tissue.hu > _BONE_HU) & (tissue.hu - _background_hu(tissue.filled(_BONE_WINDOW[0])) > least_hu)
        return cls(tissue.lattice, dense & ~glare if is_pointed_at else dense | is_metal, glare)

    @cached_property
    def solid(self) -> Mask:
        """The bones with all that their cortex encloses in a slice, which is marrow or an implant."""
        steps_mm = self.lattice.steps_mm
        gap_mm = max(_GAP_MM, steps_mm.min())
        gaps, count = scipy.ndimage.label(~dilated(self.dense, steps_mm, gap_mm), _IN_SLICE)
        is_outside = np.zeros(count + 1, bool)
        for axis in (1, 2):
            is_outside[gaps.take([0, -1], axis)] = True
        is_outside[0] = False
        return self.dense | ~dilated(is_outside[gaps], steps_mm, gap_mm)

    @cached_property
    def pieces(self) -> list[Region]:
        """The solid's pieces, the largest first. A piece is a bulge that is well thicker than its link to any other."""
        seeds, count = np.zeros(self.lattice.shape, np.int32), 0
        for level_mm in _CORE_DEPTHS_MM:
            cores, _ = scipy.ndimage.label(self._depths_mm > level_mm)
            for core in np.setdiff1d(cores[self._depths_mm > _BULGE * level_mm], cores[seeds > 0]):
                count += 1
                seeds[cores == core] = count
        basins = self.basins(seeds, self.solid)
        thin, _ = scipy.ndimage.label(self.solid & (basins == 0))
        return numbered(np.where(thin > 0, thin + count, basins), self.lattice, LEAST_BONE_MM3)

    def region(self, inside: Mask) -> Region:
        """Some of these voxels."""
        return Region(inside, self.lattice.patient_from_voxel)

    def without_glare(self, parts: Sequence[Region]) -> Region:
        """The voxels of some parts that are clear of metal."""
        return cropped(self.region(marked(parts, self.lattice).inside & ~self.glare))

    def basins(self, seeds: Ints, within: Mask) -> Ints:
        """Numbered seeds, grown until they meet at the narrowest places: the watershed of the depth."""
        from skimage.segmentation import watershed

        basins: Ints = watershed(-self._depths_mm, seeds, mask=within)
        return basins

    @cached_property
    def _depths_mm(self) -> Floats:
        return depths_mm(self.region(self.solid))


def _background_hu(tissue: Field) -> Floats:
    """Each slice without the ridges in it, which are cortex. What is left is soft tissue, marrow and metal's glare."""
    import cv2

    size = [2 * round(_THICKEST_CORTEX_MM / 2 / step_mm) + 1 for step_mm in tissue.lattice.steps_mm[:0:-1]]
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, size)
    return np.array([cv2.morphologyEx(image, cv2.MORPH_OPEN, disc) for image in tissue.hu])
