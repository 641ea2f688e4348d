"""Beads with a known migration, and the tables in which another program might give them."""

import csv

import numpy as np
from scipy.spatial.transform import Rotation

TRUE = np.array([0.4, -0.7, 0.25, -0.5, 0.9, 0.3])  # in the cage's axes, about the centroid of the implant's beads
OF_LEFT = np.array([-1, 1, 1, 1, -1, -1])


def knee(seed):
    """Six beads in a tibial insert, and eight in the bone below it."""
    rng = np.random.default_rng(seed)
    return {
        "tibial": rng.uniform((-30, 8, -18), (30, 12, 18), (6, 3)),
        "tibial-bone": rng.uniform((-22, -55, -15), (22, -15, 15), (8, 3)),
    }


def migrated(beads, motion=TRUE):
    centre = beads["tibial"].mean(0)
    turn = Rotation.from_euler("XYZ", motion[3:], degrees=True)
    return beads | {"tibial": turn.apply(beads["tibial"] - centre) + centre + motion[:3]}


def in_any_frame(beads, seed):
    turn, shift = (
        Rotation.from_quat(np.random.default_rng(seed).normal(size=4)),
        np.random.default_rng(seed).normal(0, 300, 3),
    )
    return {body: turn.apply(places) + shift for body, places in beads.items()}


def times(beads, factor):
    return {body: places * factor for body, places in beads.items()}


def point_rows(beads, *before):
    return [[*before, number, body, *place] for body, own in beads.items() for number, place in enumerate(own, 1)]


def write(path, header, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return path
