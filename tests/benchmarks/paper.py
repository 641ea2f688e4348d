"""The CPU time of `paper.html` and of the figures' files, for 200 simulated knees with two implants.

python -m tests.benchmarks.paper
"""

import time
from dataclasses import replace
from unittest import mock

import rsa
from rsa.formats.stored.record import Record
from rsa.report import trial_report
from rsa.report.journal.figure_files import Drawing
from rsa.report.journal.page import paper_files
from rsa.study.publishing import trial_files
from tests.report.simulated_papers import knees


def timed(what, outcomes, settings, drawing):
    """Make all of a trial's files, and say how much of the time went on the paper's."""
    spent = []

    def watched(*given):
        start = time.process_time()
        files = paper_files(*given)
        spent.append(time.process_time() - start)
        return files

    start = time.process_time()
    with mock.patch.object(trial_report, "paper_files", watched):
        files = trial_files(outcomes, settings, (), Record(), pictures=True, drawing=drawing)
    figures = sum(name.endswith(".pdf") for name in files)
    print(f"{what}: {spent[0]:.2f} s of {time.process_time() - start:.1f} s, with {figures} figures as files")
    return files


if __name__ == "__main__":
    outcomes, plain = knees(200), rsa.Settings()
    timed("The page alone", outcomes, plain, Drawing())
    analyses = replace(plain, covariates=("age", "sex"), per_protocol_column="per_protocol")
    timed("With covariates and per protocol", outcomes, analyses, Drawing())
    for_journal = replace(plain, journal_figures=True)
    files = timed("Every figure drawn", outcomes, for_journal, Drawing())
    timed("Again, with nothing changed", outcomes, for_journal, Drawing(files))
    timed("Catching up after a change", outcomes[1:], for_journal, Drawing(files, is_due=False))
