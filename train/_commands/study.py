"""`glucast study`"""

import os
from argparse import ArgumentParser, Namespace
from importlib import import_module
from pathlib import Path

from edge._cli.options import say
from edge._cli.out_folder import removed_if_left_empty

from .. import _studies
from .._jobs import Jobs
from .._studies.parts.lab import Form, Lab
from .options import add_job_arguments


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "name", metavar="NAME", choices=_studies.NAMES, help=", ".join(_studies.NAMES)
    )
    parser.add_argument(
        "data",
        metavar="DATA",
        type=Path,
        nargs="?",
        default=os.environ.get("GLUCAST_DATA") or None,
        help="the folder of data sets; default $GLUCAST_DATA",
    )
    parser.add_argument("--out", metavar="DIR", type=Path, help="default runs/study-NAME")
    forms = parser.add_mutually_exclusive_group()
    for form, meaning in (
        ("quick", "a smoke test"),
        ("full", "at the paper's size; can take days"),
    ):
        forms.add_argument(f"--{form}", dest="form", action="store_const", const=form, help=meaning)
    add_job_arguments(parser)


def run(arguments: Namespace) -> None:
    name = arguments.name
    form: Form = arguments.form or "standard"
    out = arguments.out or Path(f"runs/study-{name}")
    # Starting workers takes longer than a quick study's jobs.
    at_once = arguments.jobs or (1 if form == "quick" and not arguments.scheduler else None)
    with (
        removed_if_left_empty(out),
        Jobs(arguments.cache, at_once, arguments.scheduler, say) as jobs,
    ):
        out.mkdir(parents=True, exist_ok=True)
        lab = Lab(name, form, arguments.data, out, jobs)
        import_module(f"{_studies.__name__}.{name}").run(lab)
    print(lab.write())
    say(f"Tables, figures and JSON are in {out}.")
