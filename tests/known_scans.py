"""A trial of tiny CT scans, whose bodies and motions are known and stand in for finding and registering them."""

import datetime
import itertools
from contextlib import contextmanager
from dataclasses import dataclass, field
from unittest import mock

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

import rsa
from rsa.core.findings import Status, status_of
from rsa.ct.records import Region, Registered, ScanBody, Sphere
from rsa.formats.scan_writer import ScanDetails, write_scan
from rsa.geometry.rigid import Rigid
from rsa.imaging.volume import Volume
from rsa.pipeline import scans
from rsa.report.scans import pictures
from rsa.shapes.mesh import Mesh
from rsa.shapes.symmetry import Symmetry
from tests.trials import DAYS, SURGERY, KnownTrial

SD_MM, SD_DEG, MEAN_ERROR_MM = 0.02, 0.05, 0.04  # of every registration, about the joint's centre
HEAD_RADIUS_MM, INCLINATION_DEG, ANTEVERSION_DEG = 16.0, 42.0, 18.0
JOINT_MM = np.array([-90.0, 30.0, 400.0])

# The middle and the size of each kind's box, along the medial, proximal and anterior axes from the joint's centre.
BOXES_MM = {
    "tibial": ((0, -10, 0), (70, 8, 44)),
    "femoral": ((0, 25, 0), (64, 40, 56)),
    "stem": ((-40, -85, 0), (16, 140, 12)),
    "cup": ((6, 8, -2), (40, 40, 40)),
    "head": ((0, 0, 0), (20, 20, 20)),
    "femoral-bone": ((0, 60, 0), (30, 40, 20)),
    "cup-bone": ((10, 30, 0), (30, 40, 20)),
    "other": ((10, -50, 5), (30, 40, 20)),
}


def patient_from_limb(side):
    """The columns are the medial, proximal and anterior directions, in DICOM's left, back and head."""
    return np.array([[-1.0 if side == "left" else 1.0, 0, 0], [0, 0, -1], [0, 1, 0]])


def pole_of(side):
    inclination, anteversion = np.radians([INCLINATION_DEG, ANTEVERSION_DEG])
    in_front_plane = np.cos(anteversion) * np.array([np.sin(inclination), np.cos(inclination)])
    return patient_from_limb(side) @ [*in_front_plane, -np.sin(anteversion)]


def _about(point_mm, turn, shift_mm):
    return Rigid(turn, point_mm + shift_mm - turn @ point_mm)


def _migrated(body, side, motion):
    """A body's motion in patient coordinates, from the six numbers that a table should give for it."""
    motion, axes = np.pad(np.array(motion, float), (0, 6 - len(motion))), patient_from_limb(side)
    turn = axes @ Rotation.from_euler("XYZ", motion[3:], degrees=True).as_matrix() @ axes.T
    return _about(body.surface.centre_mm, turn, axes @ motion[:3])


def _body(name, kind, side, is_shape=False, findings=()):
    if status_of(findings) is Status.FAILED:
        return ScanBody(name=name, kind=kind, findings=findings)
    middle_mm, size_mm = BOXES_MM.get(name if kind == "bone" else kind, BOXES_MM["other"])
    box = trimesh.creation.box(size_mm)
    vertices_mm = JOINT_MM + (box.vertices + middle_mm) @ patient_from_limb(side).T
    centre_mm = JOINT_MM if is_shape else vertices_mm.mean(0)
    round_axes = {"cup": pole_of(side)[None], "head": np.eye(3)}.get(kind, np.empty((0, 3)))
    lattice = np.diag([2.0, 2.0, 2.0, 1.0])
    lattice[:3, 3] = vertices_mm.mean(0)
    return ScanBody(
        name=name,
        kind=kind,
        findings=findings,
        region=Region(np.arange(105).reshape(3, 5, 7) % 4 > 0, lattice),
        surface=Mesh(vertices_mm, box.faces, centre_mm),
        symmetry=Symmetry(JOINT_MM, round_axes),
        sphere=Sphere(JOINT_MM, 26.0 if kind == "cup" else HEAD_RADIUS_MM) if kind in ("cup", "stem", "head") else None,
        pole=pole_of(side) if kind == "cup" else None,
    )


@dataclass
class _Truth:
    """What one scan shows. `lie_deg` is how the limb is turned since the baseline, about DICOM's axes."""

    name: tuple
    side: str
    motions: dict
    lie_deg: tuple
    findings: dict = field(default_factory=dict)


class KnownScans(KnownTrial):
    """`analysed` lists the visits whose bodies were found or registered, and `labels` those last given."""

    def __init__(self, folder):
        super().__init__(folder)
        self._truths, self.labels = [], ()

    def add_scan(
        self,
        patient,
        visit,
        motions=None,
        *,
        implants=("tibial",),
        side="right",
        shapes=False,
        lie_deg=(9, -14, 25),
        findings=None,
        **columns,
    ):
        """Add a visit. `motions` and `findings` are by body, and a head moves with its stem unless it has its own."""
        path, day = f"Smith^Anna {patient}/{visit}", SURGERY + datetime.timedelta(3 + DAYS.get(visit, 900))
        self.write(path, patient, visit, day, side, motions, lie_deg, findings)
        row = {"patient": patient, "visit": visit, "side": side, "date": day, "ct": path}
        self.rows += [row | {"implant": n, "model": f"shape:{n}" if shapes else ""} | columns for n in implants]
        return self

    def write(self, path, patient, visit, day, side="right", motions=None, lie_deg=(0, 0, 0), findings=None):
        """Write a scan, one of whose voxels tells which truth is its own."""
        hu = np.full((5, 8, 8), -1000, np.int16)
        hu[1:4, 2:6, 2:6], hu[2, 4, 4] = 900, len(self._truths)
        self._truths.append(_Truth((patient, visit), side, motions or {}, lie_deg, findings or {}))
        lattice = np.array([[0, 0, 0.5, 0], [0, 0.5, 0, 0], [0.8, 0, 0, 0], [0, 0, 0, 1.0]])
        details = ScanDetails(f"Smith^Anna {patient}", visit, day, "left" if side == "left" else "right", "knee")
        write_scan(self.folder / path, Volume(hu, lattice), details)
        return self.folder / path

    @contextmanager
    def standing_in(self, with_pictures=False):
        """Pictures take longer than all the rest, so none are drawn unless they are asked for."""
        pictured = pictures.pictured if with_pictures else lambda _: {}
        with (
            super().standing_in(),
            mock.patch.object(scans, "find_bodies", self._find),
            mock.patch.object(scans, "register_bodies", self._register),
            mock.patch.object(pictures, "pictured", pictured),
        ):
            yield

    def _truth(self, volume):
        truth = self._truths[volume.hu[2, 4, 4]]
        self.analysed.append(truth.name)
        return truth

    def _find(self, volume, wanted, labels=()):
        truth, self.labels = self._truth(volume), tuple(labels)
        kinds = {label.body: "bone" for label in labels if label.body != "ignore"}
        for one in wanted:
            kinds |= {one.name: one.kind, f"{one.name}-bone": "bone"}
            kinds |= {f"head of {one.name}": "head"} if one.kind == "stem" else {}
        shapes = {one.name for one in wanted if one.is_shape}
        return tuple(_body(n, kind, truth.side, n in shapes, truth.findings.get(n, ())) for n, kind in kinds.items())

    def _register(self, baseline, bodies, followup):
        truth, by_name = self._truth(followup), {body.name: body for body in bodies}
        lie = _about(JOINT_MM, Rotation.from_euler("xyz", truth.lie_deg, degrees=True).as_matrix(), [7, -20, 55])

        def registered(body):
            findings = truth.findings.get(body.name, ())
            if body.surface is None or status_of(findings) is Status.FAILED:
                return Registered(name=body.name, findings=findings or body.findings)
            like = body.name if body.name in truth.motions else body.name.removeprefix("head of ")
            return Registered(
                name=body.name,
                findings=findings,
                followup_from_baseline=lie @ _migrated(by_name[like], truth.side, truth.motions.get(like, ())),
                covariance=np.diag(np.repeat([SD_MM, np.radians(SD_DEG)], 3) ** 2),
                pivot_mm=JOINT_MM,
                correlation=0.98,
                mean_error_mm=MEAN_ERROR_MM * (2 if body.kind == "bone" else 1),
                part_centres_mm=body.surface.vertices_mm[:2],
                part_misses_mm=np.array([0.03, 0.05]),
            )

        return tuple(map(registered, bodies))


def corners_mm(kind):
    """The corners of a kind's box from its middle, along the medial, proximal and anterior axes."""
    return np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * BOXES_MM[kind][1]


def finding(code, severity="warning", body=None):
    return (rsa.Finding(code, rsa.Severity(severity), f"Known {code}.", body),)
