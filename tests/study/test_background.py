"""Writing beside a batch."""

import threading

import pytest

from rsa.study.running.background import Background


def test_the_caller_goes_on_and_an_interruption_still_waits_for_the_job():
    background, went_on, written = Background(), threading.Event(), []
    with pytest.raises(KeyboardInterrupt), background:
        background.start(lambda: written.append(went_on.wait(60)))
        went_on.set()
        raise KeyboardInterrupt
    assert written == [True]


def test_a_jobs_error_reaches_the_caller(tmp_path):
    background = Background()
    with pytest.raises(FileNotFoundError), background:
        background.start((tmp_path / "lost" / "file").touch)
