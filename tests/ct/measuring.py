"""Measuring simulated scans, and comparing the answers with their truth."""

from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from rsa.ct.bodies import find_bodies
from rsa.ct.records import Wanted
from rsa.ct.registering import register_bodies
from rsa.geometry.rigid import motion_jacobian


@cache
def found(volume, side, *implants, labels=()):
    """The bodies by name. An implant's name is its kind."""
    wanted = [Wanted(name, name, side) for name in implants]
    return {body.name: body for body in find_bodies(volume, wanted, labels)}


def registered(pair, *implants, followup=None, labels=()):
    bodies = list(found(pair.baseline, pair.side, *implants, labels=labels).values())
    return {one.name: one for one in register_bodies(pair.baseline, bodies, followup or pair.followup)}


def codes(one):
    return [finding.code for finding in one.findings]


def errors(one, truth, at_mm):
    """The errors of a point's shift in mm and of the turn in degrees, and their standard deviations."""
    wrong = truth.inverse() @ one.followup_from_baseline
    error = np.r_[wrong.apply(at_mm) - at_mm, Rotation.from_matrix(wrong.rotation).as_rotvec(degrees=True)]
    read = np.vstack([motion_jacobian(at_mm - one.pivot_mm), np.degrees(np.eye(6)[3:])])
    return error, np.sqrt(np.diagonal(read @ one.covariance @ read.T))


def assert_right(one, truth, at_mm, mm=0.1, deg=0.4):
    error, _ = errors(one, truth, at_mm)
    assert codes(one) == []
    assert np.abs(error[:3]).max() < mm and np.abs(error[3:]).max() < deg, (one.name, error)
