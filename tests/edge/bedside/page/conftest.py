import pytest

from .household import Served


@pytest.fixture
def served():
    with Served(names=("pi.home.test",)) as running:
        yield running
