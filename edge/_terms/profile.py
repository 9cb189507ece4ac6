"""The health records that a person may give."""

from typing import NamedTuple


class Variable(NamedTuple):
    least: float
    most: float
    typical: float
    spread: float


PROFILE_VARIABLES = {
    "age_years": Variable(0, 120, 55, 15),
    "female": Variable(0, 1, 0.5, 0.5),
    "height_cm": Variable(40, 250, 167, 10),
    "weight_kg": Variable(3, 350, 70, 15),
    "bmi": Variable(8, 90, 25, 4),
    "diabetes_years": Variable(0, 100, 9, 8),
    "hba1c_percent": Variable(3, 20, 7.5, 2),
    "fasting_glucose_mgdl": Variable(30, 700, 135, 55),
    "cholesterol_mmol": Variable(1, 25, 4.8, 1.1),
    "triglycerides_mmol": Variable(0.1, 40, 1.5, 1),
    "hdl_mmol": Variable(0.1, 6, 1.3, 0.4),
    "ldl_mmol": Variable(0.1, 20, 3, 1),
    "creatinine_umol": Variable(10, 1500, 65, 20),
    "egfr": Variable(1, 400, 110, 40),
}
