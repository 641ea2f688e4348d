"""A track of a simulated knee against its truth."""

from functools import cached_property

import numpy as np

import rsa
from tests.moving import cameras_of, images_of, tray_of


def tracked(knee, images=None, **options):
    images = images_of(knee) if images is None else images
    options.setdefault("models", {"tibial": tray_of(knee)} if knee.tray else None)
    options.setdefault("cameras", cameras_of(knee))
    return rsa.track([images[:, 0], images[:, 1]], **options)


class Score:
    """Only positions that are `ok` count. Each path is taken for the true bead that it is most often nearest to."""

    def __init__(self, knee, track):
        self.knee, self.track, self.true_bead, self.swaps = knee, track, {}, 0
        errors_mm, sds_mm = [np.empty((0, 3))], [np.empty((0, 3))]
        for path in track.beads:
            if frames := [frame for frame in range(knee.setup.frames) if path.status(frame + 1) == "ok"]:
                gaps_mm = path.positions_mm[frames, None] - knee.beads_mm[frames]
                nearest = np.linalg.norm(gaps_mm, axis=2).argmin(1)
                bead = self.true_bead[path.name] = int(np.bincount(nearest).argmax())
                self.swaps += int((nearest != bead).sum())
                errors_mm.append(gaps_mm[:, bead])
                sds_mm.append(path.sds_mm[frames])
        self.errors_mm, self.sds_mm = np.vstack(errors_mm), np.vstack(sds_mm)
        self.ok_share = len(self.errors_mm) / knee.beads_mm[..., 0].size

    @cached_property
    def true_bodies(self):
        """For each body of the track, the true bodies of its beads."""
        return {
            name: {self.knee.bead_bodies[self.true_bead[bead]] for bead in body.beads if bead in self.true_bead}
            for name, body in self.track.bodies.items()
        }

    @property
    def has_true_bodies(self):
        return sorted(map(sorted, self.true_bodies.values())) == [[body] for body in sorted(self.knee.places_mm)]

    def name_of(self, true_body):
        return next((name for name, own in self.true_bodies.items() if own == {true_body}), "tibial")

    @property
    def shift_error_mm(self):
        """How far the implant's mean place in the tibia under load, less that without, is from the truth."""
        poses = {(row.frame - 1, row.implant): row.cage_from_model for row in self.track.poses if row.status == "ok"}
        implant, tibia = self.name_of("implant"), self.name_of("tibia")
        _, first, last = self.knee.setup.lost or (0, 0, 0)  # one view's depth is too rough to be averaged with the rest
        frames = [f for f, name in poses if name == implant and (f, tibia) in poses and not first <= f + 1 <= last]
        centre_mm = self.track.models[implant].centre_mm if implant in self.track.models else np.zeros(3)
        measured_mm = np.array([(poses[f, tibia].inverse() @ poses[f, implant]).apply(centre_mm) for f in frames])
        true_mm = self.knee.shift_mm[frames] * (-1 if self.knee.setup.side == "left" else 1, 1, 1)
        true_turn = poses[frames[0], tibia].rotation.T @ self.knee.cage_from_body[frames[0]]["tibia"].rotation
        errors_mm, sizes_mm = measured_mm - true_mm @ true_turn.T, np.linalg.norm(true_mm, axis=1)
        loaded, unloaded = sizes_mm > 0.9 * sizes_mm.max(), sizes_mm < 0.1 * sizes_mm.max()
        return float(np.linalg.norm(errors_mm[loaded].mean(0) - errors_mm[unloaded].mean(0)))
