"""`glucast convert`"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from edge._cli.options import check_destination, say
from edge._cli.out_folder import leaves_no_empty_out

from ._run import RUN_FILES, load_run
from ._writer import QUANTIZATIONS, write_bundle


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="DIR", type=Path, help="a folder from `glucast train`")
    parser.add_argument("--out", metavar="FILE.glucast", type=Path, required=True)
    parser.add_argument(
        "--quantize",
        choices=QUANTIZATIONS,
        help="default: int8, or float16 for a recurrent network; wider if that loses accuracy",
    )


@leaves_no_empty_out
def run(arguments: Namespace) -> None:
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    check_destination(arguments.out, *(arguments.run / name for name in RUN_FILES))
    manifest = write_bundle(load_run(arguments.run), arguments.out, arguments.quantize, say)
    tflite, parity = manifest["tflite"], manifest["figures"]["parity"]
    print(f"Wrote {arguments.out}: {tflite['quantization']}, {tflite['bytes']:,} bytes of TFLite.")
    print(
        f"Against Keras on {parity['held_out_windows']:,} held-out windows, RMSE changes by "
        f"{parity['largest_loss_mgdl']:+.2f} mg/dL at the worst step."
    )
