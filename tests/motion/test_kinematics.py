from functools import cache

import numpy as np
import pytest
import trimesh

import rsa
from rsa.formats.meshes.reading import load_model
from rsa.motion.joints.kinematics import ANGLES, Knee
from rsa.simulation.body.implant_shapes import FLEXION_AXIS_MM
from tests.sequences import components


@cache
def knee_of(side, told=True):
    (femoral, limb_from_femoral), (tray, limb_from_tray) = (components(side)[name] for name in ("femoral", "tibial"))
    models = load_model(femoral, "femoral"), load_model(tray, "tibial")
    return Knee(*models, limb_from_tray.inverse() @ limb_from_femoral, side if told else None)


def measures(side, tibia_deg=(0, 0, 0), tibia_mm=(0, 0, 0), told=True):
    """With the tibia moved under a femur that stands still."""
    tibia = rsa.Rigid.from_motion(tibia_mm, tibia_deg, FLEXION_AXIS_MM) @ components(side)["tibial"][1]
    return knee_of(side, told).measures(tibia.inverse() @ components(side)["femoral"][1])


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("turn_deg", [12, -12])
@pytest.mark.parametrize("axis", range(3))
def test_each_angle_has_its_clinical_sign(side, turn_deg, axis):
    turned = rsa.Rigid.from_motion(angles_deg=np.eye(3)[axis] * turn_deg)
    ankle, toes, medial = turned.apply((0, -1, 0)), turned.apply((0, 0, 1)), 1 if side == "right" else -1
    # The ankle goes back in flexion and inwards in varus. The toes go inwards in internal rotation.
    expected_deg = np.degrees(np.arcsin([-ankle[2], medial * toes[0], medial * ankle[0]]))
    still, moved = measures(side), measures(side, np.eye(3)[axis] * turn_deg)
    assert [still[name] for name in ANGLES] == pytest.approx([0, 0, 0], abs=3)  # this tray's lobes are unequal
    assert [moved[name] - still[name] for name in ANGLES] == pytest.approx(expected_deg, abs=0.7)


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("shift_mm", [3, -3])
def test_the_lowest_points_move_against_the_tibia(side, shift_mm):
    still, moved = measures(side), measures(side, tibia_mm=(shift_mm / 3, shift_mm / 2, shift_mm))
    expected_mm = -shift_mm * np.array([1 / 3 if side == "right" else -1 / 3, 1 / 2, 1])
    assert still["medial_x_mm"] > 10 > -10 > still["lateral_x_mm"]
    for condyle in ("medial", "lateral"):
        found_mm = [moved[f"{condyle}_{axis}_mm"] - still[f"{condyle}_{axis}_mm"] for axis in "xyz"]
        assert found_mm == pytest.approx(expected_mm, abs=0.2)


def test_without_a_side_there_is_flexion_alone_however_deep():
    assert measures("left", (130, 0, 0), told=False) == {"flexion_deg": pytest.approx(130, abs=0.5)}


def test_a_mesh_without_saw_cuts_has_no_axes():
    block = load_model(trimesh.creation.box((60, 40, 50)), "femoral")
    with pytest.raises(rsa.MeasurementError, match="no flat"):
        Knee(block, block, rsa.Rigid.from_motion((0, 30, 0)), "right")
