"""CT series as scanners store them, written without our own writer. Their values tell where each voxel lies."""

import zlib
from dataclasses import dataclass, field

import nibabel
import numpy as np
from pydicom import uid

from rsa.imaging.volume import NOT_SCANNED_HU
from tests.formats.dicom_files import item, write_dicom

SHAPE = (14, 18)
CENTRE_MM = np.array([-80.0, 35.0, -400.0])
HU_PER_MM = np.array([17.0, -23.0, 29.0])


def hu_at(positions_mm):
    """A ramp, which linear interpolation keeps. A shift of 0.1 mm along any axis changes it by 1.7 HU or more."""
    return (positions_mm - CENTRE_MM) @ HU_PER_MM


def worst_miss_hu(volume):
    positions_mm = volume.lattice.positions_mm(np.moveaxis(np.indices(volume.hu.shape), 0, -1))
    return np.abs(volume.hu - hu_at(positions_mm))[volume.hu != NOT_SCANNED_HU].max()


@dataclass
class Run:
    """Slices whose middles lie at `heights_mm` along `table`. `across` runs along a row, and `down` along a column."""

    heights_mm: np.ndarray = field(default_factory=lambda: np.arange(-4.0, 4.0))
    across: tuple = (1, 0, 0)
    down: tuple = (0, 1, 0)
    table: tuple = (0, 0, 1)
    spacing_mm: tuple = (0.7, 0.5)
    aside_mm: np.ndarray | float = 0.0
    decimals: int = 6

    @property
    def steps_mm(self):
        return np.array([self.down, self.across]) * np.array(self.spacing_mm)[:, None]

    @property
    def origins_mm(self):
        middles_mm = CENTRE_MM + np.outer(self.heights_mm, self.table) + self.aside_mm
        return middles_mm - (np.array(SHAPE) - 1) / 2 @ self.steps_mm

    @property
    def hu(self):
        in_plane_mm = np.moveaxis(np.indices(SHAPE), 0, -1) @ self.steps_mm
        return np.rint(hu_at(self.origins_mm[:, None, None] + in_plane_mm)).astype(int)

    def plane(self, number):
        return {
            "ImagePositionPatient": [f"{value:.{self.decimals}f}" for value in self.origins_mm[number]],
            "ImageOrientationPatient": [f"{value:.7f}" for value in (*self.across, *self.down)],
        }


def series_tags(series, tags):
    whose = zlib.crc32(repr([tags.get(name) for name in ("PatientID", "StudyDate")]).encode())
    return {
        "SOPClassUID": uid.CTImageStorage,
        "Modality": "CT",
        "ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"],
        "PatientID": "ID-4711",
        "PatientName": "Secret^Name",
        "StudyInstanceUID": f"1.2.{whose}",
        "SeriesInstanceUID": f"1.2.{whose}.{series}",
        "SeriesNumber": series,
    } | tags


def write_series(folder, run=None, series=2, stored=None, name="IM", **tags):
    """Any tag may be a function of the slice's number. `stored` takes the place of the values in offset binary."""
    run = run or Run()
    stored = (run.hu + 1024).astype(np.uint16) if stored is None else stored
    paths = []
    for number, pixels in enumerate(stored):
        own = series_tags(series, {key: value(number) if callable(value) else value for key, value in tags.items()})
        usual = {"InstanceNumber": number + 1, "SOPInstanceUID": f"{own['SeriesInstanceUID']}.{number + 1}"}
        usual |= {"PixelSpacing": list(run.spacing_mm), "RescaleSlope": 1, "RescaleIntercept": -1024}
        paths.append(write_dicom(folder / f"{name}{series}-{number}", pixels, **usual | run.plane(number) | own))
    return paths


def write_enhanced(path, run=None, order=None, contents=lambda number: {}, **tags):
    """One file, with its frames in any `order`. Each has an intercept of its own."""
    run = run or Run()
    order = range(len(run.heights_mm)) if order is None else order
    shared = item(
        PixelMeasuresSequence=[item(PixelSpacing=list(run.spacing_mm), SliceThickness=0.8)],
        PlaneOrientationSequence=[item(ImageOrientationPatient=run.plane(0)["ImageOrientationPatient"])],
        CTReconstructionSequence=[item(ConvolutionKernel="FC30")],
        CTXRayDetailsSequence=[item(KVP=135)],
        CTExposureSequence=[item(ExposureInmAs=75.0, CTDIvol=6.5)],
    )
    frames = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=run.plane(number)["ImagePositionPatient"])],
            PixelValueTransformationSequence=[item(RescaleSlope=1, RescaleIntercept=-1024 - int(number))],
            FrameContentSequence=[item(**contents(number))],
        )
        for number in order
    ]
    stored = np.array([run.hu[number] + 1024 + number for number in order], np.uint16)
    groups = {"SharedFunctionalGroupsSequence": [shared], "PerFrameFunctionalGroupsSequence": frames}
    return write_dicom(path, stored, **series_tags(2, tags) | groups | {"SOPClassUID": uid.EnhancedCTImageStorage})


def write_localiser(folder, **tags):
    run = Run([0.0], across=(0, 1, 0), down=(0, 0, -1))
    return write_series(folder, run, **{"series": 1, "ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"]} | tags)[0]


def nifti_of(run=None, kind=None):
    """The run's even slices as nibabel holds them: by column, row and slice, and with x and y reversed."""
    run = run or Run()
    world_from_voxel = np.eye(4)
    first_mm, second_mm = run.origins_mm[:2]
    world_from_voxel[:3] = np.column_stack([*run.steps_mm[::-1], second_mm - first_mm, first_mm]) * [[-1], [-1], [1]]
    return (kind or nibabel.Nifti1Image)(run.hu.T.astype(np.int16), world_from_voxel)
