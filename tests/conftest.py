import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from edge._cli.main import main
from edge.bundle import load_bundle

from .support.brokers import LocalBroker

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    for item in items:
        if "broker" in item.fixturenames:
            item.add_marker(pytest.mark.broker)
        if "data_folder" in item.fixturenames:  # whichever runs first loads every data set
            item.add_marker(pytest.mark.timeout(600))


def outside_path(variable):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} is not set")
    return Path(os.environ[variable])


@pytest.fixture(scope="session")
def data_folder():
    return outside_path("GLUCAST_DATA")


@pytest.fixture(scope="session")
def real_people(data_folder):
    from train.datasets import load_people

    return {person.key: person for person in load_people([data_folder])}


@pytest.fixture(scope="session")
def model():
    return load_bundle("default").model


@pytest.fixture
def broker(tmp_path):
    with LocalBroker(tmp_path / "broker") as running:
        yield running


@pytest.fixture
def glucast(capsys):
    """Runs the command in this process; gives its status, standard output and standard error."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
