"""`glucast service`"""

from argparse import ArgumentParser, Namespace

from .._daemon.systemd import unit_text


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "To install it: glucast service | sudo tee /etc/systemd/system/glucast.service"


def run(arguments: Namespace) -> None:
    print(unit_text(), end="")
