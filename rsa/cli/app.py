"""The `rsa` command. Heavy modules are imported by the commands that need them."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import asdict, astuple
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import rsa
from rsa.cli import output
from rsa.cli.options import (
    Axes,
    BeadCentre,
    CageUnit,
    CameraUnit,
    Condition,
    FictivePoint,
    Head,
    Json,
    MarkerSet,
    MeanError,
    ModelUnit,
    Out,
    ReferencePoint,
    ReferenceVisit,
    SdDeg,
    SdMm,
    SeenFrom,
    SettingsFile,
    Side,
    Solver,
    named_models,
    settings_from,
)
from rsa.errors import InputError
from rsa.findings import Finding, Severity

if TYPE_CHECKING:
    from rsa.results import Migration
    from rsa.settings import Settings

SOME_FAILED, UNUSABLE_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(
    help="Radiostereometric analysis: implant migration from stereo radiographs. For research only.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(rsa.__version__)
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    from importlib.metadata import distributions

    if next(iter(distributions(name="rsa")), None):
        output.note(
            "warning: python-rsa is installed here too, and the two overwrite each other's files. "
            "Install rsa-migration in a virtual environment of its own."
        )


@app.command()
def analyze(
    context: typer.Context,
    images: Annotated[list[Path], typer.Argument(help="Two images, or one: with --cage, a plate with both views.")],
    out: Out,
    cage: Annotated[Path | None, typer.Option(help="Table of the cage's markers.")] = None,
    camera: Annotated[list[Path] | None, typer.Option(help="One per image, in place of a cage.")] = None,
    model: Annotated[
        list[str] | None, typer.Option(metavar="[NAME=]FILE", help="An implant's mesh; repeatable.")
    ] = None,
    labels: Annotated[Path | None, typer.Option(help="Table of rough clicks on beads.")] = None,
    solver: Solver = None,
    bead_centre: BeadCentre = None,
    model_unit: ModelUnit = None,
    cage_unit: CageUnit = None,
    camera_unit: CameraUnit = None,
    head: Head = None,
    seen_from: SeenFrom = None,
    settings_file: SettingsFile = None,
    json: Json = False,
) -> None:
    """Measure one examination: cameras, beads in 3D and implant poses."""
    from rsa.formats.exam import examination_record

    settings = settings_from(context)
    models = named_models(model or [])
    result = rsa.analyze(
        images, cage=cage, cameras=camera or [], models=models, labels=labels, settings=settings, out=out
    )
    output.print_findings(result.findings)
    if json:
        output.print_json(examination_record(result))
    else:
        output.print_examination(result)
    _finish(result.findings, out, "exam.html")


@app.command()
def migration(
    context: typer.Context,
    baseline: Annotated[Path, typer.Argument(help="The baseline's folder, as written by analyze.")],
    followups: Annotated[list[Path], typer.Argument(help="The follow-ups' folders.")],
    side: Annotated[Side, typer.Option(case_sensitive=False, help="The limb's side.")],
    out: Out,
    patient: Annotated[str, typer.Option(help="Code for the table's patient column.")] = "",
    max_mean_error_mm: MeanError = None,
    max_condition_number: Condition = None,
    max_sd_mm: SdMm = None,
    max_sd_deg: SdDeg = None,
    marker_set: MarkerSet = None,
    reference_visit: ReferenceVisit = None,
    axes: Axes = None,
    reference_point: ReferencePoint = None,
    fictive_point: FictivePoint = None,
    settings_file: SettingsFile = None,
    json: Json = False,
) -> None:
    """Measure migration between examinations that have been analysed."""
    settings = settings_from(context)
    rows = rsa.migration(
        baseline,
        followups,
        side="left" if side is Side.LEFT else "right",
        patient=patient,
        settings=settings,
        out=out,
    )
    _finish(_report(rows, json), out, "migration.html")


@app.command()
def batch(
    context: typer.Context,
    study: Annotated[Path, typer.Argument(help="The study table.")],
    out: Out,
    jobs: Annotated[int | None, typer.Option(help="Examinations at once.  [default: one per core]")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    solver: Solver = None,
    bead_centre: BeadCentre = None,
    model_unit: ModelUnit = None,
    cage_unit: CageUnit = None,
    camera_unit: CameraUnit = None,
    head: Head = None,
    seen_from: SeenFrom = None,
    max_mean_error_mm: MeanError = None,
    max_condition_number: Condition = None,
    max_sd_mm: SdMm = None,
    max_sd_deg: SdDeg = None,
    marker_set: MarkerSet = None,
    reference_visit: ReferenceVisit = None,
    axes: Axes = None,
    reference_point: ReferencePoint = None,
    fictive_point: FictivePoint = None,
    settings_file: SettingsFile = None,
    json: Json = False,
) -> None:
    """Take a study from its images to its tables and report. A rerun does only what has changed."""
    settings = settings_from(context)
    rows, unreported = _run_study(study, out, settings, jobs, scheduler)
    _finish([*_report(rows, json), *unreported], out, "report.html")


@app.command()
def review(
    results: Annotated[Path, typer.Argument(help="A folder written by batch.")],
    port: Annotated[int, typer.Option(show_default=False, help="The port to serve on.  [default: a free one]")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    study: Annotated[Path | None, typer.Option(help="The study table, if it has moved since the batch.")] = None,
) -> None:
    """Check and correct a study's examinations, in a page that only this machine can open."""
    import threading
    import webbrowser

    from rsa.review.server import ReviewServer

    server = ReviewServer(results, study, port)
    print(server.address, flush=True)
    output.note("Open that address in a browser. Corrections are saved as they are made; Ctrl-C stops the page.")
    if not no_browser:  # some browsers do not return until they are closed
        threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
    server.serve()


@app.command()
def markers(
    context: typer.Context,
    image: Annotated[Path, typer.Argument(help="One radiograph.")],
    out: Annotated[Path, typer.Option(help="CSV file for the beads.")],
    bead_centre: BeadCentre = None,
    json: Json = False,
) -> None:
    """Find the beads in one image."""
    from rsa.formats.files import refuse_to_overwrite
    from rsa.formats.images import file_and_frame
    from rsa.formats.results import BEAD_COLUMNS, bead_record, write_beads

    refuse_to_overwrite(out, [file_and_frame(image)[0]])
    beads = rsa.detect_beads(image, settings=settings_from(context))
    write_beads(out, beads)
    if json:
        output.print_json([bead_record(bead) for bead in beads])
    else:
        output.print_table(BEAD_COLUMNS, [list(bead_record(bead).values()) for bead in beads])
    _finish([], out)


@app.command()
def check(
    context: typer.Context,
    study: Annotated[Path, typer.Argument(help="The study table.")],
    cage_unit: CageUnit = None,
    settings_file: SettingsFile = None,
    json: Json = False,
) -> None:
    """List a study's problems by line, from its tables and its images' headers."""
    from rsa.study.check import check_study

    problems = check_study(study, settings_from(context))
    if json:
        output.print_json([asdict(problem) for problem in problems])
    elif problems:
        output.print_table(("line", "code", "problem"), [astuple(problem) for problem in problems])
    output.note(f"{study}: problems found: {len(problems) or 'none'}.")
    if problems:
        raise typer.Exit(SOME_FAILED)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="A hospital's export: DICOM files in any folders.")],
    out: Annotated[Path, typer.Option(help="The study table to write. It must not exist.")] = Path("study.csv"),
) -> None:
    """Draft a study table by pairing images on their patient, date and time."""
    from rsa.formats.study import write_draft
    from rsa.study.draft import draft_study

    if out.exists():
        raise InputError(f"{out}: this exists already. Name a new file with --out.")
    drafts, left_out = draft_study(folder)
    write_draft(out, drafts)
    for reason in left_out:
        output.note(f"left out: {reason}")
    rows = [(draft.patient, draft.visit, str(draft.date or ""), len(draft.images), draft.note) for draft in drafts]
    output.print_table(("patient", "visit", "date", "images", "note"), rows)
    output.note(f"Fill in side, cage and model in {out}, and then run: rsa check {out}")


@app.command()
def cameras(
    examination: Annotated[Path, typer.Argument(help="A folder written by analyze or batch.")],
    out: Out,
) -> None:
    """Export an examination's cameras as MayaCam 2 files, in millimetres."""
    views = rsa.read_examination(examination).views
    if not any(view.camera for view in views):
        raise InputError(f"{examination}: the examination has no cameras, since its calibration failed.")
    for number, view in enumerate(views, start=1):
        if view.camera:
            rsa.write_camera(out / f"mayacam{number}.txt", view.camera, view.shape)
    _finish([], out)


@app.command()
def simulate(
    out: Annotated[Path, typer.Option(help="A new or empty folder for the study.")],
    anatomy: Annotated[str, typer.Option(help="knee, hip, cup, or markers: a knee with beads in its insert.")] = "knee",
    cage: Annotated[str, typer.Option(help="uniplanar or biplanar.")] = "uniplanar",
    patients: Annotated[int, typer.Option(help="Each has a baseline and two follow-ups.")] = 1,
    seed: Annotated[int, typer.Option(help="The same seed gives the same files.")] = 1,
    pixel_mm: Annotated[float, typer.Option(help="The detector's pixel size.")] = 0.2,
    dose: Annotated[float, typer.Option(help="Relative to an ordinary exposure.")] = 1.0,
) -> None:
    """Write a simulated study with known migration."""
    print(_simulate(out, patients, seed, anatomy=anatomy, cage=cage, pixel_mm=pixel_mm, dose=dose))


@app.command()
def demo(
    out: Annotated[Path, typer.Option(help="Folder for the study and its results.")] = Path("rsa-demo"),
) -> None:
    """Simulate a knee study, analyse it, and print the measured migration beside the true one."""
    from rsa.formats.files import unused_folder
    from rsa.formats.simulated_study import read_known_migration

    study = _simulate(unused_folder(out / "study"), patients=1, seed=1)
    results = out / study.parent.name.replace("study", "results")
    rows, unreported = _run_study(study, results, rsa.Settings())
    print("Simulated radiographs; the analysis sees only the images, the cage table and the meshes.\n")
    _finish([*_report(rows, False, read_known_migration(study.parent)), *unreported], results, "report.html")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="rsa")
    except InputError as error:
        output.note(f"error: {error}")
        sys.exit(UNUSABLE_INPUT)


def _simulate(out: Path, patients: int, seed: int, **setup: Any) -> Path:
    from rsa.simulation import Setup, simulate_study

    checked = Setup(**setup)
    with output.progress_bar("Simulating") as progress:
        return simulate_study(out, checked, patients=patients, seed=seed, progress=progress)


def _run_study(
    study: Path, out: Path, settings: "Settings", jobs: int | None = None, scheduler: str | None = None
) -> tuple[list["Migration"], list[Finding]]:
    """The rows, and the findings of patients with a baseline only, which no row carries."""
    from rsa.study.batch import run_batch

    try:
        with output.progress_bar("Analysing") as progress:
            done = run_batch(study, out, settings, jobs, scheduler, progress)
    except KeyboardInterrupt:
        output.note("Interrupted. What has finished is kept: run the same command to go on.")
        raise typer.Exit(INTERRUPTED) from None
    total = sum(len(outcome.visits) for outcome in done.outcomes)
    output.note(f"Examinations: {total}. Analysed in this run: {done.analysed}.")
    for problem in done.problems:
        output.note(f"warning: {study}, line {problem.line}: {problem.message} [{problem.code}]")
    alone = {o.patient: [f for visit in o.visits for f in visit.findings] for o in done.outcomes if not o.rows}
    for patient, findings in alone.items():
        output.print_findings(findings, patient)
    return done.rows, _unless_excluded(alone.values())


def _unless_excluded(results: Iterable[Sequence[Finding]]) -> list[Finding]:
    """What an analyst has excluded is dealt with, and no failure of the run."""
    from rsa.corrections.correction import is_excluded

    return [finding for findings in results if not is_excluded(findings) for finding in findings]


def _report(rows: Sequence["Migration"], json: bool, known: Any = None) -> list[Finding]:
    from rsa.formats.results import migration_record

    for row in rows:
        output.print_findings(row.findings, f"{row.patient} {row.visit}".strip())
    if json:
        output.print_json([migration_record(row) for row in rows])
    else:
        output.print_migrations(rows, known)
    return _unless_excluded(row.findings for row in rows)


def _finish(findings: Iterable[Finding], out: Path, page: str = "") -> None:
    sys.stdout.flush()
    output.note(f"Results: {out}")
    if page:
        output.note(f"Report: {out / page}")
    if any(finding.severity is Severity.ERROR for finding in findings):
        raise typer.Exit(SOME_FAILED)
