"""The commands on a whole study."""

import threading
import webbrowser
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import rsa
from rsa.cli import output
from rsa.cli.ending import INTERRUPTED, SOME_FAILED, finish, report, report_joints, report_loads
from rsa.cli.options import OF_IMAGES, OF_MIGRATIONS, OF_TRIALS, Json, MovedStudy, Out, with_settings
from rsa.core.errors import InputError
from rsa.core.findings import Finding, not_excluded
from rsa.formats.layout import CHANGES_FILE

if TYPE_CHECKING:
    from rsa.review.guard import LocalServer
    from rsa.study.batch import Batch


@with_settings(*OF_IMAGES, *OF_MIGRATIONS, *OF_TRIALS, "settings_file")
def batch(
    settings: "rsa.Settings",
    settings_file: Path | None,
    study: Annotated[Path, typer.Argument(help="The study table.")],
    out: Out,
    jobs: Annotated[
        int | None, typer.Option(help="Examinations at once.  [default: one per core, if memory allows]")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    json: Json = False,
) -> None:
    """Take a study from its images to its tables and report. A rerun does only what has changed."""
    done, unreported = run_with_progress(study, out, settings, jobs, scheduler, settings_file)
    findings = report(done.rows, json)
    report_joints(done.outcomes, json)
    findings += report_loads(done.outcomes, json)
    done.require_written()
    finish([*findings, *unreported], out, "report.html")


_Port = Annotated[int, typer.Option(show_default=False, help="The port to serve on.  [default: a free one]")]
_NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Only print the address.")]


def trial(
    folder: Annotated[
        Path | None,
        typer.Argument(help="The trial's own folder, which is made if need be.  [default: open the start page]"),
    ] = None,
    images: Annotated[
        list[Path] | None,
        typer.Option(metavar="FOLDER", help="The hospital's export; repeatable.  [default: the trial's folder]"),
    ] = None,
    port: _Port = 0,
    no_browser: _NoBrowser = False,
) -> None:
    """Set up, run, review and report a trial, in a page that only this machine can open."""
    if folder is None:
        if images:
            raise InputError("--images needs the trial's own folder too: rsa trial FOLDER --images FOLDER-OF-IMAGES")
        _serve_start_page(port, no_browser)
        return
    from rsa.review.start.recent import remember_trial
    from rsa.review.trial_server import TrialServer

    server = TrialServer(folder, images or [], port)
    remember_trial(folder, images or [])
    _serve(server, no_browser)


def _serve_start_page(port: int, no_browser: bool) -> None:
    """Serve the page from which trials are opened, and meanwhile prepare the first run."""
    from rsa.review.start.server import StartServer
    from rsa.simulation.practice import write_practice_trial

    server = StartServer(write_practice_trial, port)
    server.page.preparing.start()
    _serve(server, no_browser, "Keep this window open while you work, and end with Quit on the page or with Ctrl-C.")


def review(
    results: Annotated[Path, typer.Argument(help="A folder written by batch, analyze or track.")],
    port: _Port = 0,
    no_browser: _NoBrowser = False,
    study: MovedStudy = None,
) -> None:
    """Check and correct examinations or a sequence, in a page that only this machine can open."""
    from rsa.review.sequence_server import SequenceServer
    from rsa.review.server import ReviewServer
    from rsa.study.tracked.correcting import is_a_sequence

    server: LocalServer
    if is_a_sequence(results):
        with output.progress_bar("Opening") as progress:
            server = SequenceServer(results, port, progress)
    else:
        server = ReviewServer(results, study, port)
    _serve(server, no_browser)


def _serve(server: "LocalServer", no_browser: bool, ending: str = "Ctrl-C stops the page.") -> None:
    """Print a page's address, open it in the browser, and serve it until Ctrl-C."""
    print(server.address, flush=True)
    output.note(f"Open that address in a browser. Changes are saved as they are made. {ending}")
    if not no_browser:  # some browsers do not return until they are closed
        threading.Thread(target=webbrowser.open, args=[server.address_for_browser()], daemon=True).start()
    server.serve()


@with_settings("cage_unit", "camera_unit", "model_unit", "max_baseline_days", "settings_file")
def check(
    settings: "rsa.Settings",
    study: Annotated[Path, typer.Argument(help="The study table.")],
    results: Annotated[
        Path | None, typer.Option(help="The batch's folder, for its corrections.  [default: nearby]")
    ] = None,
    json: Json = False,
) -> None:
    """List a study's problems by line, from its tables and its images' headers."""
    from rsa.study.check import check_study

    problems = [(problem.line, problem.code, problem.message) for problem in check_study(study, settings, results)]
    if json:
        output.print_json([{"line": line, "code": code, "message": message} for line, code, message in problems])
    elif problems:
        output.print_table(("line", "code", "problem"), problems)
    output.note(f"{study}: problems found: {len(problems) or 'none'}.")
    if problems:
        raise typer.Exit(SOME_FAILED)


def init(
    folder: Annotated[Path, typer.Argument(help="A hospital's export: DICOM files in any folders.")],
    out: Annotated[Path, typer.Option(help="The study table to write, as .csv or .xlsx.")] = Path("study.csv"),
    update: Annotated[
        bool, typer.Option("--update", help="Add new examinations to the table, which must exist.")
    ] = False,
    key: Annotated[
        Path | None, typer.Option(help="A new .csv or .xlsx file for the key from each code to its hospital ID.")
    ] = None,
) -> None:
    """Draft a study table from an export's radiographs and CT scans, by their headers, or add to one."""
    from rsa.formats.files import write_bytes
    from rsa.formats.scans.one_look import one_look
    from rsa.formats.tables.changing.study_table import StudyTable
    from rsa.formats.tables.table import csv_bytes
    from rsa.formats.tables.workbook import workbook_bytes
    from rsa.study.drafting.draft import draft_study
    from rsa.study.drafting.hospital_ids import code_key, identifying_paths
    from rsa.study.drafting.scans import ScanDraft
    from rsa.study.drafting.update import remember_offered, update_study
    from rsa.study.drafting.writing import write_draft

    if out.exists() != update:
        advice = "there is no such table to update." if update else "this exists already. Add to it with --update."
        raise InputError(f"{out}: {advice}")
    if key and (key.exists() or key.resolve() == out.resolve()):
        raise InputError(f"{key}: this exists already, or is the table. Name a new file with --key.")
    if update:
        added = update_study(out, [folder])
        drafts, left_out = added.drafts, added.left_out
    else:
        with one_look():
            drafts, left_out = draft_study(folder)
            write_draft(out, drafts)
            remember_offered(out, drafts)
    for reason in left_out:
        output.note(f"left out: {reason}")
    if drafts:
        rows = [
            (
                d.patient,
                d.visit,
                str(d.date or ""),
                d.side or "",
                "CT" if isinstance(d, ScanDraft) else len(d.images),
                d.note,
            )
            for d in drafts
        ]
        output.print_table(("patient", "visit", "date", "side", "images", "note"), rows)
    if warning := identifying_paths(StudyTable(out), drafts):
        output.note(f"warning: {warning}")
    if key:
        ids = code_key(StudyTable(out))
        write_bytes(key, workbook_bytes({"key": ids}) if key.suffix.lower() == ".xlsx" else csv_bytes(ids))
        output.note(f"{key} holds hospital IDs. Keep it apart from the trial's files.")
    if update:
        for sentence in added.changes:
            output.note(sentence)
        output.note(f"Examinations added: {len(drafts)}. Deleted earlier, and so left out: {added.removed}.")
        if drafts:
            output.note(f"Check the visits' names, and fill in what new patients lack. Then run: rsa check {out}")
    else:
        side = "Check the side" if all(draft.side for draft in drafts) else "Fill in the side"
        lacking = {"implant for each scan" if isinstance(draft, ScanDraft) else "cage and model" for draft in drafts}
        output.note(f"{side}, and fill in {', and '.join(sorted(lacking))}, in {out}. Then run: rsa check {out}")


def share(
    results: Annotated[Path, typer.Argument(help="A folder written by batch.")],
    out: Annotated[Path, typer.Option(help="A new folder for the copy.")],
    study: MovedStudy = None,
) -> None:
    """Write the report and the tables again without any radiograph or slice, to pass them on."""
    from rsa.study import sharing

    copy = sharing.share(results, out, study)
    output.note(f"The copy holds the codes of {copy.patients} patients, and the dates of their examinations.")
    kinds = ("columns of your study table", "analysts' names", "reasons for corrections and changes")
    for what, names in zip(kinds, (copy.columns, copy.analysts, copy.reasons), strict=True):
        output.note(f"It holds these {what}: {'; '.join(names)}." if names else f"It holds no {what}.")
    finish([], out, "report.html")


def run_with_progress(
    study: Path,
    out: Path,
    settings: "rsa.Settings",
    jobs: int | None = None,
    scheduler: str | None = None,
    settings_file: Path | None = None,
) -> tuple["Batch", list[Finding]]:
    """Run a batch under a progress bar. Also return the findings of lone baselines, which no row carries."""
    from rsa.study.batch import run_batch

    try:
        with output.progress_bar("Analysing") as progress:
            done = run_batch(
                study, out, settings, jobs, scheduler, progress, settings_file=settings_file, announce=output.note
            )
    except KeyboardInterrupt:
        output.note("Interrupted. What has finished is kept: run the same command to go on.")
        raise typer.Exit(INTERRUPTED) from None
    total = sum(len(outcome.visits) for outcome in done.outcomes)
    output.note(f"Examinations: {total}. Analysed in this run: {done.analysed}.")
    if done.changed:
        output.note(f"Results that this run changed: {done.changed}. {out / CHANGES_FILE} says how and why.")
    for error in dict.fromkeys(done.unusable):
        output.note(f"error: {error}")
    for problem in done.problems:
        output.note(f"warning: {study}, line {problem.line}: {problem.message} [{problem.code}]")
    unreported: list[Finding] = []
    for outcome in done.outcomes:
        if not outcome.rows:
            findings = [finding for visit in outcome.visits for finding in visit.findings]
            output.print_findings(findings, outcome.patient)
            unreported += not_excluded(findings)
    return done, unreported
