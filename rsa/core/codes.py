"""The registry of findings' codes, and of the groups of codes that the program treats alike."""

from enum import StrEnum


class Code(StrEnum):
    """Every code that a finding can have. A released one never changes. docs/findings.md explains each."""

    # Images and cage.
    BAD_INPUT = "bad-input"
    LOSSY_IMAGE = "lossy-image"
    BURNED_IN_TEXT = "burned-in-text"
    OBLONG_PIXELS = "oblong-pixels"
    SIDES_DIFFER = "sides-differ"
    VISIT_ORDER = "visit-order"
    VISIT_TIME = "visit-time"
    VISIT_TWICE = "visit-twice"
    LATE_BASELINE = "late-baseline"
    AXES_DIFFER = "axes-differ"
    AXES_UNUSUAL = "axes-unusual"
    SCALE_DIFFERS = "scale-differs"
    CAGE_DOUBTED = "cage-doubted"
    BEADS_DIFFER = "beads-differ"
    AFTER_REVISION = "after-revision"
    DATES_DIFFER = "dates-differ"
    PATIENTS_DIFFER = "patients-differ"
    IMAGE_REPLACED = "image-replaced"
    SAME_IMAGE = "same-image"
    METHODS_DIFFER = "methods-differ"
    BEFORE_BASELINE = "before-baseline"
    SAME_VIEW = "same-view"
    CAGE_NOT_FOUND = "cage-not-found"
    FEW_CAGE_MARKERS = "few-cage-markers"
    CAGE_AMBIGUOUS = "cage-ambiguous"
    SEEN_FROM_DIFFERS = "seen-from-differs"
    CALIBRATION_RESIDUAL = "calibration-residual"
    DISTORTION_UNDECLARED = "distortion-undeclared"
    VIEWS_DISAGREE = "views-disagree"
    DEPTH_SCALE = "depth-scale"
    GRID_RESIDUAL = "grid-residual"
    POOR_GRID = "poor-grid"
    WRONG_GRID = "wrong-grid"
    GRID_MISSING = "grid-missing"
    OUTSIDE_GRID = "outside-grid"
    GRID_BESIDE_CAMERA = "grid-beside-camera"

    # Implants.
    IMPLANT_NOT_FOUND = "implant-not-found"
    WRONG_SIZE = "wrong-size"
    WRONG_SIDE = "wrong-side"
    CONTOUR_MISMATCH = "contour-mismatch"
    IMPLANT_CUT_OFF = "implant-cut-off"
    IMPLANT_HIDDEN = "implant-hidden"
    POSE_AMBIGUOUS = "pose-ambiguous"
    SINGLE_VIEW = "single-view"
    ROUND_IMPLANT = "round-implant"
    SIZES_HELD = "sizes-held"
    MODEL_DIFFERS = "model-differs"
    KIND_DIFFERS = "kind-differs"
    MODEL_AMBIGUOUS = "model-ambiguous"
    NO_MODEL_FITS = "no-model-fits"
    IMPLANT_UNDEFINED = "implant-undefined"

    # Hips and joints.
    SHAPE_NOT_FOUND = "shape-not-found"
    SHAPE_IN_ONE_VIEW = "shape-in-one-view"
    SIZE_DIFFERS = "size-differs"
    HEAD_MOVED = "head-moved"
    FEMUR_UNSEEN = "femur-unseen"
    JOINT_NOT_SEATED = "joint-not-seated"
    IMPLAUSIBLE_CUP = "implausible-cup"
    NO_JOINT = "no-joint"
    NO_JOINT_SPACE = "no-joint-space"

    # Sequences.
    FRAME_UNUSABLE = "frame-unusable"
    VIEWS_OUT_OF_STEP = "views-out-of-step"
    FRAME_ORDER = "frame-order"
    FRAME_TIMES = "frame-times"
    POSE_JUMPS = "pose-jumps"
    POSE_UNVERIFIED = "pose-unverified"
    NO_KNEE_MOTION = "no-knee-motion"
    BEAD_UNSEEN = "bead-unseen"
    AXES_UNUSED = "axes-unused"
    NO_SUCH_BODY = "no-such-body"
    SIDE_UNKNOWN = "side-unknown"

    # Beads and migration.
    LABEL_UNUSED = "label-unused"
    LABEL_CONFLICT = "label-conflict"
    SHARED_EPIPOLAR_LINE = "shared-epipolar-line"
    LOOSE_BEAD = "loose-bead"
    BEADS_FOLLOW_IMPLANT = "beads-follow-implant"
    BEADS_MOVED_TOGETHER = "beads-moved-together"
    BEADS_NOT_FOUND = "beads-not-found"
    BEADS_LOST = "beads-lost"
    HIDDEN_BEADS = "hidden-beads"
    TOO_FEW_BEADS = "too-few-beads"
    BEADS_AMBIGUOUS = "beads-ambiguous"
    BONE_AMBIGUOUS = "bone-ambiguous"
    MEAN_ERROR = "mean-error"
    CONDITION_NUMBER = "condition-number"
    IMPRECISE = "imprecise"
    IMPLAUSIBLE_MOTION = "implausible-motion"
    NO_CONSISTENT_SET = "no-consistent-set"
    NO_REFERENCE_VISIT = "no-reference-visit"
    NO_MODEL_AXES = "no-model-axes"
    POINT_OFF_IMPLANT = "point-off-implant"
    POINT_OFF_AXIS = "point-off-axis"
    POINT_NOT_FOUND = "point-not-found"

    # Another program's coordinates and results.
    AXES_STATED = "axes-stated"
    AXES_CONFIRMED = "axes-confirmed"
    AXES_CARRIED = "axes-carried"
    AXES_UNKNOWN = "axes-unknown"
    COORDINATE_UNIT = "coordinate-unit"
    COORDINATES_MIRRORED = "coordinates-mirrored"
    SAME_COORDINATES = "same-coordinates"
    BODIES_RENAMED = "bodies-renamed"
    BODY_NOT_LISTED = "body-not-listed"
    BEAD_REMOTE = "bead-remote"
    MODEL_NEEDS_IMAGES = "model-needs-images"
    RESULT_UNUSABLE = "result-unusable"
    RESULT_DOUBTED = "result-doubted"
    SIGNS_UNKNOWN = "signs-unknown"
    NOTHING_TO_MEASURE_FROM = "nothing-to-measure-from"

    # CT scans.
    SERIES_CHOSEN = "series-chosen"
    SLICES_LEFT_OUT = "slices-left-out"
    SLICES_MISSING = "slices-missing"
    THICK_SLICES = "thick-slices"
    SCAN_DOUBTED = "scan-doubted"
    BODY_NOT_FOUND = "body-not-found"
    BODY_AMBIGUOUS = "body-ambiguous"
    BODY_CUT_OFF = "body-cut-off"
    MOVED_IN_SCAN = "moved-in-scan"
    NOT_RIGID = "not-rigid"
    BODY_DIFFERS = "body-differs"
    NOT_USED_WITH_SCAN = "not-used-with-scan"
    SCAN_AND_RADIOGRAPHS = "scan-and-radiographs"

    # Corrections.
    CORRECTED = "corrected"
    EXCLUDED = "excluded"
    CORRECTION_WAITING = "correction-waiting"
    CORRECTION_UNUSED = "correction-unused"
    CORRECTIONS_SET_ASIDE = "corrections-set-aside"

    # The batch.
    WORKER_DIED = "worker-died"
    INTERNAL_ERROR = "internal-error"

    # Only `rsa check` gives these.
    BAD_ROW = "bad-row"
    BAD_FILE = "bad-file"
    MISSING_BASELINE = "missing-baseline"
    UNKNOWN_REFERENCE = "unknown-reference"
    REFERENCE_DIFFERS = "reference-differs"
    IMPLANT_KIND = "implant-kind"
    GROUP_DIFFERS = "group-differs"
    MISSING_GROUP = "missing-group"
    MISSING_IMPLANT = "missing-implant"
    SURGERY_DATE = "surgery-date"
    REVISION_DATE = "revision-date"
    BAD_AXES = "bad-axes"
    ANALYSIS_SETTING = "analysis-setting"
    YEAR_AMBIGUOUS = "year-ambiguous"
    REPEAT_TOO_LATE = "repeat-too-late"
    LOAD_OF = "load-of"
    NOT_IN_STUDY = "not-in-study"


# What went wrong may pass by itself, so the result is never stored and the next run tries again.
TRANSIENT = (Code.BAD_INPUT, Code.INTERNAL_ERROR, Code.WORKER_DIED)
# They come with the cameras, and stay for as long as a correction leaves those as they are.
OF_CALIBRATION = (
    Code.CAGE_AMBIGUOUS,
    Code.CALIBRATION_RESIDUAL,
    Code.DISTORTION_UNDECLARED,
    Code.FEW_CAGE_MARKERS,
    Code.POOR_GRID,
    Code.SEEN_FROM_DIFFERS,
    Code.WRONG_GRID,
)
# They explain a poor fit by a mix-up of the inputs, which moving the model by hand does not undo.
OF_MIX_UP = (Code.WRONG_SIZE, Code.WRONG_SIDE, Code.VIEWS_DISAGREE, Code.DEPTH_SCALE)
# A file of a folder of sizes that has one of these does not fit.
OF_WRONG_MODEL = (Code.CONTOUR_MISMATCH, Code.WRONG_SIZE, Code.WRONG_SIDE)
# In a sequence they say nothing of the other frames.
OF_ONE_FRAME = (Code.OUTSIDE_GRID, Code.CONTOUR_MISMATCH, Code.IMPLANT_HIDDEN, Code.POSE_AMBIGUOUS, Code.VIEWS_DISAGREE)
# On a stem they hold for its head too, and so for the wear.
OF_WHOLE_IMPLANT = (Code.EXCLUDED, Code.KIND_DIFFERS, Code.LATE_BASELINE, Code.REVISION_DATE)
# At a baseline they hold for another program's results too, as a doubt about our own measuring of it does not.
OF_THE_VISIT = (
    Code.EXCLUDED,
    Code.LATE_BASELINE,
    Code.MISSING_BASELINE,
    Code.VISIT_ORDER,
    Code.VISIT_TIME,
    Code.VISIT_TWICE,
    Code.DATES_DIFFER,
    Code.RESULT_UNUSABLE,
    Code.CORRECTIONS_SET_ASIDE,
)
# They ask for nothing and most examinations have them, so the rows of a table leave them out.
NOT_INHERITED = (
    Code.GRID_RESIDUAL,
    Code.GRID_BESIDE_CAMERA,
    Code.SHARED_EPIPOLAR_LINE,
    Code.AXES_STATED,
    Code.AXES_CONFIRMED,
    Code.BODIES_RENAMED,
    Code.SLICES_LEFT_OUT,
    Code.SERIES_CHOSEN,
)
# They come of comparing a visit's coordinates with the patient's other visits, and are found anew each time.
OF_FRAMES = (
    Code.AXES_CONFIRMED,
    Code.AXES_CARRIED,
    Code.AXES_UNKNOWN,
    Code.COORDINATES_MIRRORED,
    Code.SAME_COORDINATES,
)
