"""The bones around a joint, parted from each other where they are narrowest."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from rsa.core.arrays import Floats, Ints, Mask, lengths
from rsa.ct.fields import Field, cut
from rsa.ct.finding.component import Component
from rsa.ct.finding.metal import METAL_HU, METAL_WINDOW
from rsa.ct.records import Region
from rsa.ct.regions import cropped, depths_mm, dilated, distances_mm, marked, numbered, positions_mm, thinned, where
from rsa.ct.streaks import streaks_by_slice
from rsa.imaging.volume import Lattice, Volume

REACH_MM = 90.0  # chosen: of bone from its implant; further away it bends more than it helps
# Physics: between muscle, at up to 80 HU, and a thin cortex in voxels of this size.
_BONE_HU, _BONE_WINDOW = 170.0, (-1000.0, 1500.0)
# Tuned on the simulated studies: a cortex stands out by so much, and by as much as streaks rise over such a distance.
_OVER_GLARE_HU, _OVER_STREAKS_MM, _THICKEST_CORTEX_MM = 110.0, 18.0, 14.0
_GLARE_MM = 3.0  # chosen: so near to metal there is glare, cement or a gap, which may move with the implant
# Numerical.
_STEP_MM, _BLUR_MM, _GAP_MM = 1.8, 1.4, 2.6
_CORE_DEPTHS_MM, _BULGE = (14.0, 10.0, 7.0, 5.0, 3.5, 2.4), 1.4
_LEAST_BONE_MM3, _OUTLINE_POINTS = 1500.0, 1500
# Chosen from anatomy.
_BED_MM, _BELOW_HEAD_MM, _PELVIS_GAP_MM = 7.0, 45.0, 35.0
_IN_LINE_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Skeleton:
    """The bone and the metal in a part of a scan, on one lattice."""

    lattice: Lattice
    dense: Mask
    metal: Mask

    @classmethod
    def around(cls, volume: Volume, points_mm: Floats, reach_mm: float) -> "Skeleton":
        """That of the box around some points."""
        tissue = cut(volume, _BONE_WINDOW, _STEP_MM, points_mm, reach_mm).blurred(_BLUR_MM)
        metal = cut(volume, METAL_WINDOW, _STEP_MM, points_mm, reach_mm)
        is_metal = metal.hu > METAL_HU
        least_hu = np.maximum(_OVER_GLARE_HU, _OVER_STREAKS_MM * streaks_by_slice(tissue))[:, None, None]
        stands_out = tissue.hu - _background_hu(tissue.filled(_BONE_WINDOW[0])) > least_hu
        return cls(tissue.lattice, (tissue.hu > _BONE_HU) & stands_out | is_metal, is_metal)

    @cached_property
    def solid(self) -> Mask:
        """The bones with all that their cortex encloses, which is marrow or an implant."""
        steps_mm = self.lattice.steps_mm
        along_body = int(np.abs(self.lattice.patient_from_voxel[2, :3] / steps_mm).argmax())
        in_slice = np.moveaxis(
            np.pad(scipy.ndimage.generate_binary_structure(2, 1)[None], [(1, 1), (0, 0), (0, 0)]), 0, along_body
        )
        gap_mm = max(_GAP_MM, steps_mm.min())
        gaps, count = scipy.ndimage.label(~dilated(self.dense, steps_mm, gap_mm), in_slice)
        is_outside = np.zeros(count + 1, bool)
        for axis in {0, 1, 2} - {along_body}:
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
        basins = self._basins(seeds, self.solid)
        thin, _ = scipy.ndimage.label(self.solid & (basins == 0))
        return numbered(np.where(thin > 0, thin + count, basins), self.lattice)

    def region(self, inside: Mask) -> Region:
        """Some of these voxels."""
        return Region(inside, self.lattice.patient_from_voxel)

    def without_glare(self, parts: Sequence[Region]) -> Region:
        """The voxels of some parts that are clear of metal."""
        return cropped(self.region(marked(parts, self.lattice).inside & ~self._glare))

    def bone_of(self, own: Region, others: Sequence[Region]) -> Region:
        """The bone that an implant sits in: the largest on its side of the joint, and what lies between the two."""
        own_mm = thinned(positions_mm(own), _OUTLINE_POINTS)
        others_mm = [thinned(positions_mm(other), _OUTLINE_POINTS) for other in others]

        def is_on_its_side(at_mm: Floats) -> Mask:
            apart_mm = distances_mm(at_mm, thinned(own_mm, 300))
            nearest_other_mm = np.min([distances_mm(at_mm, thinned(mm, 300)) for mm in others_mm] or np.inf, axis=0)
            near: Mask = apart_mm < np.minimum(nearest_other_mm, REACH_MM)
            return near

        side = where(self.region(self.solid & ~self._glare), is_on_its_side)
        parts = [part for part in (where(piece, side.holds) for piece in self.large_pieces) if part.inside.any()]
        if not parts:
            return self.without_glare([])
        main = max(parts, key=lambda part: np.count_nonzero(part.inside))
        hull = scipy.spatial.ConvexHull(
            np.vstack([own_mm, thinned(positions_mm(main), _OUTLINE_POINTS)]), qhull_options="QJ"
        )

        def share_in_line(part: Region) -> float:
            heights_mm = thinned(positions_mm(part), 300) @ hull.equations[:, :3].T + hull.equations[:, 3]
            return float(np.mean(heights_mm.max(1) < 0))

        return self.without_glare([part for part in parts if part is main or share_in_line(part) > _IN_LINE_SHARE])

    def femur_and_pelvis(self, components: dict[str, Component]) -> tuple[Region, Region]:
        """A hip's two bones, each grown from where its implant is fixed. One whose implant is missing is empty."""
        head, stem, cup = components["head"].sphere, components.get("stem"), components.get("cup")
        assert head
        steps_mm, seeds = self.lattice.steps_mm, np.zeros(self.lattice.shape, np.int32)
        shaft = self.region(np.zeros(self.lattice.shape, bool))
        if stem:
            deep = where(stem.solid, lambda at_mm: lengths(at_mm - head.centre_mm) > _BELOW_HEAD_MM)
            shaft = marked([deep], self.lattice)
        loose = marked([one.measured for one in components.values()], self.lattice).inside & ~shaft.inside
        bone = self.solid & ~dilated(loose, steps_mm, _GLARE_MM)
        if cup and cup.sphere and cup.pole is not None:
            shell, pole = cup.sphere, cup.pole
            bed = self.region(bone & dilated(marked([cup.solid], self.lattice).inside, steps_mm, _BED_MM))
            bone &= ~where(self.region(bone), lambda at_mm: lengths(at_mm - shell.centre_mm) < shell.radius_mm).inside
            seeds[where(bed, lambda at_mm: (at_mm - shell.centre_mm) @ pole > 0.3 * shell.radius_mm).inside] = 2
        seeds[shaft.inside] = 1
        basins = self._basins(seeds * bone, bone)
        femur, pelvis = self.region(basins == 1), self.region(basins == 2)
        if femur.inside.any() and stem:
            stem_mm = thinned(positions_mm(stem.solid), 300)
            femur = where(femur, lambda at_mm: distances_mm(at_mm, stem_mm) < REACH_MM / 2)
        if pelvis.inside.any():
            unclaimed = numbered(scipy.ndimage.label(bone & (basins == 0))[0], self.lattice, _LEAST_BONE_MM3)
            pelvis = marked([pelvis, *(one for one in unclaimed if _is_of_pelvis(one, pelvis, femur))], self.lattice)
            pelvis = where(pelvis, lambda at_mm: lengths(at_mm - head.centre_mm) < REACH_MM)
        return self.without_glare([femur]), self.without_glare([pelvis])

    @cached_property
    def large_pieces(self) -> list[Region]:
        """Those of the pieces that can be a bone."""
        return [piece for piece in self.pieces if piece.inside.sum() * self.lattice.voxel_mm3 > _LEAST_BONE_MM3]

    @cached_property
    def _glare(self) -> Mask:
        return dilated(self.metal, self.lattice.steps_mm, _GLARE_MM + _STEP_MM / 2)

    @cached_property
    def _depths_mm(self) -> Floats:
        return depths_mm(self.region(self.solid))

    def _basins(self, seeds: Ints, within: Mask) -> Ints:
        """The seeds grown until they meet at the narrowest places, by the watershed of the depth."""
        from skimage.segmentation import watershed

        basins: Ints = watershed(-self._depths_mm, seeds, mask=within)
        return basins


def _background_hu(tissue: Field) -> Floats:
    """Each slice without the ridges in it, which are cortex. What is left is soft tissue, marrow and metal's glare."""
    import cv2

    size = [2 * round(_THICKEST_CORTEX_MM / 2 / step_mm) + 1 for step_mm in tissue.lattice.steps_mm[:0:-1]]
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, size)
    return np.array([cv2.morphologyEx(image, cv2.MORPH_OPEN, disc) for image in tissue.hu])


def _is_of_pelvis(piece: Region, pelvis: Region, femur: Region) -> bool:
    """Whether a piece that streaks have cut off, such as the ischium, lies near the pelvis and clear of the femur."""
    piece_mm = thinned(positions_mm(piece), _OUTLINE_POINTS)
    gaps_mm = [
        distances_mm(piece_mm, positions_mm(bone)).min() if bone.inside.any() else np.inf for bone in (pelvis, femur)
    ]
    return bool(gaps_mm[0] < _PELVIS_GAP_MM and gaps_mm[1] > _BED_MM)
