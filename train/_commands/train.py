"""`glucast train`"""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from edge._cli.options import at_least, say
from edge._cli.out_folder import leaves_no_empty_out
from edge.bundle import load_bundle
from firmware_bridge import GlucastError

from .._fitting.checkpoint import checkpoint_path
from .._networks import NAMES, check_name, recipe_for
from .options import add_data_arguments, everyone


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("network", metavar="MODEL", help=", ".join(NAMES))
    add_data_arguments(parser)
    parser.add_argument("--out", metavar="DIR", type=Path, required=True)
    parser.add_argument("--epochs", metavar="N", type=at_least(1), help="at most this many")
    parser.add_argument("--seed", metavar="N", type=at_least(0), default=0)
    parser.add_argument(
        "--refit",
        action="store_true",
        help="once all is tuned: also train on the first four fifths of the validation people",
    )
    parser.add_argument(
        "--keep",
        metavar="BUNDLE",
        help="for gcn-cautious: keep this bundle's curve, band and risk, and train only the head",
    )


@leaves_no_empty_out
def run(arguments: Namespace) -> None:
    check_name(arguments.network)
    if arguments.keep and arguments.network != "gcn-cautious":
        raise GlucastError("--keep is only for the network gcn-cautious.")
    kept = load_bundle(arguments.keep) if arguments.keep else None
    people = everyone(arguments)
    say(f"read {len(people)} {'person' if len(people) == 1 else 'people'}")
    # TensorFlow takes seconds to load, so mistakes in the arguments are found first.
    from convert._run import save_run

    from .._fitting.cautious_head import train_cautious_head
    from .._fitting.training import train_run

    recipe = recipe_for(arguments.network)
    options = {"seed": arguments.seed, "refit": arguments.refit, "report": say}
    arguments.out.mkdir(parents=True, exist_ok=True)
    if kept:
        finished = train_cautious_head(kept, people, epochs=arguments.epochs, **options)
    else:
        recipe = replace(recipe, epochs=arguments.epochs or recipe.epochs)
        finished = train_run(
            arguments.network, recipe, people, checkpoints=arguments.out, **options
        )
    save_run(finished, arguments.out)
    for member in range(len(recipe.losses)):
        checkpoint_path(arguments.out, member).unlink(missing_ok=True)
    print(f"Trained {arguments.network}: {finished.network.count_params():,} parameters.")
    print(f"Next: glucast convert {arguments.out} --out {arguments.network}.glucast")
