"""A sequence names the likely cause of a fault, says it once, and does not search on in vain."""

from types import SimpleNamespace

import pytest

import rsa
from rsa.pipeline.sequence import key_frame
from rsa.pipeline.sequence.model_rows import _with_likely_causes
from rsa.pipeline.sequence.records import FrameFit, KeyFrame
from rsa.registration.diagnosis.doubts import CHECK_MESH, CHECK_SIZE
from tests.calibration.objects import cage_of, irregular
from tests.released import CAGE

POSE = (0.0,) * 12
GOOD = FrameFit((), POSE)
POOR = FrameFit((rsa.Finding("contour-mismatch", rsa.Severity.WARNING, CHECK_SIZE),), POSE)
LOST = FrameFit((rsa.Finding("implant-not-found", rsa.Severity.ERROR, CHECK_MESH),))


@pytest.mark.parametrize(("good", "cause"), [(0, "the mesh is this"), (1, "the mesh is this"), (2, "covered")])
def test_the_mesh_is_blamed_only_if_it_seldom_fits(good, cause):
    fits = _with_likely_causes([POOR, LOST, LOST, *[GOOD] * good])
    assert [cause in finding.message for fit in fits for finding in fit.findings] == [True] * 3


@pytest.mark.parametrize(("cage", "tries"), [(cage_of(irregular(12)), 2), (rsa.read_cage(CAGE), 9)])
def test_an_object_is_sought_in_fewer_frames_than_a_cage(monkeypatch, cage, tries):
    tried, missed = [], rsa.Finding("cage-not-found", rsa.Severity.ERROR, "")
    monkeypatch.setattr(key_frame, "_analysed", lambda *a: tried.append(a[2]) or KeyFrame(a[2], (missed,), (), {}, {}))
    found = key_frame.best_key_frame(SimpleNamespace(cage=cage, models={}), None, 17, 0, lambda _, __, work: work())
    assert found.findings == (missed,) and len(tried) == tries
