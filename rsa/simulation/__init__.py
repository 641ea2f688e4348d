"""Stereo radiographs and CT scans with known migration, for the demo, tests and planning. Not public API."""

from rsa.simulation.patient import Patient, make_patient
from rsa.simulation.settings import Setup
from rsa.simulation.study import simulate_study
from rsa.simulation.visit import Exposure, Scene, arrange, cup_angles_deg, expose, in_plain_view, mtpm_mm, without_spin
from rsa.simulation.xray.troubles import Troubles

__all__ = [
    "Exposure",
    "Patient",
    "Scene",
    "Setup",
    "Troubles",
    "arrange",
    "cup_angles_deg",
    "expose",
    "in_plain_view",
    "make_patient",
    "mtpm_mm",
    "simulate_study",
    "without_spin",
]
