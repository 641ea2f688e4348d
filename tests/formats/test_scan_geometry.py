"""However a scan was laid out and stored, each voxel is read in its own place and with its own value."""

import nibabel
import numpy as np
import pydicom
import pytest
from pydicom import uid
from scipy.spatial.transform import Rotation

from rsa import InputError
from rsa.formats.scans.reading import read_scan, scan_header, scan_sha256
from rsa.imaging.scan import Acquisition
from rsa.imaging.stacking import stacking_of
from rsa.imaging.volume import AIR_HU, NOT_SCANNED_HU
from tests.formats.dicom_files import LOSSLESS
from tests.formats.scan_files import SHAPE, Run, nifti_of, worst_miss_hu, write_enhanced, write_series

ROUNDING_HU = 0.51


def random_run(rng, is_even=True):
    """Every other run lies along the axes, as with a patient who is prone or feet first."""
    turn = (
        Rotation.from_quat(rng.normal(size=4)) if rng.random() < 0.5 else Rotation.create_group("O")[rng.integers(24)]
    )
    across, down, normal = turn.as_matrix().T
    table = Rotation.from_rotvec(across * np.radians(rng.choice([0, 1, -1]) * rng.uniform(5, 30))).apply(normal)
    steps_mm = rng.uniform(0.5, 1.1) * (np.ones(9) if is_even else rng.uniform(0.8, 1.2, 9))
    return Run((np.cumsum(steps_mm) - 4) * rng.choice([1, -1]), across, down, table, rng.uniform(0.4, 0.9, 2).round(4))


def said(scan):
    return [(finding.code, finding.severity) for finding in scan.findings]


@pytest.mark.parametrize("seed", range(27))
def test_slices_in_any_orientation_order_tilt_and_encoding_are_read_in_place(tmp_path, seed):
    rng, syntax, is_even = np.random.default_rng(seed), LOSSLESS[seed % len(LOSSLESS)], seed % 4 > 0
    run = random_run(rng, is_even)
    if seed >= 18:
        path = write_enhanced(tmp_path / "all", run, rng.permutation(9), syntax=syntax)
    else:
        is_signed = seed >= 9 and "JPEG" not in syntax.name
        intercepts = rng.integers(-1100, -1000, 9) * (not is_signed)
        stored = (run.hu - intercepts[:, None, None]).astype(np.int16 if is_signed else np.uint16)
        numbers, path = rng.permutation(9), tmp_path
        tags = {"InstanceNumber": lambda n: int(numbers[n]), "RescaleIntercept": lambda n: int(intercepts[n])}
        for file in write_series(path, run, stored=stored, syntax=syntax, bits=int(rng.choice([12, 16])), **tags):
            file.rename(file.with_name(rng.bytes(4).hex()))
    scan = read_scan(path)
    assert not scan.findings
    assert worst_miss_hu(scan.volume) < (ROUNDING_HU if is_even else 2 * ROUNDING_HU)
    assert NOT_SCANNED_HU not in scan.volume.hu
    ends_mm = scan.volume.lattice.corners_mm[[0, 4]]
    assert np.sort(ends_mm, axis=0) == pytest.approx(np.sort(run.origins_mm[[0, -1]], axis=0), abs=1e-3)
    if is_even:  # so nothing was interpolated
        assert any(np.array_equal(scan.volume.hu, hu) for hu in (run.hu, run.hu[::-1]))


@pytest.mark.parametrize("seed", range(12))
def test_nifti_in_any_orientation_and_type_is_read_in_place(tmp_path, seed):
    rng = np.random.default_rng(seed)
    image = nifti_of(random_run(rng), nibabel.Nifti2Image if seed % 4 == 3 else None)
    image = image.as_reoriented(np.column_stack([rng.permutation(3), rng.choice([1, -1], 3)]))
    header = image.header.as_byteswapped(">" if seed % 5 == 0 else "<")
    image = type(image)(np.asarray(image.dataobj, float), image.affine, header)
    image.set_data_dtype(["i2", "u2", "f4", "f8", "i4"][seed % 5])  # for integers nibabel chooses a slope
    nibabel.save(image, path := tmp_path / ("scan.nii.gz" if seed % 2 else "scan.nii"))
    scan = read_scan(path.rename(tmp_path / "no-suffix"))
    assert worst_miss_hu(scan.volume) < ROUNDING_HU + 0.01
    assert not scan.findings
    steps_mm = scan.volume.patient_from_voxel[:3, :3]
    assert np.argmax(np.abs(steps_mm[2]) / np.linalg.norm(steps_mm, axis=0)) == 0


@pytest.mark.parametrize("decimals", [1, 2, 3])
@pytest.mark.parametrize("step_mm", [0.3125, 0.625, 0.45, 1 / 3])
@pytest.mark.parametrize("missing", [[], [7, 400, 401]])
def test_rounded_positions_neither_add_up_nor_cause_resampling(decimals, step_mm, missing):
    places = np.delete(np.arange(600), missing)
    true_mm = np.array([-91.234, 17.777, -803.219]) + np.outer(places, [0, 0, step_mm])
    stacking = stacking_of(true_mm.round(decimals), np.array([[0, 0.5, 0], [0.5, 0, 0]]), SHAPE)
    assert np.array_equal(stacking.places, places)
    assert stacking.lattice.positions_mm(np.outer(places, [1, 0, 0]))[:, 2] == pytest.approx(true_mm[:, 2], abs=0.025)
    assert stacking.lattice.steps_mm[0] == pytest.approx(step_mm, abs=1e-4)


def test_rounded_positions_are_no_gap(tmp_path):
    write_series(tmp_path, run := Run(np.arange(12) * 0.3125 - 2, decimals=1))
    scan = read_scan(tmp_path)
    assert np.array_equal(scan.volume.hu, run.hu)
    assert not scan.findings


@pytest.mark.parametrize("steps_mm", [[0.5] * 6 + [1.0] * 6, [1.2] * 4 + [0.5] * 7, [0.7] * 5 + [0.76] + [0.7] * 5])
def test_a_change_of_step_is_resampled_and_is_no_gap(tmp_path, steps_mm):
    write_series(tmp_path, Run(np.cumsum(steps_mm) - 5), SliceThickness=lambda number: steps_mm[number])
    scan = read_scan(tmp_path)
    assert worst_miss_hu(scan.volume) < 2 * ROUNDING_HU
    assert scan.volume.lattice.steps_mm[0] == pytest.approx(min(steps_mm), rel=0.06)
    assert said(scan) == [("thick-slices", "info")] * (max(steps_mm) > 2 * min(steps_mm) - 0.01)


def test_a_stretch_of_sparse_slices_is_not_filled_in_silence(tmp_path):
    write_series(tmp_path, Run(np.r_[-28.0:0:4, 0.0:9]), SliceThickness=1)
    assert said(read_scan(tmp_path)) == [("thick-slices", "warning")]


@pytest.mark.parametrize("aside_mm", [(1.3, 0, 0), (-1.3, 0, 0), (0, 0.9, 0), (0, -0.9, 0)])
def test_slices_whose_field_was_moved_are_put_back(tmp_path, aside_mm):
    write_series(tmp_path, Run(aside_mm=np.outer(np.arange(8) > 4, aside_mm)))
    volume = read_scan(tmp_path).volume
    assert worst_miss_hu(volume) < 2 * ROUNDING_HU
    assert [NOT_SCANNED_HU in plane for plane in volume.hu] == [False] * 5 + [True] * 3


@pytest.mark.parametrize(
    ("cell", "outside", "streak", "tags"),
    [
        (np.int16, -2000, -2000, {"PixelPaddingValue": -2000 % 2**16}),  # a value that is written unsigned
        (np.int16, -2000, -2000, {}),
        (np.uint16, 63536, 0, {"PixelPaddingValue": 63536}),
        (np.uint16, 0, 0, {"PixelPaddingValue": 0}),
        (np.uint16, 4090, 0, {"PixelPaddingValue": 4095, "PixelPaddingRangeLimit": 4000}),
    ],
)
def test_padding_is_not_scanned_but_a_dark_streak_is_air(tmp_path, cell, outside, streak, tags):
    is_outside = np.hypot(*(np.indices(SHAPE) - np.array([6.5, 8.5])[:, None, None])) > 6
    stored = np.where(is_outside, outside, Run().hu + 1024)
    stored[:, 7, 7:10] = streak
    tags |= {name: ("US", value) for name, value in tags.items()}
    for path in write_series(tmp_path, stored=stored.astype(cell), bits=16):
        _add(path, tags)
    hu = read_scan(tmp_path).volume.hu
    assert ((hu == NOT_SCANNED_HU) == is_outside).all()
    assert (hu[:, 7, 7:10] == AIR_HU).all()


def _add(path, tags):
    dataset = pydicom.dcmread(path)
    for name, (kind, value) in tags.items():
        dataset.add_new(name, kind, value)
    dataset.save_as(path)


def test_air_at_the_lowest_value_is_no_padding(tmp_path):
    stored = np.pad((Run().hu + 1024)[:, 2:-2, 2:-2], ((0, 0), (2, 2), (2, 2)))
    write_series(tmp_path, stored=stored.astype(np.uint16))
    assert np.array_equal(read_scan(tmp_path).volume.hu, stored - 1024)


def test_an_extended_scale_keeps_metal_and_does_not_wrap(tmp_path):
    stored = np.full((8, *SHAPE), 924, np.uint16)
    stored[:, 5, 5:9] = 0, 1030, 4095, 65535
    write_series(tmp_path, stored=stored, bits=16, RescaleSlope=10, RescaleIntercept=-10240)
    assert read_scan(tmp_path).volume.hu[3, 5, 4:9].tolist() == [-1000, -1024, 60, 30710, 32767]


@pytest.mark.parametrize("syntax", [uid.JPEGLSLossless, uid.JPEGLosslessSV1])
def test_signed_values_come_through_a_codec_that_knows_no_sign(tmp_path, syntax):
    stored = Run().hu.astype(np.int16).view(np.uint16)
    write_series(tmp_path, stored=stored, syntax=syntax, bits=16, PixelRepresentation=1, RescaleIntercept=0)
    assert np.array_equal(read_scan(tmp_path).volume.hu, Run().hu)


def test_files_without_a_preamble_or_a_stated_syntax_are_read(tmp_path):
    write_series(tmp_path, syntax=uid.ImplicitVRLittleEndian, without=("preamble", "meta"))
    assert np.array_equal(read_scan(tmp_path).volume.hu, Run().hu)


def test_the_scanners_settings_are_read(tmp_path):
    tags = {"Manufacturer": "ACME", "ManufacturerModelName": "Helix 64", "KVP": 120, "SliceThickness": 1.25}
    tags |= {"ConvolutionKernel": ["Br59s", "3"], "SeriesDescription": "Knee 1.0 iMAR", "Laterality": "L"}
    write_series(tmp_path / "slices", Exposure=lambda n: 100 + 2 * n, CTDIvol=7.5, **tags)
    scan = read_scan(tmp_path / "slices")
    assert (str(scan.date), scan.side) == ("2024-01-15", "left")
    assert list(vars(scan.acquisition).values()) == ["ACME", "Helix 64", 120, 107, 1.25, 1, 0.7, "Br59s 3", "iMAR", 7.5]
    assert scan_header(write_enhanced(tmp_path / "all", SeriesDescription="12 MAR 2024")).acquisition == Acquisition(
        kv=135, mas=75, slice_thickness_mm=0.8, slice_step_mm=1, pixel_mm=0.7, kernel="FC30", ctdi_vol_mgy=6.5
    )


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"SliceThickness": 1.5}, []),
        ({"SliceThickness": 2.5}, [("thick-slices", "info")]),
        ({"SliceThickness": lambda n: 3 if n > 5 else 1}, [("thick-slices", "info")]),
        ({"SliceThickness": 5}, [("thick-slices", "warning")]),
        ({"syntax": uid.JPEGExtended12Bit}, [("lossy-image", "info")]),
        ({"RescaleType": "HU"}, []),
        ({"RescaleType": "MGML"}, [("scan-doubted", "warning")]),
        ({"RescaleIntercept": None}, [("scan-doubted", "warning")]),
        ({"RescaleIntercept": lambda n: -1024 if n else None}, [("scan-doubted", "warning")]),
        ({"GantryDetectorTilt": -15}, [("scan-doubted", "warning")]),
    ],
)
def test_what_costs_precision_or_trust_is_said(tmp_path, tags, expected):
    write_series(tmp_path, **tags)
    assert said(read_scan(tmp_path)) == expected


def saved(image, folder):
    nibabel.save(image, folder / "scan.nii")
    return folder / "scan.nii"


def test_niftis_two_forms_are_used_in_turn_and_compared(tmp_path):
    image = nifti_of()
    true = image.affine.copy()
    image.set_qform(true, 1)
    assert not read_scan(saved(image, tmp_path)).findings
    image.set_qform(np.diag([-1, 1, 1, 1]) @ true, 1, update_affine=False)
    scan = read_scan(saved(image, tmp_path))
    assert said(scan) == [("scan-doubted", "warning")]
    assert worst_miss_hu(scan.volume) < ROUNDING_HU
    image.set_qform(true, 1)
    image.set_sform(None, 0)
    assert worst_miss_hu(read_scan(saved(image, tmp_path)).volume) < ROUNDING_HU
    image.set_qform(None, 0)
    with pytest.raises(InputError, match="left from right"):
        read_scan(saved(image, tmp_path))


def test_a_qform_need_not_hold_the_tilt_of_the_sform(tmp_path):
    image = nifti_of(Run(table=(0, 0.3, 0.95)))
    image.set_qform(image.affine, 1, update_affine=False)
    assert not read_scan(saved(image, tmp_path)).findings


def test_nifti_in_metres_is_read_if_it_says_so(tmp_path):
    image = nibabel.Nifti1Image(nifti_of().dataobj, np.diag([0.001, 0.001, 0.001, 1]) @ nifti_of().affine)
    with pytest.raises(InputError, match="such as metres"):
        read_scan(saved(image, tmp_path))
    image.header.set_xyzt_units("meter", "sec")
    assert worst_miss_hu(read_scan(saved(image, tmp_path)).volume) < ROUNDING_HU


def test_one_of_a_niftis_volumes_must_be_named(tmp_path):
    image = nifti_of()
    path = saved(nibabel.Nifti1Image(np.stack([image.dataobj - 100, image.dataobj], -1), image.affine), tmp_path)
    with pytest.raises(InputError, match="with #1 to #2"):
        read_scan(path)
    assert worst_miss_hu(read_scan(f"{path}#2").volume) < ROUNDING_HU
    assert scan_sha256(f"{path}#1") != scan_sha256(f"{path}#2")
    saved(nibabel.Nifti1Image(image.dataobj[..., None], image.affine), tmp_path)
    assert worst_miss_hu(read_scan(tmp_path).volume) < ROUNDING_HU


def test_a_niftis_values_must_be_hounsfield_units(tmp_path):
    values, affine = nifti_of().get_fdata(), nifti_of().affine
    for others, words in ((values / 500, "not Hounsfield"), (values > 0, "not Hounsfield"), (values * 0, "blank")):
        with pytest.raises(InputError, match=words):
            read_scan(saved(nibabel.Nifti1Image(others.astype(float), affine), tmp_path))
    assert said(read_scan(saved(nibabel.Nifti1Image(values + 1024, affine), tmp_path))) == [("scan-doubted", "warning")]
    values[3, 4, 5] = np.nan
    hu = read_scan(saved(nibabel.Nifti1Image(values, affine), tmp_path)).volume.hu
    assert np.argwhere(hu == NOT_SCANNED_HU).tolist() == [[5, 4, 3]]
