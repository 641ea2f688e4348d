"""A small simulated trial that is ready to run, for someone who is new to the program."""

import datetime
from collections.abc import Callable
from pathlib import Path

from rsa.formats.files import new_folder
from rsa.formats.settings_file import change_settings
from rsa.formats.tables.changing.study_table import editing, lines_of
from rsa.simulation.study import simulate_study
from rsa.study.pages.trial_folder import OWN_SETTINGS

_NAME = "Practice trial with simulated patients"
_GROUPS = ("A", "A", "A", "B", "B", "B")  # three patients are the fewest whose mean gets an interval
_SURGERY_TO_BASELINE = datetime.timedelta(days=2)


def write_practice_trial(folder: Path, progress: Callable[[int, int], None]) -> None:
    """Fill a new folder, whole or not at all. The two groups are drawn alike, and differ only by chance."""
    with new_folder(folder) as partial:
        with editing(simulate_study(partial, patients=len(_GROUPS), progress=progress)) as table:
            for group, visits in zip(_GROUPS, table.by_patient().values(), strict=True):
                lines = lines_of(visits)
                surgery = datetime.date.fromisoformat(lines[0]["date"]) - _SURGERY_TO_BASELINE
                for line in lines:
                    line.cells |= {"group": group, "surgery_date": surgery.isoformat()}
        change_settings(partial / OWN_SETTINGS, {"trial_name": _NAME})
