"""The head's motion in its cup, and the cup's orientation."""

import numpy as np

from rsa.core.arrays import Floats, lengths, rms, unit
from rsa.motion.displacements import error_draws
from rsa.motion.relative import Motion


def penetration(cup: Motion, head: Motion) -> tuple[Floats, Floats]:
    """The head's centre carried back with the cup, less where it was; and the covariance. In the baseline's cage axes.

    That is a motion in the cup's own frame. So neither the pelvis's turn nor a liner whose centre is not the shell's
    passes for wear.
    """
    back = cup.followup_from_baseline.inverse()
    moved_mm = back.apply(head.followup_from_baseline.apply(head.pivot_mm)) - head.pivot_mm
    of_head_mm2 = back.rotation @ head.covariance[:3, :3] @ back.rotation.T
    return moved_mm, cup.about(head.pivot_mm + moved_mm).covariance[:3, :3] + of_head_mm2


def wear_numbers(
    moved_mm: Floats, covariance_mm2: Floats, pole: Floats | None, head_radius_mm: float
) -> dict[str, float]:
    """The wear and its standard deviations by column, from a move along the medial, proximal and anterior axes.

    Without the cup's pole there is no volume.
    """
    sampled_mm = moved_mm + np.vstack([np.zeros(3), error_draws(covariance_mm2)])
    measures = {f"wear_{axis}_mm": sampled_mm[:, index] for index, axis in enumerate("xyz")}
    measures |= {"wear_2d_mm": lengths(sampled_mm[:, :2]), "wear_3d_mm": lengths(sampled_mm)}
    if pole is not None:
        # pi r^2 d (1 + sin b) / 2, for a head that moves d at an angle b to the opening's plane.
        measures["volume_mm3"] = np.pi * head_radius_mm**2 * (lengths(sampled_mm) + sampled_mm @ pole) / 2
    # Noise lengthens a short vector, and the RMS error of the sample counts that bias.
    numbers = {name: float(values[0]) for name, values in measures.items()}
    return numbers | {f"sd_{name}": rms(values[1:] - values[0]) for name, values in measures.items()}


def cup_angles(pole: Floats, turn_covariance: Floats) -> dict[str, float]:
    """Murray's (1993) radiographic angles by column. The pole and its turn are along the anatomical axes."""
    medial, proximal, anterior = unit(pole + np.cross(np.vstack([np.zeros(3), error_draws(turn_covariance)]), pole)).T
    measures = {"inclination_deg": np.arctan2(medial, proximal), "anteversion_deg": -np.arcsin(anterior)}
    numbers = {name: float(np.degrees(values[0])) for name, values in measures.items()}
    return numbers | {f"sd_{name}": rms(np.degrees(values[1:] - values[0])) for name, values in measures.items()}
