"""Examinations that are given as coordinates: in any frame, unit and handedness, against radiographs or each other."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import rsa
from tests.archives import OF_LEFT, TRUE, in_any_frame, knee, migrated, times
from tests.scenes import codes, motions

BEADS = knee(1)


def radiographed(beads, labelled=False):
    """An examination as if from radiographs. Only its beads matter here."""
    given = rsa.read_points(beads)
    markers = given.markers if labelled else tuple(replace(marker, label=None) for marker in given.markers)
    return replace(given, sources=(), markers=markers, bodies=given.bodies if labelled else ())


def measured(baseline, followup, side="right", **settings):
    (row,) = rsa.migration(baseline, followup, side=side, settings=rsa.Settings(**settings))
    return row


@pytest.mark.parametrize(("side", "sign"), [("right", 1), ("left", -1)])
def test_a_baseline_that_lies_as_the_patient_does_gives_its_own_axes(side, sign):
    askew = Rotation.from_euler("xz", (9, -7), degrees=True)
    later = {body: askew.apply(own) for body, own in migrated(BEADS, sign * TRUE).items()}
    row = measured(rsa.read_points(BEADS), radiographed(later), side)
    assert (row.status, row.source, row.findings) == ("ok", "coordinates", ())
    assert motions(row) == pytest.approx(sign * TRUE * (OF_LEFT if side == "left" else 1), abs=1e-3)


@pytest.mark.parametrize(
    ("factor", "status", "code"),
    [
        (1, "ok", "axes-carried"),
        (0.1, "ok", "coordinate-unit"),
        (1 / 25.4, "ok", "coordinate-unit"),
        ((1, 1, -1), "review", "coordinates-mirrored"),
    ],
)
def test_any_frame_unit_and_handedness_is_found_from_the_radiographs(factor, status, code):
    given = rsa.read_points(times(in_any_frame(BEADS, 3), factor))
    as_baseline = measured(given, radiographed(migrated(BEADS)))
    for row in (
        as_baseline,
        measured(radiographed(BEADS, labelled=True), rsa.read_points(times(in_any_frame(migrated(BEADS), 4), factor))),
    ):
        assert row.status == status
        assert motions(row) == pytest.approx(TRUE, abs=1e-3)
    assert code in codes(as_baseline)


def test_a_point_that_is_set_turns_with_its_table():
    anywhere = in_any_frame(BEADS, 3)
    points = {"tibial": {"first": anywhere["tibial"][0].tolist()}}
    (point,) = measured(rsa.read_points(anywhere), radiographed(migrated(BEADS)), named_points_mm=points).points
    true_mm = migrated(BEADS)["tibial"][0] - BEADS["tibial"][0]
    assert [point.tx_mm, point.ty_mm, point.tz_mm] == pytest.approx(true_mm, abs=1e-3)


def test_coordinates_alone_need_their_axes_stated():
    later = rsa.read_points(in_any_frame(migrated(BEADS), 5))
    row = measured(rsa.read_points(BEADS), later)
    assert (row.status, list(codes(row))) == ("review", ["axes-unknown"])
    z_up = {body: own[:, [0, 2, 1]] * (1, -1, 1) for body, own in BEADS.items()}
    row = measured(rsa.read_points(z_up, axes="x,z,-y"), later)
    assert row.status == "ok"
    assert motions(row) == pytest.approx(TRUE, abs=1e-3)


def test_what_cannot_be_right_is_not_ok():
    stated, later = rsa.read_points(BEADS, axes="x,y,z"), radiographed(migrated(BEADS))
    mistyped = BEADS | {"tibial": np.vstack([BEADS["tibial"], [210, 10, 0]])}
    in_cm = rsa.read_points(times(BEADS, 0.1), axes="x,y,z"), rsa.read_points(times(migrated(BEADS), 0.1))
    for code, pair in {
        "axes-differ": (rsa.read_points(BEADS, axes="-x,y,-z"), later),
        "same-coordinates": (stated, rsa.read_points(BEADS)),
        "bead-remote": (rsa.read_points(mistyped), later),
        "coordinate-unit": in_cm,
        "too-few-beads": (stated, rsa.read_points(knee(2))),
    }.items():
        row = measured(*pair)
        assert row.status != "ok"
        assert code in codes(row)
    assert measured(stated, later).status == "ok"


@pytest.mark.parametrize("stated_mm", [None, 0.05])
def test_the_standard_deviations_are_honest(stated_mm):
    rng, scores = np.random.default_rng(0), []
    for seed in range(4):
        first, second = (
            {body: own + rng.normal(0, 0.05, own.shape) for body, own in beads.items()}
            for beads in (knee(seed), migrated(knee(seed)))
        )
        row = measured(rsa.read_points(first, axes="x,y,z"), rsa.read_points(second), coordinate_sd_mm=stated_mm)
        sds = [row.sd_tx_mm, row.sd_ty_mm, row.sd_tz_mm, row.sd_rx_deg, row.sd_ry_deg, row.sd_rz_deg]
        scores.append((motions(row) - TRUE) / sds)
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_the_noise_that_is_set_counts_even_where_the_residuals_are_small():
    pair = rsa.read_points(BEADS, axes="x,y,z"), rsa.read_points(migrated(BEADS))
    # The centroid of six beads at two visits, before the bone's own error is added.
    assert measured(*pair, coordinate_sd_mm=0.1).sd_ty_mm > 0.1 * np.sqrt(2 / 6) > 5 * measured(*pair).sd_ty_mm
