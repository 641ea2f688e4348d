"""The library's main calls, on files or on values."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from rsa.calibration.cage import Cage
from rsa.core.arrays import Floats
from rsa.core.axes import Side
from rsa.core.errors import InputError
from rsa.core.origin import COORDINATES, ROLE_OF
from rsa.core.reprs import Several
from rsa.core.settings import DEFAULTS, Settings
from rsa.formats import loading
from rsa.formats.camera_sets import CameraSource
from rsa.formats.files import PathLike, refuse_to_overwrite, sha256, write_files
from rsa.formats.grids import GridSource
from rsa.formats.images.reading import ImageSource, file_and_frame
from rsa.formats.layout import EXAM_PAGE, PICTURES
from rsa.formats.meshes.reading import ModelSource, load_model
from rsa.formats.stored import exam
from rsa.formats.stored.exam import ARRAY_FILES, examination_files
from rsa.formats.tables.points import load_points
from rsa.geometry.camera import Camera
from rsa.geometry.rigid import Rigid
from rsa.markers.beads import Bead
from rsa.markers.detection import detect
from rsa.markers.labels import Label
from rsa.pipeline.coordinates import examination_of_points
from rsa.pipeline.examination import examine
from rsa.pipeline.guidance import guided
from rsa.pipeline.patient.frames import stated_axes
from rsa.pipeline.results import Examination, InputFile
from rsa.registration.fit.own_solver import Minimiser
from rsa.registration.implant_fit import ImplantFit
from rsa.report.exam_page import exam_page
from rsa.report.notebook.origins import note_folder, note_images
from rsa.report.notebook.rows import JointSpaceRows, MigrationRows, WearRows
from rsa.report.overlay import backdrops, overlays
from rsa.shapes.shape import Shape
from rsa.study.pages.inputs_note import remember_images


def analyze(
    images: ImageSource | Sequence[ImageSource],
    *,
    cage: PathLike | Cage | None = None,
    cameras: Sequence[CameraSource] = (),
    models: Mapping[str, ModelSource] | None = None,
    labels: PathLike | Sequence[Label | PathLike] | None = None,
    settings: Settings = DEFAULTS,
    out: PathLike | None = None,
    kinds: Mapping[str, str] | None = None,
    grids: Sequence[GridSource] = (),
) -> Examination:
    """Measure one examination: its cameras, its beads in space, and each model's pose.

    Parameters
    ----------
    images : path, Radiograph or array, or a sequence of them
        Two images in either order, or one. With a cage, one image is a plate that holds both views.
    cage : path or Cage, optional
        The calibration cage. Give either this or `cameras`.
    cameras : sequence of path, Camera or 3x4 array
        One camera for each image, in the same order.
    models : mapping of str to path, trimesh.Trimesh or a result's model, optional
        By the implant's name: its mesh or STEP file, a folder of them to choose from, or `shape:stem`, `shape:cup`
        or `shape:head`.
    labels : path, or sequence of Label or path, optional
        Rough clicks that name the bodies of beads. An implant without a model needs them at the baseline.
    settings : Settings
        Only those that act on images matter here, such as `method` and the units. `axes` are recorded as this
        examination's, for `migration` and `wear`.
    out : path, optional
        A folder for `exam.json`, its array file, its page and an overlay for each view.
    kinds : mapping of str to str, optional
        `stem`, `head`, `cup`, `tibial`, `femoral` or `other`, for a model whose name and shape do not tell.
    grids : sequence of path, Radiograph, array or result of `read_grid`
        For image intensifiers: each image's picture of a perforated sheet or a plate of beads, in the same order.
        Any cameras must then be for the undistorted images, and have no distortion of their own.

    Returns
    -------
    Examination
        A measurement that fails or is in doubt comes back too, with its status and findings.

    Raises
    ------
    InputError
        If an argument or a file cannot be used.
    """
    images, grids = loading.listed(images), loading.listed(grids)
    files = [file_and_frame(image)[0] for image in (*images, *grids) if isinstance(image, str | os.PathLike)]
    if out is not None:
        for name in PICTURES:
            refuse_to_overwrite(Path(out, name), files)
    inputs = loading.load_inputs(
        images, cage, loading.listed(cameras), models or {}, labels, settings, kinds=kinds, grids=grids
    )
    result = examine(inputs)
    note_images(result, images)
    remember_images(result, images)
    if out is not None:
        pictures = backdrops(inputs.images, result) | overlays(inputs.images, result)
        written = pictures | examination_files(result) | {EXAM_PAGE: exam_page(result)}
        write_files(Path(out), written, replacing=(*PICTURES, ARRAY_FILES))
        note_folder(result, Path(out))
    return result


def read_examination(folder: PathLike) -> Examination:
    """Open a stored examination of this or any earlier release. Its images are not needed.

    Parameters
    ----------
    folder : path
        A folder that `analyze` or `run_study` wrote, or the `exam.json` in it.

    Returns
    -------
    Examination
        As it was stored. A notebook shows it over the pictures in that folder.

    Raises
    ------
    InputError
        If the result is missing, damaged or of a later format.
    """
    result, path = exam.read_examination(folder), Path(folder)
    note_folder(result, path.parent if path.is_file() else path)
    return result


def read_points(
    points: PathLike | Mapping[str, ArrayLike],
    *,
    patient: str | None = None,
    visit: str | None = None,
    bodies: Mapping[str, str] | None = None,
    axes: str | None = None,
    settings: Settings = DEFAULTS,
) -> Examination:
    """Make an examination for `migration` from the beads' coordinates, as another program measured them.

    Parameters
    ----------
    points : path, or mapping of str to array
        A table of `id, body, x, y, z`, or each body's beads as rows of x, y and z. Any frame will do.
    patient, visit : str, optional
        Which examination is meant, where the table has several.
    bodies : mapping of str to str, optional
        New names for the bodies, as in `{"10": "tibial-bone", "20": "tibial"}`. `ignore` leaves one out.
    axes : str, optional
        The coordinates' axes that point to the patient's left, head and front, such as "x,-z,y". A baseline without
        them gets its axes from the first follow-up that has radiographs, and is otherwise for review.
    settings : Settings
        `coordinate_sd_mm` is the coordinates' noise, unless `migration` is given another.

    Returns
    -------
    Examination
        It has `markers` and no `views`. Its unit and handedness are checked by `migration`.

    Raises
    ------
    InputError
        If the table or the arrays cannot be used.
    """
    given = load_points(points, patient, visit)
    source = InputFile(ROLE_OF[COORDINATES], None if isinstance(points, Mapping) else sha256(Path(points)))
    own = settings if axes is None else replace(settings, axes=axes)
    result = examination_of_points(given, [source], own, {str(name): ours for name, ours in (bodies or {}).items()})
    return result if axes is None else replace(result, findings=(*result.findings, stated_axes(axes)))


def migration(
    baseline: PathLike | Examination,
    followups: PathLike | Examination | Sequence[PathLike | Examination],
    *,
    side: Side,
    patient: str = "",
    settings: Settings = DEFAULTS,
    out: PathLike | None = None,
    relative_to: Mapping[str, str | Sequence[str]] | None = None,
) -> MigrationRows:
    """Measure each implant's motion relative to its bone at each follow-up.

    Parameters
    ----------
    baseline : path or Examination
        A result of `analyze` or `read_points`, or a visit's folder that `analyze` or `scan_migration` wrote.
    followups : path or Examination, or a sequence of them
        A visit is named after its folder, or else numbered from 1.
    side : {"right", "left", "midline"}
        The limb's side, or `midline` for a spine or a pelvis. A left limb's tx, ry and rz are reversed, so that both
        sides read alike.
    patient : str
        The code for the `patient` column, and for points that are set as `patient/implant`.
    settings : Settings
        The limits, marker set, axes and points. Those that act on images are taken from the baseline, and so are
        the axes if they are left at their default.
    out : path, optional
        A folder for `migration.csv`, its page and the settings used; and for `points.csv`, `wear.csv` or
        `joint_space.csv`.
    relative_to : mapping of str to str or to a sequence of str, optional
        By the name of an implant or a bone: the body to measure it against, in place of an implant's own bone.
        Several bodies give a row each.

    Returns
    -------
    list of Migration
        One row for each follow-up and implant, failed ones included. Its `to_dataframe()` gives a pandas table.

    Raises
    ------
    InputError
        If a result cannot be read, the baseline has no implant, or the settings do not suit it.
    """
    from rsa.study.one_patient import OnePatient

    visits = OnePatient([baseline, *loading.listed(followups)], side, patient, settings)
    rows = visits.migrations(relative_to or {})
    if out is not None:
        visits.write(Path(out), rows)
    return MigrationRows(rows)


def scan_migration(
    baseline: PathLike,
    followups: PathLike | Sequence[PathLike],
    *,
    implants: str | Sequence[str],
    side: Side,
    shapes: bool = False,
    labels: PathLike | None = None,
    relative_to: Mapping[str, str | Sequence[str]] | None = None,
    kinds: Mapping[str, str] | None = None,
    patient: str = "",
    settings: Settings = DEFAULTS,
    out: PathLike | None = None,
) -> MigrationRows:
    """Measure each implant's motion relative to its bone in one patient's CT scans.

    Parameters
    ----------
    baseline : path
        A folder of DICOM slices, or one enhanced DICOM or NIfTI file.
    followups : path, or a sequence of them
        A visit is named after its scan if that name says only a time, such as `6m`. Others are numbered from 1.
    implants : str, or a sequence of them
        Their names, which say what metal to seek: `tibial`, `femoral`, `stem`, `head` or `cup`. Any other name is that
        of a labelled body, or has its kind in `kinds`.
    side : {"right", "left", "midline"}
        The limb's side, or `midline` for a spine or a pelvis.
    shapes : bool
        Whether a stem's translation is that of its head's centre and a cup's that of its shell's, and not of their
        centres of volume.
    labels : path, optional
        A table of `body, x_mm, y_mm, z_mm, radius_mm` in the baseline's DICOM patient coordinates.
    relative_to : mapping of str to str or to a sequence of str, optional
        By the name of an implant, a bone or a labelled body: what to measure it against, in place of its own bone.
    kinds : mapping of str to str, optional
        `stem`, `head`, `cup`, `tibial`, `femoral` or `other`, for an implant whose name does not tell.
    patient : str
        The code for the `patient` column, and for points that are set as `patient/implant`.
    settings : Settings
        The limits, the reference visit and the points, which are in the baseline's patient coordinates.
    out : path, optional
        A folder for what `migration` writes. It also gets a folder for each visit, with its page and its stored
        result, which `migration` and `wear` take.

    Returns
    -------
    list of Migration
        One row for each follow-up and implant, failed ones included. Its `to_dataframe()` gives a pandas table.

    Raises
    ------
    InputError
        If an argument or a file cannot be used.
    """
    from rsa.study.one_patient_scans import ScanRequest, measure_scans

    scans = [baseline, *loading.listed(followups)]
    if not all(isinstance(scan, str | os.PathLike) for scan in scans):
        raise InputError("Give each scan as the path of its folder or its file.")
    request = ScanRequest(
        implants=loading.listed(implants),
        side=side,
        shapes=shapes,
        kinds=kinds or {},
        labels=None if labels is None else Path(labels),
        relative_to=relative_to or {},
        patient=patient,
    )
    outcome = measure_scans(list(map(Path, scans)), request, settings, None if out is None else Path(out))
    return MigrationRows(outcome.rows)


def wear(
    baseline: PathLike | Examination,
    followups: PathLike | Examination | Sequence[PathLike | Examination],
    *,
    side: Side,
    patient: str = "",
    settings: Settings = DEFAULTS,
) -> WearRows:
    """Measure the head's motion in the cup, and the cup's angles. No beads in the bone are needed.

    Parameters
    ----------
    baseline, followups, side, patient, settings
        As for `migration`. The examinations need a cup, and a stem or a head.

    Returns
    -------
    list of Wear
        One row for the baseline, which has the cup's angles only, and one for each follow-up.
        Its `to_dataframe()` gives a pandas table.

    Raises
    ------
    InputError
        If a result cannot be read, or the baseline lacks one of the two parts.
    """
    from rsa.study.one_patient import OnePatient

    visits = OnePatient([baseline, *loading.listed(followups)], side, patient, settings)
    if not (rows := visits.wear()):
        raise visits.lacks("a cup, and the model of a stem or a head")
    return WearRows(rows)


def joint_space(
    baseline: PathLike | Examination,
    followups: PathLike | Examination | Sequence[PathLike | Examination],
    *,
    side: Side,
    patient: str = "",
    settings: Settings = DEFAULTS,
) -> JointSpaceRows:
    """Measure each condyle's least height above a knee's tray. No beads in the bone are needed.

    Parameters
    ----------
    baseline, followups, side, patient, settings
        As for `migration`. The examinations need the models of a tibial and a femoral component.

    Returns
    -------
    list of JointSpace
        One row for the baseline, which has no changes, and one for each follow-up.
        Its `to_dataframe()` gives a pandas table.

    Raises
    ------
    InputError
        If a result cannot be read, or the baseline lacks one of the two components.
    """
    from rsa.study.one_patient import OnePatient

    visits = OnePatient([baseline, *loading.listed(followups)], side, patient, settings)
    if not (rows := visits.joint_space()):
        raise visits.lacks("the models of a tibial and a femoral component")
    return JointSpaceRows(rows)


def detect_beads(image: ImageSource, *, settings: Settings = DEFAULTS) -> tuple[Bead, ...]:
    """Find the beads in one image of either polarity.

    Parameters
    ----------
    image : path, Radiograph or array
        The image as stored.
    settings : Settings
        `bead_centre` chooses the profile that is fitted.

    Returns
    -------
    tuple of Bead
        The top row first. Cage markers are among them.

    Raises
    ------
    InputError
        If the image cannot be used.
    """
    return Several(detect(loading.load_image(image), settings.bead_centre).beads)


def register(
    model: ModelSource,
    images: ImageSource | Sequence[ImageSource],
    cameras: Sequence[CameraSource],
    *,
    settings: Settings = DEFAULTS,
    start: Rigid | None = None,
    solver: Minimiser | None = None,
    grids: Sequence[GridSource] = (),
) -> ImplantFit:
    """Find one model's pose in images whose cameras are known. No starting pose is needed.

    Parameters
    ----------
    model : path, trimesh.Trimesh or a result's model
        The implant's mesh, in any frame, or anything else that `analyze` takes as a model.
    images : path, Radiograph or array, or a sequence of them
        One image or two. One gives a poor depth.
    cameras : sequence of path, Camera or 3x4 array
        One for each image, in the same order.
    settings : Settings
        Only those that act on images matter here.
    start : Rigid, optional
        A rough `cage_from_model`. The search is spared if it leads to a pose that lies well on the edges
        and beats its own half turns. If it leads to a worse pose than the search then finds, the search's pose comes
        back for review. Only a mesh takes a start: a folder or a shape does not.
    solver : callable, optional
        `solver(cost, x0)` makes the final fit, as `scipy.optimize.minimize` can. `cost` takes six numbers and gives a
        float. `x0` is six zeros, and a unit step from it moves the outline by about a pixel. It returns the best six
        numbers, or an object that has them as `x`. It is called again each time that the edges are found anew.
        What it raises reaches the caller, and a fit that it leaves short of the minimum is for review. A mesh or a
        folder takes a solver: a shape does not.
    grids : sequence of path, Radiograph, array or result of `read_grid`
        For image intensifiers: each image's picture of a perforated sheet or a plate of beads, in the same order.
        Any cameras must then be for the undistorted images, and have no distortion of their own.

    Returns
    -------
    ImplantFit
        Its pose is in the cameras' frame. A fit that fails comes back with its findings and no pose.

    Raises
    ------
    InputError
        If an argument or a file cannot be used, the start is out of view, or the solver returns anything but six
        finite numbers.
    """
    inputs = loading.load_inputs(
        loading.listed(images),
        None,
        loading.listed(cameras),
        {"implant": model},
        None,
        settings,
        grids=loading.listed(grids),
    )
    return examine(guided(inputs, start, solver)).implants[0]


def project_outline(model: ModelSource, cage_from_model: Rigid, camera: Camera) -> Floats:
    """Trace the edge of a model's shadow in one view.

    Parameters
    ----------
    model : path, trimesh.Trimesh or a result's model
        The implant's mesh, in millimetres.
    cage_from_model : Rigid
        Its pose.
    camera : Camera
        The view.

    Returns
    -------
    ndarray, shape (n, 2)
        Pixel positions (x, y), about a pixel apart and in no order. There are none if the model reaches the focus.
    """
    shape = model if isinstance(model, Shape) else load_model(model, "implant")
    return shape.outline(cage_from_model, camera, spacing_px=1.0).points_px
