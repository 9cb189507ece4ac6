"""Three age cohorts of simglucose's virtual people (UVA/Padova 2008), on basal-bolus therapy."""

import warnings
import zlib
from contextlib import redirect_stderr
from dataclasses import replace
from io import StringIO
from types import SimpleNamespace

import numpy as np

from edge._terms.units import TARGET_LOW_MGDL
from edge.core import Past, Series, parse_time
from firmware_bridge import HIGH_MGDL, LOW_MGDL

from ._jobs import Job, Jobs
from .datasets import Person

COHORTS = ("child", "adolescent", "adult")

_START_S = parse_time("2026-01-05T00:00:00Z")
_MEALS_G_BY_HOUR = {7: 70, 13: 100, 17: 30, 20: 80}  # Alzahrani's
_CORRECT_OVER_MGDL, _TARGET_MGDL = 150, 140
_BOLUS_ERROR = 0.05
_TRIAL_DAYS, _MAX_TRIALS, _STEP_DOWN = 2, 10, 0.85
_MAX_TIME_LOW = 0.04  # the international consensus target


def simulated_cohorts(jobs: Jobs, people_each: int = 10, days: int = 7) -> dict[str, list[Person]]:
    names = [f"{cohort}#{number:03}" for cohort in COHORTS for number in range(1, people_each + 1)]
    pasts = jobs.run("simulating", [Job(simulate_person, (name, days)) for name in names])
    people = [Person("simglucose", name, past) for name, past in zip(names, pasts, strict=True)]
    return {cohort: [p for p in people if p.name.startswith(f"{cohort}#")] for cohort in COHORTS}


def every(minutes: int, person: Person) -> Person:
    """As a slower sensor would have seen a simulated person."""
    return replace(
        person, past=replace(person.past, glucose_mgdl=person.past.glucose_mgdl[::minutes])
    )


def simulate_person(name: str, days: int) -> Past:
    """A reading a minute. The same name always gives the same trace.

    With these meals, simglucose's own ratios leave its children low a third of the time. So
    each person's boluses are stepped down until a short trial has few lows.
    """
    for step in range(_MAX_TRIALS):
        trial = _simulate(name, min(days, _TRIAL_DAYS), _STEP_DOWN**step)
        if np.mean(trial.glucose_mgdl.values < TARGET_LOW_MGDL) <= _MAX_TIME_LOW:
            break
    return trial if days <= _TRIAL_DAYS else _simulate(name, days, _STEP_DOWN**step)


def _simulate(name: str, days: int, bolus_share: float) -> Past:
    with warnings.catch_warnings(), redirect_stderr(StringIO()):
        warnings.simplefilter("ignore")
        from simglucose.controller.basal_bolus_ctrller import BBController
        from simglucose.patient.t1dpatient import Action, T1DPatient
        from simglucose.sensor.cgm import CGMSensor

    seed = zlib.crc32(name.encode())
    random, patient = np.random.default_rng(seed), T1DPatient.withName(name)
    sensor = CGMSensor.withName("Navigator", seed=seed)
    therapy = BBController().quest.set_index("Name").loc[name]
    # Both changes are for speed alone: no pandas in the equations, and no search for a first step.
    # simglucose, which is pinned, has no public way to make either.
    parameters = patient._params = SimpleNamespace(**patient._params.to_dict())  # noqa: SLF001
    patient._odesolver.set_integrator("dopri5", first_step=1.0)  # noqa: SLF001
    basal_u_per_min = parameters.u2ss * parameters.BW / 6000
    mgdl, boluses, meals = [], [], []
    for minute in range(days * 1440):
        mgdl.append(sensor.measure(patient))
        carbs_g = 0 if minute % 60 else _MEALS_G_BY_HOUR.get(minute // 60 % 24, 0)
        bolus_u = 0.0
        if carbs_g:
            correction_u = (mgdl[-1] > _CORRECT_OVER_MGDL) * (mgdl[-1] - _TARGET_MGDL) / therapy.CF
            bolus_u = carbs_g / therapy.CR + correction_u
            bolus_u *= bolus_share * (1 + random.uniform(-_BOLUS_ERROR, _BOLUS_ERROR))
            boluses.append((_START_S + 60 * minute, bolus_u))
            meals.append((_START_S + 60 * minute, carbs_g))
        patient.step(Action(CHO=carbs_g, insulin=basal_u_per_min + bolus_u))
    times_s = _START_S + 60.0 * np.arange(len(mgdl))
    return Past(
        Series(times_s, np.clip(mgdl, LOW_MGDL, HIGH_MGDL).round(1)),
        Series.from_pairs(boluses),
        Series.from_pairs(meals),
        Series.from_pairs((time_s, 60 * basal_u_per_min) for time_s in times_s[::720]),
    )
