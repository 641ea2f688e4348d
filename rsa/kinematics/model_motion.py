"""How a model-based implant has moved in the cage from one examination to another."""

from rsa.findings import MeasurementError
from rsa.geometry.rigid import Rigid
from rsa.implants.deviation import Sighting, fit_jointly
from rsa.implants.registration import ImplantFit
from rsa.kinematics.relative import Motion
from rsa.results import Examination
from rsa.views import cameras_of


def fit_of(examination: Examination, name: str) -> ImplantFit | None:
    return next((fit for fit in examination.implants if fit.name == name), None)


def model_moves(baseline: Examination, followup: Examination) -> dict[str, Rigid]:
    return {
        first.name: second.cage_from_model @ first.cage_from_model.inverse()
        for first in baseline.implants
        if first.cage_from_model and (second := fit_of(followup, first.name)) and second.cage_from_model
    }


def model_motion(name: str, baseline: Examination, followup: Examination) -> Motion:
    first, second = fit_of(baseline, name), fit_of(followup, name)
    if first is None or second is None or not first.model.same_shape(second.model):
        message = f"The follow-up lacks the baseline's mesh of '{name}'. Use one file for all visits."
        raise MeasurementError("model-differs", message)
    assert first.cage_from_model and second.cage_from_model  # a fit without a pose has failed the row already
    start = Sighting(
        first.cage_from_model, first.contours, cameras_of(baseline.views), [v.distortion for v in baseline.views]
    )
    end = Sighting(
        second.cage_from_model, second.contours, cameras_of(followup.views), [v.distortion for v in followup.views]
    )
    joint = fit_jointly(first.model, start, end)
    return Motion(joint.end_from_start, joint.covariance, joint.deviation_mm)
