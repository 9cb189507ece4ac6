import pytest

from firmware_bridge.nightscout import _poller
from tests.support.sites import Juggluco, Nightscout, XDrip

from .rig import Clock


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """On a busy machine the real grace would split deliveries at random."""
    monkeypatch.setattr(_poller, "_GRACE_S", 60)


@pytest.fixture
def impatient(patient, monkeypatch):
    monkeypatch.setattr(_poller, "_GRACE_S", 0.01)


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def nightscout(clock):
    with Nightscout(now_s=clock.site_s) as site:
        yield site


@pytest.fixture(params=[Nightscout, XDrip, Juggluco])
def site(request, clock):
    with request.param(now_s=clock.site_s) as site:
        yield site
