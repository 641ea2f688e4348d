import numpy as np
import trimesh

import rsa
from rsa.study.check import check_study
from tests.formats.dicom_files import write_dicom
from tests.scenes import looking_at_origin
from tests.trials import write_rows


def test_the_check_names_the_unit_of_a_mesh_and_of_a_camera(tmp_path):
    write_dicom(tmp_path / "image")
    trimesh.creation.box((3, 2, 2)).export(tmp_path / "part.stl")
    np.savetxt(tmp_path / "camera.txt", looking_at_origin(20).projection / (1, 1, 1, 1000))
    row = {"patient": "P", "visit": "postop", "side": "left", "image1": "image", "camera1": "camera.txt"}
    study = write_rows(tmp_path / "study.csv", [row | {"model": "part.stl"}])
    said = " ".join(problem.message for problem in check_study(study, rsa.Settings()))
    assert "--model-unit in" in said and "--camera-unit m " in said
    assert check_study(study, rsa.Settings(model_unit="in", camera_unit="m")) == []
