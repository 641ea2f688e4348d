"""Smooth poses by a local quadratic in time: the Savitzky-Golay filter, with gaps allowed."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from rsa.geometry.rigid import Rigid
from rsa.pipeline.sequence.steps import Ruler

LEAST_WINDOW = 5  # a quadratic passes through any three frames


def smoothed(
    poses: Mapping[int, Rigid], breaks: Collection[int], ruler: Ruler, window: int, moments: Sequence[float]
) -> dict[int, Rigid]:
    """For the same frames, from those in an odd `window` around each. No window reaches across one of `breaks`.

    `moments` are those of a `Timeline`. A window lasts equally long everywhere, so it holds fewer of slower frames.
    """
    smooth = {}
    for frame, pose in poses.items():
        near = [frame]
        for way in (-1, 1):
            for other in range(frame + way, frame + way * (window // 2 + 1), way):
                if other in breaks or (other in poses and abs(moments[other] - moments[frame]) > window / 2):
                    break
                near += [other] * (other in poses)
        steps = np.array([ruler.step(pose, poses[other]) for other in near])
        times = np.vander((np.take(moments, near) - moments[frame]) / window, min(len(near), 3), increasing=True)
        smooth[frame] = ruler.moved(pose, np.linalg.lstsq(times, steps)[0][0])
    return smooth
