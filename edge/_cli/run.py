"""`glucast run`"""

import asyncio
import logging
from argparse import ArgumentParser, Namespace
from functools import partial

from edge.bundle import BundleError, UnknownModelError, load_bundle
from edge.core import Model
from firmware_bridge import GlucastError

from .._daemon.daemon import Daemon
from .._storage.folder import sole_use
from .._storage.store import Store
from .broker_options import until_signalled
from .daemon_options import add_daemon_arguments, config_from

_log = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    add_daemon_arguments(parser)


def run(arguments: Namespace) -> None:
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    config = config_from(arguments)
    if config.source is None:
        raise GlucastError("Name a source: --source SRC, or `url` under [source] in --config FILE.")
    model = _model_or_its_fault(config.model)
    with sole_use(config.database):
        _log.info("Publishing under %s. Glucast is not a medical device.", config.topics.of("#"))
        new_source = partial(config.source.new_source, session_file=config.session_file)
        daemon = Daemon(config, model, new_source, Store(config.database))
        asyncio.run(until_signalled(daemon.run()))


def _model_or_its_fault(name: str) -> Model | BundleError:
    """A misspelt name is a mistake to fix now. A broken file must not silence measured lows."""
    try:
        return load_bundle(name).model
    except UnknownModelError:
        raise
    except BundleError as error:
        _log.warning("%s Running without forecasts.", error)
        return error
