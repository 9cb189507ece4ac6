"""`glucast simulate`"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from edge._cli.options import at_least, say
from edge._cli.out_folder import leaves_no_empty_out
from edge.core import format_time

from .._jobs import Jobs
from .._simulation import simulated_cohorts
from .options import add_job_arguments


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", type=Path, default=Path("runs/simulated"))
    parser.add_argument("--days", metavar="N", type=at_least(1), default=7)
    parser.add_argument(
        "--people", type=int, choices=range(1, 11), default=10, metavar="1-10", help="a cohort"
    )
    add_job_arguments(parser)


@leaves_no_empty_out
def run(arguments: Namespace) -> None:
    arguments.out.mkdir(parents=True, exist_ok=True)
    with Jobs(arguments.cache, arguments.jobs, arguments.scheduler, say) as jobs:
        cohorts = simulated_cohorts(jobs, arguments.people, arguments.days)
    for person in (person for people in cohorts.values() for person in people):
        past = person.past
        bolus, carbs = (
            dict(zip(s.times_s, s.values, strict=True)) for s in (past.bolus_u, past.carbs_g)
        )
        rows = (
            f"{format_time(time_s)},{mgdl:g},{bolus.get(time_s, 0):.3g},{carbs.get(time_s, 0):g}\n"
            for time_s, mgdl in zip(
                past.glucose_mgdl.times_s, past.glucose_mgdl.values, strict=True
            )
        )
        path = arguments.out / f"{person.name.replace('#', '-')}.csv"
        path.write_text("time,glucose_mgdl,bolus_u,carbs_g\n" + "".join(rows), encoding="utf-8")
    print(f"Wrote {len(cohorts) * arguments.people} simulated people to {arguments.out}.")
