"""Batches of real images, in real processes."""

import shutil
import signal
import subprocess
import time
from dataclasses import replace
from functools import partial

import psutil
import pytest

import rsa
from rsa.formats.stored.store import Store
from rsa.simulation import Setup, simulate_study
from rsa.study.running.visit_task import VisitTaskResult, run_visit_task
from rsa.study.running.workers import Processes
from tests.cli.running import assert_as_known, run_here, started, table
from tests.systems import IS_WINE, needs_signals
from tests.trials import contents, write_rows

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    setup = Setup(anatomy="markers", cage="biplanar", pixel_mm=0.3)
    whole = simulate_study(tmp_path_factory.mktemp("markers") / "study", setup, patients=2)
    for path in (whole, whole.with_name("known_migration.csv")):
        write_rows(path, [row for row in table(path) if (row["patient"], row["visit"]) != ("SIM002", "6m")])
    return whole


@pytest.fixture(scope="module")
def undisturbed(study):
    rsa.run_study(study, study.parent.parent / "out", jobs=1)
    return study.parent.parent / "out"


def variant(study, name, rows):
    return write_rows(study.with_name(name), rows)


def wait_for(found):
    deadline = time.monotonic() + 120
    while not (result := found()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def workers_of(batch):
    return [child for child in batch.children() if "spawn_main" in " ".join(child.cmdline())]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_marker_based_migration_on_both_sides(study, undisturbed):
    assert_as_known(table(undisturbed / "migration.csv"), study.parent, 0.04, 0.1)


@needs_signals
def test_a_batch_that_is_killed_interrupted_and_loses_a_worker_ends_as_an_undisturbed_one(study, undisturbed, tmp_path):
    command = "rsa", "batch", study, "--out", tmp_path, "--jobs", 1

    def examined():
        return len(list(tmp_path.glob("*/*/exam.json")))

    with started(*command) as batch:
        wait_for(examined)
        with pytest.raises(rsa.InputError, match="another run is writing"):
            rsa.run_study(study, tmp_path)
        (worker,) = workers_of(batch)
        batch.kill()
        wait_for(lambda: has_ended(worker))
    before = examined()
    with started(*command) as batch:
        wait_for(lambda: examined() > before)
        batch.send_signal(signal.SIGINT)
        assert ("run the same command to go on" in batch.communicate(timeout=60)[1], batch.returncode) == (True, 130)
    with started(*command) as batch:
        (worker,) = wait_for(lambda: workers_of(batch))
        batch.send_signal(signal.SIGTERM)
        assert ("run the same command to go on" in batch.communicate(timeout=60)[1], batch.returncode) == (True, 130)
        assert has_ended(worker)
    kept = examined()
    assert 2 <= kept < 4
    with started(*command) as batch:
        wait_for(lambda: examined() > kept)
        workers_of(batch)[0].kill()
        assert (f"Analysed in this run: {5 - kept}." in batch.communicate()[1], batch.returncode) == (True, 0)
    assert contents(tmp_path) == contents(undisturbed)


@pytest.mark.skipif(
    IS_WINE, reason="Dask waits for ever for Windows' coarse clock to stand still, and Wine's does not."
)
def test_a_dask_cluster_gives_the_same_files(study, undisturbed, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.chdir(study.parent)
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        worker = "distributed.cli.dask_worker", address, "--host", "127.0.0.1", "--nthreads", 1, "--no-nanny"
        worker += "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        start = partial(started, *worker, stderr=subprocess.DEVNULL)  # its log would fill one of Windows' small pipes
        with start(), start(), distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            with distributed.get_task_stream(client) as stream:
                rsa.run_study("study.csv", tmp_path, scheduler=address)
    assert (len(stream.data), len({task["worker"] for task in stream.data})) == (5 + 2, 2)
    assert contents(tmp_path) == contents(undisturbed)


def test_an_address_that_is_no_schedulers_is_refused(study, tmp_path):
    pytest.importorskip("distributed")
    with pytest.raises(rsa.InputError, match="nonsense://x: no Dask scheduler"):
        rsa.run_study(study, tmp_path, scheduler="nonsense://x")


def test_one_bad_examination_stops_nothing_and_names_stay_text(study, undisturbed, tmp_path):
    rows = [row | {"patient": "../=1+1", "ward": "=A1", "status": "own"} for row in table(study)[:3]]
    rows[1] |= {"image2": "cage.csv", "visit": "CON"}
    shutil.copytree(undisturbed / ".store", tmp_path / "out" / ".store")
    rsa.run_study(variant(study, "bad.csv", rows[::-1]), tmp_path / "out", jobs=1)
    good, bad = table(tmp_path / "out" / "migration.csv")
    assert (good["patient"], good["status"], good["ward"], good["study_status"]) == ("../=1+1", "ok", "'=A1", "own")
    assert (bad["visit"], bad["status"], bad["tx_mm"]) == ("CON", "failed", "")
    assert bad["findings"].startswith("bad-input: Follow-up: [image2]: ")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert len(list((tmp_path / "out").glob("*/*/exam.json"))) == 3


def test_a_failed_baseline_without_followups_is_still_reported(study, tmp_path):
    lacking = variant(study, "one.csv", [table(study)[0] | {"cage": "lost.csv"}])
    done = run_here("batch", lacking, "--out", tmp_path)
    assert done.returncode == 1
    assert "lost.csv: there is no such file" in done.stderr


def test_names_that_differ_only_in_case_get_folders_apart(tmp_path):
    lines = [f"{name},{visit},R,lost.dcm,lost.csv" for name in ("ab", "AB", "<b>") for visit in ("x", "X")]
    (tmp_path / "study.csv").write_text("\n".join(["patient,visit,side,image1,cage", *lines]))
    rows = rsa.run_study(tmp_path / "study.csv", tmp_path / "out", jobs=1)
    assert [(row.patient, row.visit) for row in rows] == [("ab", "X"), ("AB", "X"), ("<b>", "X")]
    assert len({str(path).lower() for path in (tmp_path / "out").glob("*/*/exam.json")}) == 6


class DyingAtSixMonths(Processes):
    """The other examinations come from a store. The work is swapped here, so a worker that dies imports nothing."""

    def __init__(self, store, jobs):
        super().__init__(jobs)
        self.store = store

    def submit(self, task, attempt=1):
        if task.work.func is run_visit_task:
            planned = task.work.args[0]
            stored = partial(VisitTaskResult, {planned.key: self.store.get(planned.key)})
            dying = partial(signal.raise_signal, signal.SIGTERM)
            task = replace(task, work=dying if planned.visit.name == "6m" else stored)
        super().submit(task, attempt)


def test_an_examination_that_kills_its_worker_fails_alone_and_is_tried_again(study, undisturbed, tmp_path, monkeypatch):
    first = variant(study, "first.csv", table(study)[:3])
    with monkeypatch.context() as patch:
        patch.setattr("rsa.study.batch.Processes", partial(DyingAtSixMonths, Store(undisturbed)))
        rows = rsa.run_study(first, tmp_path, jobs=2)
    assert [[finding.code for finding in row.findings] for row in rows] == [["worker-died"], []]
    rsa.run_study(first, tmp_path, jobs=1)
    assert table(tmp_path / "migration.csv") == table(undisturbed / "migration.csv")[:2]
