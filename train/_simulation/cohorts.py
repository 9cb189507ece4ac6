"""The three simulated age cohorts."""

from dataclasses import replace

from .._studies.parts.jobs import Job, Jobs
from ..datasets import Person
from .patient import simulate_person

COHORTS = ("child", "adolescent", "adult")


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
