"""How long the trial's page takes in Chromium, from a click until the list is drawn.

    python -m tests.benchmarks.trial_page [--patients 200]

Each patient has five examinations, of tiny images: only their headers matter here.
"""

import argparse
import tempfile
import time
from pathlib import Path

from rsa.review.trial_server import TrialServer
from tests.browser import chromium, watched_page
from tests.review.trial_using import press, save
from tests.review.using import done, running
from tests.study.test_export import add


def steps(page, address):
    yield "Find the examinations", lambda: press(page, "Look for new")
    yield "Open the page", lambda: (page.goto(address), page.wait_for_selector(".chosen"), done(page))
    page.locator(".chosen").last.check()
    press(page, "Set details").get_by_label("Group", exact=True).fill("A")
    yield "Change one patient", lambda: save(page)
    page.get_by_label("All shown").check()
    press(page, "Set an implant").get_by_label("Implant", exact=True).fill("stem")
    page.locator("#implant select").select_option("shape:stem")
    yield "Give every patient an implant", lambda: save(page)
    yield "Check the table after that", lambda: page.wait_for_selector("#checked:has-text('Problems')", timeout=600_000)
    yield (
        "Filter",
        lambda: (page.get_by_label("Filter").fill("P01"), page.wait_for_selector("tbody tr[hidden]", state="attached")),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=200)
    patients = parser.parse_args().patients
    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        export = Path(name, "export")
        for patient in range(patients):
            for date in ("20240115", "20240415", "20240715", "20250115", "20260115"):
                add(export / str(patient) / date, "a b", date, PatientID=str(patient), PatientName=f"N^{patient}")
        with running(TrialServer(Path(name, "trial"), [export])) as address, watched_page(browser, address) as page:
            page.goto(address)
            done(page)
            for words, step in steps(page, address):
                start = time.perf_counter()
                step()
                print(f"| {words} | {time.perf_counter() - start:.1f} |", flush=True)


if __name__ == "__main__":
    main()
