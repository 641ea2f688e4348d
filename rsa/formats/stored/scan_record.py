"""An examination's CT scan to and from the plain data of its schema. No voxel's value is stored."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rsa.core.arrays import Floats
from rsa.core.findings import Finding, status_of
from rsa.ct.records import Region, Registered, ScanBody, Sphere, Wanted
from rsa.formats.stored import schema
from rsa.geometry.rigid import Rigid
from rsa.imaging.scan import Acquisition
from rsa.motion.examined_scan import ExaminedScan
from rsa.shapes.mesh import Mesh
from rsa.shapes.symmetry import Symmetry


def scan_record(scan: ExaminedScan) -> dict[str, Any]:
    """Return a scan's fields as the schema takes them."""
    registered = [vars(one) | {"status": status_of(one.findings)} for one in scan.registered]
    return vars(scan) | {"bodies": list(map(_body_record, scan.bodies)), "registered": registered}


def scan_arrays(scan: ExaminedScan) -> dict[str, Any]:
    """Return each body's voxels, eight to a byte, and its surface."""
    arrays: dict[str, Any] = {}
    for number, body in enumerate(scan.bodies):
        if body.region:
            arrays[f"body{number}_inside"] = np.packbits(body.region.inside)
        if body.surface:
            arrays[f"body{number}_vertices_mm"] = body.surface.vertices_mm
            arrays[f"body{number}_faces"] = body.surface.faces.astype(np.int32)
    return arrays


def scan_from_record(stored: schema.StoredScan, arrays: Mapping[str, Any]) -> ExaminedScan:
    """Rebuild a scan. Raises KeyError or ValueError where the record is not whole."""
    return ExaminedScan(
        acquisition=Acquisition(**vars(stored.acquisition)),
        wanted=tuple(Wanted(**vars(one)) for one in stored.wanted),
        bodies=tuple(_body(body, arrays, f"body{number}_") for number, body in enumerate(stored.bodies)),
        registered=tuple(map(_registered, stored.registered)),
    )


def _body_record(body: ScanBody) -> dict[str, Any]:
    return vars(body) | {
        "status": status_of(body.findings),
        "region": body.region and body.region.lattice,
        "centre_mm": body.surface and body.surface.centre_mm,
    }


def _body(stored: schema.StoredScanBody, arrays: Mapping[str, Any], prefix: str) -> ScanBody:
    """Rebuild a body, whose arrays have this prefix."""
    region = surface = symmetry = None
    if stored.region:
        packed, count = arrays[prefix + "inside"], math.prod(stored.region.shape)
        inside = np.unpackbits(packed)[:count].view(bool).reshape(stored.region.shape)
        region = Region(inside, np.array(stored.region.patient_from_voxel).reshape(4, 4))
    if stored.centre_mm:
        surface = Mesh(arrays[prefix + "vertices_mm"], arrays[prefix + "faces"], np.array(stored.centre_mm))
    if stored.symmetry:
        symmetry = Symmetry(np.array(stored.symmetry.point_mm), np.array(stored.symmetry.axes).reshape(-1, 3))
    return ScanBody(
        name=stored.name,
        kind=stored.kind,
        findings=tuple(Finding(**vars(finding)) for finding in stored.findings),
        region=region,
        surface=surface,
        symmetry=symmetry,
        sphere=Sphere(np.array(stored.sphere.centre_mm), stored.sphere.radius_mm) if stored.sphere else None,
        pole=_shaped(stored.pole, 3),
        side_shown=stored.side_shown,
    )


def _registered(stored: schema.StoredRegistration) -> Registered:
    motion = stored.followup_from_baseline
    return Registered(
        name=stored.name,
        findings=tuple(Finding(**vars(finding)) for finding in stored.findings),
        followup_from_baseline=Rigid.from_matrix(motion) if motion else None,
        covariance=_shaped(stored.covariance, 6, 6),
        pivot_mm=_shaped(stored.pivot_mm, 3),
        correlation=stored.correlation,
        mean_error_mm=stored.mean_error_mm,
        part_centres_mm=np.array(stored.part_centres_mm).reshape(-1, 3),
        part_misses_mm=np.array(stored.part_misses_mm),
    )


def _shaped(values: object, *shape: int) -> Floats | None:
    return None if values is None else np.array(values, dtype=float).reshape(shape)
