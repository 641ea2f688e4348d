"""A paragraph for a paper's methods section, from the settings and from what was done."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from rsa.core.origin import COORDINATES, CT, RADIOGRAPHS, RESULTS
from rsa.core.settings import Settings
from rsa.core.software import software
from rsa.core.version import __version__
from rsa.pipeline.results import Migration
from rsa.report import measure_methods
from rsa.report.archive_methods import archive_sentences, has_source
from rsa.report.equipment import equipment_sentences
from rsa.report.measure_methods import noun_for, quoted
from rsa.report.rendering import counted
from rsa.report.scan_methods import scan_sentences
from rsa.shapes.elementary import SHAPE_PREFIX
from rsa.trial.outcome import Outcome
from rsa.trial.statistics import fates_of

_CENTRES = {"disc": "a blurred disc", "paraboloid": "a paraboloid"}
_MARKER_SETS = {
    "all": "Each follow-up used all the beads that it shared with the baseline (the all-marker method)",
    "consistent": "All of a patient's visits used one set of beads (the consistent-marker method)",
}
_ELEMENTARY = (
    "Elementary geometrical shapes stood for {}: a sphere for a head, with the shaft's axis and tip for a stem, and a "
    "sphere with its opening for a cup. They were fitted to sub-pixel contours, with their sizes estimated over each "
    "patient's visits. Their translations are those of the sphere's centre."
)
_BY_BEADS = {
    "implant": "The motion of {} was measured by beads on the implant.",
    "body": "The motion of {} was measured by beads that formed a rigid body.",
}
_BOTH_KINDS = (
    "Radiographs were used in {} and CT in {}. No migration is between a radiograph and a scan, but the statistics "
    "of an implant, and its precision, are over both kinds."
)
_CUP_ANGLES = "The cup's inclination and anteversion are radiographic angles (Murray 1993) in each visit's axes."
_CLASSICAL_SOLVERS = "a modified Nelder-Mead method and then compass search"
_CAGES_AXES = "A cage's own axes were used where the study table gave them."
_JOINT_SPACE = "Joint space is the least height of each condyle's model above the flat of the tray's."


def methods(outcomes: Sequence[Outcome], settings: Settings) -> str:
    """Write the paragraph for these patients. It says only what ran."""
    originals = [row for outcome in outcomes for row in outcome.rows if outcome.is_in_curve(row)]
    doubles = [row for outcome in outcomes for row in outcome.rows if outcome.is_repeat(row)]
    noun = noun_for(outcomes)
    if has_source(outcomes, RESULTS) and not has_source(outcomes, RADIOGRAPHS, COORDINATES, CT):
        told = *archive_sentences(outcomes, settings), _interventions(outcomes, noun), _account(originals)
        return " ".join(filter(None, (f"The statistics were made with rsa-migration {__version__}.", *told)))
    sentences = [
        *_how_measured(outcomes, settings),
        *archive_sentences(outcomes, settings),
        _interventions(outcomes, noun),
        _account(originals),
        _account_of_doubles(doubles),
        _account_of_loads([row for outcome in outcomes for row in outcome.inducible]),
    ]
    return " ".join(filter(None, sentences))


def _how_measured(outcomes: Sequence[Outcome], settings: Settings) -> Iterator[str]:
    """Describe radiographs, scans, or first the one and then the other."""
    scanned = [outcome for outcome in outcomes if outcome.is_scanned]
    others = [outcome for outcome in outcomes if not outcome.is_scanned]
    program = f"was automatic, with the research software rsa-migration {__version__} (source {software()['source']})."
    if not scanned:
        yield f"Radiostereometric analysis {program}"
        yield from _of_radiographs(outcomes, settings, measure_methods.further_measures(outcomes))
        return
    if has_source(others, RADIOGRAPHS, COORDINATES):
        yield f"Radiostereometric analysis {program}"
        yield _BOTH_KINDS.format(counted(len(others), "patient"), len(scanned))
        yield from ("In the radiographs, the method was this.", *_of_radiographs(others, settings, ()))
        yield "In the CT scans, the method was this."
    else:
        yield f"CT-based radiostereometric analysis {program}"
    yield from scan_sentences(scanned, settings)
    yield from measure_methods.further_measures(outcomes)


def _of_radiographs(outcomes: Sequence[Outcome], settings: Settings, further_measures: Iterable[str]) -> list[str]:
    """Say how these patients' radiographs or beads' coordinates were measured. Some sentences may be empty."""
    own = [outcome for outcome in outcomes if any(visit.source != RESULTS for visit in outcome.visits)]
    enrolled = [(name, implant.has_model) for outcome in own for name, implant in outcome.implants.items()]
    modelled, marked = ({name for name, has_model in enrolled if has_model is wanted} for wanted in (True, False))
    rows = [row for outcome in outcomes for row in outcome.rows]
    originals = [row for outcome in outcomes for row in outcome.rows if outcome.is_in_curve(row)]
    wear = [row for outcome in outcomes for row in outcome.wear]
    heights = [row for outcome in outcomes for row in outcome.joint_space if row.medial_mm is not None]
    shaped = {row.implant for row in rows if row.model_used.startswith(SHAPE_PREFIX)}
    chosen = {row.implant for row in rows if row.model_used} - shaped
    measured = {row.implant for row in rows if not row.model_used.startswith(SHAPE_PREFIX) and row.sd_tx_mm is not None}
    modelled &= measured  # only a result tells a mesh from a shape
    noun, has_images = noun_for(outcomes), has_source(outcomes, RADIOGRAPHS)
    return [
        *equipment_sentences(outcomes),
        f"Bead centres were found by fitting {_CENTRES[settings.bead_centre]} to the intensities." * has_images,
        *_fitting(settings, quoted(modelled))[0 if has_images else -1 :],
        *_sources(outcomes),
        _about(chosen, "The size and side of {} were chosen from a range of models, once for each patient."),
        _about(shaped, _ELEMENTARY),
        measure_methods.mtpm_of_shapes(rows, settings),
        _about(marked, _BY_BEADS[noun]),
        *measure_methods.references(rows, settings, noun, "the beads in its bone"),
        f"{_MARKER_SETS[settings.marker_set]}; a bead that had moved in its body was left out.",
        "Standard deviations allow for the noise of beads and edges, and for the drift of beads in the bone, "
        "estimated over each patient's visits.",
        measure_methods.axes(outcomes, settings, noun),
        _CAGES_AXES if any(row.extra.get("axes") for row in rows) else "",
        "Rotations are body-fixed, in the order x, y, z.",
        measure_methods.points(settings, bool(modelled), bool(marked), noun) if modelled or marked else "",
        *further_measures,
        measure_methods.WEAR if any(row.wear_y_mm is not None for row in wear) else "",
        _CUP_ANGLES if any(row.inclination_deg is not None for row in wear) else "",
        _JOINT_SPACE if heights else "",
        f"A result was held for review if the mean error of rigid-body fitting was over "
        f"{settings.max_mean_error_mm:g} mm, the condition number over {settings.max_condition_number:g} per metre, "
        f"a standard deviation over {settings.max_sd_mm:g} mm or {settings.max_sd_deg:g} degrees, "
        "or any other check was in doubt.",
        _quality([row for row in originals if row.status == "ok" and row.bone_beads and not row.relative_to]),
    ]


def _fitting(settings: Settings, modelled: str) -> list[str]:
    """Say how the cameras, the poses of the modelled implants, and the beads' motion were fitted."""
    cage = "A calibration cage, where there was one, gave the cameras by a direct linear transformation and a focus"
    pose = f"The pose of {modelled} was found by a global search, and then by fitting a surface model to"
    if settings.method == "classical":
        solver = f"the {settings.solver} method" if settings.solver else _CLASSICAL_SOLVERS
        cage += " from its control markers."
        pose += " contours from Canny's detector. Their mean distance from the projected contour, minus "
        pose += f"their common inset, was minimised by {solver}."
        beads = "The motion of beads was Söderkvist's unweighted least-squares fit."
    else:
        last = f", and last by the {settings.solver} method" if settings.solver else ""
        cage += ", refined on all markers and corrected for any distortion that they showed."
        pose += f" its sub-pixel contours by iteratively reweighted Gauss-Newton steps{last}. "
        pose += "A smooth deviation of each part from its model was fitted to both visits of each migration."
        beads = "The motion of beads was Söderkvist's least-squares fit, with each bead weighted by its uncertainty."
    return [cage, pose, beads] if modelled else [cage, beads]


def _sources(outcomes: Sequence[Outcome]) -> list[str]:
    """Say where the models come from, as the study table has it."""
    stated: dict[str, set[str]] = defaultdict(set)
    for outcome in outcomes:
        for name, implant in outcome.implants.items():
            if implant.has_model and implant.model_source:
                stated[name].add(implant.model_source.rstrip("."))
    sources = {name: "; ".join(sorted(stated[name])) for name in sorted(stated)}
    return [f"The source of the models of '{name}' was: {source}." for name, source in sources.items()]


def _about(names: set[str], sentence: str) -> str:
    """Put the names into a sentence. Without any there is no sentence."""
    return sentence.format(quoted(names)) if names else ""


def _quality(rows: Sequence[Migration]) -> str:
    """Give the number of beads in the bones, and their worst mean error and condition number."""
    if not rows:
        return ""
    beads = [row.bone_beads or 0 for row in rows]
    count = f"{min(beads)} to {max(beads)}" if min(beads) < max(beads) else f"{beads[0]}"
    return (
        f"In the migrations used, the bone had {count} beads, a mean error of at most "
        f"{max(row.bone_mean_error_mm or 0 for row in rows):.3f} mm and a condition number of at most "
        f"{max(row.bone_condition_number or 0 for row in rows):.0f}."
    )


def _interventions(outcomes: Sequence[Outcome], noun: str) -> str:
    """Count the examinations that an analyst corrected or excluded."""
    visits = [visit for outcome in outcomes for visit in outcome.visits]
    corrected = sum(bool(visit.corrections) and not visit.excluded for visit in visits)
    excluded = sum(visit.excluded for visit in visits)
    if not corrected + excluded:
        return "No examination was corrected or excluded by an analyst."
    total = counted(len(visits), "examination")
    text = f"Of {total}, an analyst corrected or accepted {corrected} and excluded {excluded}."
    partly = sum(bool(visit.excluded_implants) for visit in visits)
    return f"{text} In {partly} of the former, one {noun} was excluded." if partly else text


def _account(rows: Sequence[Migration]) -> str:
    """Count the migrations by what became of them. Those of double examinations are not among them."""
    if not rows:
        return ""
    counts = fates_of(rows)
    accepted = sum(bool(row.accepted) for row in rows if row.status == "ok")
    fates = {"excluded": "excluded by an analyst", "failed": "not measurable", "review": "still awaiting review"}
    left_out = ", ".join(f"{counts[status]} {fate}" for status, fate in fates.items() if counts[status])
    used = f"Migrations used: {counts['ok']} of {len(rows)}"
    if accepted:
        used += f", {accepted} of them after an analyst had accepted a warning"
    return f"{used}. Left out: {left_out}." if left_out else f"{used}."


def _account_of_doubles(rows: Sequence[Migration]) -> str:
    """Count the migrations of the second halves of double examinations."""
    if not rows:
        return ""
    more = counted(len(rows), "more migration")
    return f"Double examinations, which count towards precision alone, gave {more} ({fates_of(rows)['ok']} ok)."


def _account_of_loads(rows: Sequence[Migration]) -> str:
    """Count the displacements under load."""
    return f"Inducible displacements used: {fates_of(rows)['ok']} of {len(rows)}." if rows else ""
