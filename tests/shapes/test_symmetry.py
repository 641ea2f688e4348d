import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import rsa
from rsa.shapes.mesh import Mesh
from rsa.shapes.symmetry import Symmetry, symmetry_of
from tests.hips import hip_patient

AXIS, POINT_MM = np.array([0.6, 0.0, -0.8]), np.array([4.0, -2.0, 9.0])


@pytest.mark.parametrize("spin_deg", [0, 70, -160])
@pytest.mark.parametrize("tilt_deg", [0, 1e-5, 25, -110, 180])
def test_a_round_parts_least_motion_has_its_tilt_and_no_spin(tilt_deg, spin_deg):
    tilt, spin = Rotation.from_rotvec([(0, tilt_deg, 0), spin_deg * AXIS], degrees=True)
    motion = rsa.Rigid((tilt * spin).as_matrix(), (1, 2, 3))
    least, on_axis_mm = Symmetry(POINT_MM, AXIS[None]).least_motion(motion), [POINT_MM, POINT_MM + 30 * AXIS]
    assert least.apply(on_axis_mm) == pytest.approx(motion.apply(on_axis_mm))
    assert np.degrees(Rotation.from_matrix(least.rotation).magnitude()) == pytest.approx(abs(tilt_deg), abs=1e-7)


@pytest.mark.parametrize("side", ["right", "left"])
def test_a_cup_with_screw_holes_is_round_however_its_file_is_turned(side):
    cup = hip_patient(side, shapes=False).meshes["cup"]
    for turn in Rotation.random(3, rng=0):
        assert (
            len(
                symmetry_of(
                    Mesh(turn.apply(np.array(cup.vertices)), np.array(cup.faces), turn.apply(cup.center_mass.copy()))
                ).axes
            )
            == 1
        )
