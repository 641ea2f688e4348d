"""The `rsa` command. Heavy modules are imported by the commands that need them."""

import codecs
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import distributions
from typing import Annotated

import typer

import rsa
from rsa.cli import agreement, archive, cameras, examinations, locks, output, scans, sequences, simulations, trials
from rsa.cli.ending import SOME_FAILED, UNUSABLE_INPUT
from rsa.core.errors import InputError
from rsa.core.machine import collect_garbage_rarely, keep_caches_with_the_user, use_one_thread
from rsa.core.software import software_in_words
from rsa.formats.error_log import logged

app = typer.Typer(
    help="Radiostereometric analysis: implant migration from stereo radiographs or CT scans. For research only.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    """Print the version and stop, if that is asked for."""
    if asked:
        print(rsa.__version__, flush=True)
        output.note(software_in_words())  # apart from the version, which scripts read
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    # This runs before every command. A docstring here would become the help of `rsa`.
    if next(iter(distributions(name="rsa")), None):
        output.note(
            "warning: python-rsa is installed here too, and the two overwrite each other's files. "
            "Install rsa-migration in a virtual environment of its own."
        )


_COMMANDS: tuple[Callable[..., None], ...] = (
    *(trials.trial, trials.init, trials.check, trials.batch, trials.review, trials.share),
    *(locks.lock, locks.verify, agreement.compare),
    *(examinations.analyze, examinations.migration, examinations.markers, examinations.cameras),
    *(cameras.calibrate, scans.ct, sequences.track, simulations.simulate, simulations.demo),
)
for _command in _COMMANDS:
    app.command()(_command)
app.command("import")(archive.import_table)


def main() -> None:
    """Run the command that the arguments name, and exit."""
    _restart_in_utf8()
    use_one_thread()
    collect_garbage_rarely()
    keep_caches_with_the_user()
    run_command()


def _restart_in_utf8() -> None:
    """Start again in UTF-8 mode under an ASCII locale, where Python cannot name a file such as `Zoë`."""
    if codecs.lookup(sys.getfilesystemencoding()).name == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        with suppress(OSError):
            os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})


def run_command() -> None:
    """Run the command in this process as it is, and turn unusable input into a message and an exit status."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a scheduler's request to stop is taken as Ctrl-C
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="rsa")
    except InputError as error:
        output.note(f"error: {error}")
        sys.exit(UNUSABLE_INPUT)
    except Exception as error:  # a fault of ours. Only the terminal may show its message, which can hold a path
        output.note(f"error: {error!r}")
        output.note(logged(error))
        sys.exit(SOME_FAILED)
