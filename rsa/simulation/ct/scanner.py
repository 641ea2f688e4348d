"""A scan: each body is put in its place among the voxels, and the scanner adds its blur, streaks and noise."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from rsa.core.arrays import Floats
from rsa.geometry.rigid import Rigid
from rsa.imaging.volume import AIR_HU, Lattice, Volume
from rsa.simulation.ct.fields import Points, along, filled
from rsa.simulation.ct.matter import SOFT_TISSUE_HU, Block, blurred_share_of, bone_hu
from rsa.simulation.ct.parts import Bone
from rsa.simulation.ct.patient import FRAGMENT, ScanPatient, ScanVisit, baseline_from_limb, motion_of, motions
from rsa.simulation.ct.streaks import streaks_hu
from rsa.simulation.patient import bone_of, sided

_USUAL_TOP_HU, _EXTENDED_TOP_HU = 3071, 30000
_TRUE_AIR_HU, _FAT_HU, _FAT_MM = -1000.0, -90.0, 7.0
_WIDEST_SAMPLE_MM = 1.25  # the bodies' own blur is too little for samples that lie further apart

Window = tuple[slice, ...]


@dataclass(frozen=True)
class Scanner:
    """The scanner's settings. The slices are axial, and run from the feet up.

    Every scan has a Gaussian blur of about 0.5 mm. A softer kernel adds `blur_mm` within the slices. `streaks` is 1 for
    ordinary ones and 0 for none. Without an `extended_scale`, metal is cut off at 3071 HU. The field follows the joint;
    `field_mm` sets its size along x, y and z, and `off_centre_mm` moves it.
    """

    pixel_mm: float = 1.1
    slice_mm: float = 1.2
    blur_mm: float = 0.0
    noise_hu: float = 15.0
    streaks: float = 1.0
    extended_scale: bool = False
    field_mm: tuple[float, float, float] | None = None
    off_centre_mm: tuple[float, float, float] = (0, 0, 0)


@dataclass(frozen=True, eq=False)
class _Limb:
    """A limb at a visit. `poses` are 4x4, take the frame `limb` to the scan's, and mirror a left limb."""

    patient: ScanPatient
    visit: ScanVisit
    poses: Mapping[str, Floats]

    @property
    def flesh_pose(self) -> Floats:
        """The pose of the soft tissue."""
        return self.poses[bone_of(self.patient.anatomy.implants[0])]

    def moved(self, motion: Rigid) -> "_Limb":
        """The same limb, lying elsewhere."""
        return replace(self, poses={body: motion.matrix @ pose for body, pose in self.poses.items()})


def scan(patient: ScanPatient, visit: ScanVisit, scanner: Scanner) -> Volume:
    """Scan a patient. The same arguments give the same voxels."""
    rng = np.random.default_rng([patient.seed, visit.seed, *b"scan"])
    limbs = [_limb(patient, visit)]
    lattice = _lattice(limbs[0], scanner, rng)
    if patient.other_leg:
        limbs.append(_other_limb(limbs[0]))
    hu, metal_hu = _voxels(limbs, lattice)
    if visit.jerk:
        jerk = motion_of(visit.jerk.motion, patient.side, limbs[0].flesh_pose[:3, 3])
        first = round(visit.jerk.share * len(hu))
        late_hu, late_metal_hu = _voxels([limb.moved(jerk) for limb in limbs], lattice)
        hu[first:], metal_hu[first:] = late_hu[first:], late_metal_hu[first:]
    if scanner.streaks and (with_metal := metal_hu.any(axis=(1, 2))).any():
        hu[with_metal] += scanner.streaks * streaks_hu(metal_hu[with_metal], scanner.pixel_mm, rng)
    if scanner.blur_mm:
        hu = ndimage.gaussian_filter(hu, scanner.blur_mm / scanner.pixel_mm, axes=(1, 2))
    if scanner.noise_hu:
        hu += scanner.noise_hu * rng.standard_normal(hu.shape, np.float32)
    top_hu = _EXTENDED_TOP_HU if scanner.extended_scale else _USUAL_TOP_HU
    return Volume(np.rint(np.clip(hu, AIR_HU, top_hu)).astype(np.int16), lattice.patient_from_voxel)


def _limb(patient: ScanPatient, visit: ScanVisit) -> _Limb:
    """The limb that is studied."""
    at_baseline = baseline_from_limb(patient).matrix @ np.diag([*sided(np.ones(3), patient.side), 1])
    return _Limb(patient, visit, {body: moved.matrix @ at_baseline for body, moved in motions(patient, visit).items()})


def _other_limb(studied: _Limb) -> _Limb:
    """The limb across the midline. It has bones and a bend of its own, and its implants do not migrate."""
    patient = replace(studied.patient, seed=studied.patient.seed + 1000)
    # Two knees lie as they like, but two hips share a pelvis.
    position = (2, 4, 1, 1, -4, 0.5) if patient.joint == "knee" and studied.visit.seed else (0,) * 6
    own = _limb(patient, ScanVisit(studied.visit.seed, position=position))
    across_midline = np.diag([-1.0, 1, 1, 1])
    across_midline[0, 3] = 2 * patient.anatomy.midline_mm
    beside = studied.flesh_pose @ across_midline @ np.linalg.inv(_limb(patient, ScanVisit()).flesh_pose)
    return replace(own, poses={body: beside @ pose for body, pose in own.poses.items()})


def _lattice(limb: _Limb, scanner: Scanner, rng: np.random.Generator) -> Lattice:
    """The voxels about the joint. Their place is off by up to a voxel, so that no two scans sample a body alike."""
    joint = limb.patient.anatomy
    low_mm, high_mm = np.array(joint.field, float)
    if limb.patient.other_leg:
        high_mm[0] = 2 * joint.midline_mm - low_mm[0]
    steps_mm = np.array([scanner.pixel_mm, scanner.pixel_mm, scanner.slice_mm])
    counts = np.ceil((scanner.field_mm or high_mm - low_mm) / steps_mm).astype(int)
    centre_mm = (limb.flesh_pose @ (*(low_mm + high_mm) / 2, 1))[:3] + scanner.off_centre_mm
    patient_from_voxel = np.eye(4)
    patient_from_voxel[:3, :3] = np.diag(steps_mm)[:, ::-1]
    patient_from_voxel[:3, 3] = np.round(centre_mm - steps_mm * (counts / 2 - rng.uniform(size=3)), 3)
    return Lattice(tuple(counts[::-1].tolist()), patient_from_voxel)


def _voxels(limbs: list[_Limb], lattice: Lattice) -> tuple[Floats, Floats]:
    """The Hounsfield units of everything, and of the metal alone. A large voxel is the mean of several samples."""
    splits = np.array([math.ceil(step_mm / _WIDEST_SAMPLE_MM) for step_mm in lattice.steps_mm])
    voxel_from_sample = np.diag([*1 / splits, 1])
    voxel_from_sample[:3, 3] = (1 / splits - 1) / 2
    samples = Lattice(tuple((splits * lattice.shape).tolist()), lattice.patient_from_voxel @ voxel_from_sample)
    hu, metal_hu = _flesh_hu(limbs, samples), np.zeros(samples.shape, np.float32)
    for limb in limbs:
        _add_parts(limb, samples, hu, metal_hu)
    if (splits == 1).all():
        return hu, metal_hu
    grouped = np.column_stack([lattice.shape, splits]).ravel()
    return hu.reshape(grouped).mean(axis=(1, 3, 5)), metal_hu.reshape(grouped).mean(axis=(1, 3, 5))


def _flesh_hu(limbs: list[_Limb], lattice: Lattice) -> Floats:
    """Muscle under a layer of fat, in air."""
    indices = np.indices(lattice.shape, np.float32, sparse=True)
    outside_mm = np.full(lattice.shape, np.inf, np.float32)
    for limb in limbs:
        rows = (np.linalg.inv(limb.flesh_pose) @ lattice.patient_from_voxel)[:3].tolist()
        points = Points(*(a * indices[0] + offset + b * indices[1] + c * indices[2] for a, b, c, offset in rows))
        if limb.patient.other_leg:
            past_midline_mm = points.x - limb.patient.anatomy.midline_mm - _FAT_MM - 5
            np.minimum(outside_mm, np.maximum(limb.patient.anatomy.flesh(points), past_midline_mm), out=outside_mm)
        else:
            outside_mm = limb.patient.anatomy.flesh(points)
    fat_hu = (_FAT_HU - _TRUE_AIR_HU) * filled(outside_mm, 2)
    hu: Floats = _TRUE_AIR_HU + fat_hu + (SOFT_TISSUE_HU - _FAT_HU) * filled(outside_mm + _FAT_MM, 2)
    return hu


def _add_parts(limb: _Limb, lattice: Lattice, hu: Floats, metal_hu: Floats) -> None:
    """Add a limb's bones to the soft tissue, and put its components in the place of whatever is there."""
    for bone in limb.patient.anatomy.bones:
        for body, block in _pieces(limb, bone):
            window, added_hu = _resampled(block, limb.poses[body], lattice)
            hu[window] += added_hu
    for component in limb.patient.anatomy.components:
        size = limb.visit.sizes.get(component.body, 1.0)
        pose = limb.poses[component.body] @ np.diag([size, size, size, 1])
        window, share = _resampled(blurred_share_of(component), pose, lattice)
        hu[window] += share * (component.hu - hu[window])
        metal_hu[window] += share * (max(component.hu, 0) - metal_hu[window])


def _pieces(limb: _Limb, bone: Bone) -> Iterator[tuple[str, Block]]:
    """A bone, or its two fragments, each with the name of its body."""
    block = bone_hu(bone, limb.patient.seed, limb.patient.cement, limb.visit.remodelling)
    part = limb.visit.fragment
    if part and part.bone == bone.body:
        step_mm = block.limb_from_index[2, 0]
        beyond = filled(-along(bone.box.grid(step_mm), part.normal, part.through_mm), step_mm)
        yield FRAGMENT, block._replace(values=block.values * beyond)
        block = block._replace(values=block.values * (1 - beyond))
    yield bone.body, block


def _resampled(block: Block, patient_from_limb: Floats, lattice: Lattice) -> tuple[Window, Floats]:
    """The voxels that a block reaches, and its values there by trilinear interpolation."""
    placed = Lattice(block.values.shape, patient_from_limb @ block.limb_from_index)
    corners = lattice.indices(placed.corners_mm)
    first = np.clip(np.ceil(corners.min(0)), 0, lattice.shape).astype(int)
    end = np.clip(np.ceil(corners.max(0)), 0, lattice.shape).astype(int)
    index_from_voxel = np.linalg.inv(placed.patient_from_voxel) @ lattice.patient_from_voxel
    values = np.zeros(end - first, np.float32)
    if values.size:
        offset = (index_from_voxel @ (*first, 1))[:3]
        ndimage.affine_transform(block.values, index_from_voxel[:3, :3], offset, values.shape, output=values, order=1)
    return tuple(map(slice, first, end)), values
