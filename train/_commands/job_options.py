"""Arguments for the subcommands that run many independent jobs."""

from argparse import ArgumentParser
from pathlib import Path

from edge._cli.options import at_least


def add_job_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("jobs")
    group.add_argument("--jobs", metavar="N", type=at_least(1), help="at once; default one a core")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run them on this Dask cluster")
    group.add_argument(
        "--cache", metavar="DIR", type=Path, default=Path("runs/cache"), help="for finished jobs"
    )
