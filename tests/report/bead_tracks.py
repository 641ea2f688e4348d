"""Tracks of beads from known values, with images that show those beads."""

import numpy as np
from scipy.spatial.transform import Rotation

import rsa
from rsa.pipeline.sequence.records import ViewSetup
from rsa.pipeline.sequence.results import FrameMotion, FramePose, Track
from rsa.shapes.mesh import Mesh
from rsa.tracking.records import BeadBody, BeadPath

SIDE_PX = 256
HIDDEN, DOUBTED, BLANK = 3, 5, 7  # the frames in which view 2 lacks B1, B2 is for review, and nothing is seen
CROSSING = rsa.Finding("beads-cross", rsa.Severity.WARNING, "Another bead lies over this one.")
UNUSABLE = rsa.Finding("frame-unusable", rsa.Severity.ERROR, "The frame is blank.")
# Each looks at the origin from 1000 mm, along z and along x. A millimetre there is 2 pixels.
_INNER = np.array([[2000, 0, 127.5], [0, 2000, 127.5], [0, 0, 1]])
CAMERAS = tuple(
    rsa.Camera(_INNER @ np.c_[Rotation.from_euler("y", turn, degrees=True).as_matrix(), (0, 0, 1000)])
    for turn in (0, -90)
)
SETUPS = [ViewSetup(n, True, False, tuple(c.projection.ravel()), None) for n, c in enumerate(CAMERAS, start=1)]
# A regular tetrahedron, whose symmetry must not hide its turns.
PLACES_MM = 9.0 * np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
CENTRES_MM = {"skull": (-20, -22, 15), "jaw": (0, 20, -15), "<hyoid>": (24, -15, -22)}


def bead_track(times_s, bodies=("skull", "jaw", "<hyoid>"), cameras=CAMERAS):
    """The jaw moves by 10 mm along x, and turns by 20 degrees about z. The last bead is of no body, and sinks 5 mm."""
    count, poses, motions, beads, known = len(times_s), [], [], [], {}
    shares = np.linspace(0, 1, count)
    for name in bodies:
        steps = shares * (name == "jaw")
        turns = Rotation.from_euler("z", 20 * steps[:, None], degrees=True).as_matrix()
        centres_mm = CENTRES_MM[name] + np.outer(steps, (10, 0, 0))
        names = [f"B{len(beads) + number}" for number in (1, 2, 3, 4)]
        beads += [_path(n, name, turns @ p + centres_mm, cameras) for n, p in zip(names, PLACES_MM, strict=True)]
        shape = Mesh(PLACES_MM, np.array([(0, 1, 2), (0, 3, 1), (0, 2, 3), (1, 3, 2)]), np.zeros(3))
        known[name] = BeadBody(tuple(names), PLACES_MM, shape, "The cameras' axes in frame 1", 0.0423, 31.4)
        for frame, pose in enumerate(map(rsa.Rigid, turns, centres_mm), start=1):
            numbers = ((UNUSABLE,),) if frame == BLANK else ((), pose, np.diag([0.02] * 3 + [0.002] * 3) ** 2)
            poses.append(FramePose(frame, name, *numbers, time_s=times_s[frame - 1]))
    for reference in [name for name in bodies if name != "jaw" and "jaw" in bodies]:
        for frame, share in enumerate(shares, start=1):
            measures = {} if frame == BLANK else {"x_mm": 10 * share - CENTRES_MM[reference][0], "rz_deg": 20 * share}
            findings = (UNUSABLE,) * (frame == BLANK)
            motions.append(FrameMotion(frame, "jaw", reference, findings, measures, dict.fromkeys(measures, 0.03)))
    beads.append(_path(f"B{len(beads) + 1}", None, np.outer(shares, (0, 5, 0)) + np.array([35, 30, 30]), cameras))
    poses.sort(key=lambda row: row.frame)
    return Track(tuple(poses), tuple(motions), (), {}, cameras, tuple(beads), known, tuple(times_s))


def _path(name, body, positions_mm, cameras):
    points_px = np.stack([camera.project(positions_mm) for camera in cameras], axis=1)
    points_px[BLANK - 1] = positions_mm[BLANK - 1] = np.nan
    if name == "B1":
        points_px[HIDDEN - 1, 1] = np.nan
    findings = {BLANK: (UNUSABLE,)} | ({DOUBTED: (CROSSING,)} if name == "B2" else {})
    sds_mm = 0 * positions_mm + 0.03
    return BeadPath(name, body, positions_mm, sds_mm, sds_mm[:, 0], points_px, 2.5, findings)


def views_of(track):
    """Dark spots on a ramp, as (views, frames, rows, columns)."""
    rows, columns = np.mgrid[:SIDE_PX, :SIDE_PX]
    views = np.tile(150 + rows / 8, (2, len(track.times_s), 1, 1))
    for bead in track.beads:
        for frame, view in np.argwhere(np.isfinite(bead.points_px[..., 0])):
            x, y = bead.points_px[frame, view]
            near = np.s_[int(y) - 5 : int(y) + 6, int(x) - 5 : int(x) + 6]
            views[view, frame][near] -= 100 * np.exp(-((columns[near] - x) ** 2 + (rows[near] - y) ** 2) / 4)
    views[:, BLANK - 1] = 0
    return views
