"""How long the review page takes, in Chromium, on a simulated knee with two components.

python -m tests.benchmarks.review [SCREENSHOT.png]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import rsa
from rsa.simulation import Setup, simulate_study
from tests.browser import chromium, middle_of, watched_page
from tests.cli.running import table
from tests.review.using import click_at, done, drag, reviewing
from tests.trials import write_rows

PATIENTS = 50


def timed(page, what, action, shown):
    """From the action until the page has drawn its result."""
    start = time.perf_counter()
    action()
    page.wait_for_function(f"() => {shown}", timeout=120_000)
    done(page).evaluate("() => new Promise(requestAnimationFrame)")
    assert page.is_hidden("#message")
    print(f"| {what} | {time.perf_counter() - start:.1f} |", flush=True)


def use(page, bead_px, screenshot):
    def corrections(count):
        return f"document.querySelectorAll('#corrections li').length === {count}"

    keys, opened = page.keyboard, "document.querySelector('#title').innerText.includes('6m')"
    timed(
        page,
        "Open an examination",
        lambda: keys.press("n"),
        opened,
    )
    click_at(page, 0, bead_px)
    page.wait_for_selector("#remove")
    timed(page, "Remove a bead", lambda: keys.press("Delete"), corrections(1))
    keys.press("a")
    timed(page, "Add a bead", lambda: click_at(page, 0, bead_px), corrections(2))
    keys.press("o")
    page.wait_for_selector("#refit:enabled")
    start = np.array(middle_of(page.locator(".placed").first))
    drag(page, start, start + np.array([12, 8]))
    timed(page, "Refit a dragged model", lambda: keys.press("r"), corrections(3))
    page.wait_for_selector("#refit:enabled")
    box = page.locator(".placed").first.bounding_box()
    keys.press("m")
    left, bottom = box["x"] + box["width"] / 3, box["y"] + box["height"]
    timed(page, "Mask a contour", lambda: drag(page, (left, bottom), (left + box["width"] / 3, bottom)), corrections(4))
    if screenshot:
        keys.press("b")
        page.mouse.click(*middle_of(page.locator("[data-name=M10] circle").first))
        page.wait_for_selector("#remove")
        page.screenshot(path=screenshot)
    keys.press("x")
    keys.type("A benchmark")
    timed(page, "Exclude", lambda: keys.press("Enter"), corrections(5))
    timed(page, "Undo", lambda: keys.press("u"), corrections(4))


def main(screenshot=None):
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        study, out = simulate_study(Path(scratch, "study"), Setup(pixel_mm=0.12)), Path(scratch, "out")
        write_rows(study, [row | {"patient": f"SIM{n + 1:03}"} for n in range(PATIENTS) for row in table(study)])
        rsa.run_study(study, out)
        examination = rsa.read_examination(out / "SIM001" / "6m")
        view, marker = examination.views[0], next(marker for marker in examination.markers if marker.id == "M12")
        bead, megapixels = view.beads[marker.beads[0]], np.prod(view.shape) / 1e6
        print(f"{megapixels:.1f} megapixels an image, in a trial of {3 * PATIENTS} examinations\n")
        print("| Step | Seconds |\n|---|--:|")
        with watched_page(browser, "http://127.0.0.1:") as tab, reviewing(tab, out) as page:
            use(page, (bead.x_px, bead.y_px), screenshot)


if __name__ == "__main__":
    main(*sys.argv[1:])
