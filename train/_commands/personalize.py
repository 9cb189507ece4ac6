"""`glucast personalize`"""

import math
from argparse import ArgumentParser, Namespace
from pathlib import Path

from convert import write_bundle
from edge._cli.options import add_model_argument, at_least, check_destination, say
from edge._cli.out_folder import leaves_no_empty_out
from edge._cli.recording_options import add_reading_arguments, read_and_describe
from edge.bundle import load_bundle
from edge.core import MGDL_PER_MMOL, Floats, Settings, Unit

from .._evaluation.tables import aligned
from .._fitting.personal import Verdict, fine_tune, judge, judging_start_s
from ..datasets._catalog import on_the_wall_clock


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path)
    parser.add_argument("--out", metavar="FILE.glucast", type=Path, required=True)
    parser.add_argument("--layers", choices=("output", "all"), default="all", help="which to tune")
    parser.add_argument("--seed", metavar="N", type=at_least(0), default=0)
    add_model_argument(parser)
    add_reading_arguments(parser)


@leaves_no_empty_out
def run(arguments: Namespace) -> None:
    base = load_bundle(arguments.model)
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    check_destination(arguments.out, arguments.file, base.path)
    recording = read_and_describe(arguments.file, arguments)
    past = on_the_wall_clock(recording)
    start_s = judging_start_s(past)
    earlier, all_layers = past.between(-math.inf, start_s), arguments.layers == "all"
    tuned = fine_tune(base, earlier, all_layers=all_layers, seed=arguments.seed, report=say)
    write_bundle(tuned, arguments.out, report=say)
    say("replaying the latest weeks with both")
    default, personal = load_bundle("default").model, load_bundle(arguments.out).model
    verdict = judge(past, start_s, default, personal, Settings())
    print(f"On your latest {verdict.days} days, which it did not train on:\n")
    print(_table(verdict, recording.unit))
    print(f"\n{_advice(verdict, arguments.out)}")


def _table(verdict: Verdict, unit: Unit) -> str:
    def row(name: str, rmse_mgdl: Floats, tally: Floats) -> list[str]:
        errors = (
            f"{e / MGDL_PER_MMOL:.2f}" if unit is Unit.MMOL else f"{e:.1f}" for e in rmse_mgdl
        )
        return [name, *errors, f"{tally[1]:.0f} of {tally[0]:.0f}", f"{tally[4] / tally[5]:.2f}"]

    return aligned(
        [
            ["", f"RMSE +30, {unit}", "+60", "lows warned", "false a day"],
            row("default, adapting", verdict.base_rmse_mgdl, verdict.base_tally),
            row("personal, adapting", verdict.personal_rmse_mgdl, verdict.personal_tally),
        ]
    )


def _advice(verdict: Verdict, path: Path) -> str:
    value, lower, upper = (
        100 * ((verdict.error_ratio[key] or math.nan) - 1) for key in ("value", "lower", "upper")
    )
    change = f"The error changes by {value:+.1f} % (95 % interval {lower:+.1f} to {upper:+.1f})."
    if verdict.worth_using:
        return f"{change} It is worth using: glucast run --model {path}"
    reason = "it warns less well" if verdict.warns_worse else "that is no clear gain of 1 % or more"
    return f"{change} It is not worth using: {reason}. Keep the default; {path} is saved anyway."
