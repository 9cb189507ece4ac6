import re
import socket
import subprocess
import sys
from unittest.mock import MagicMock

import pytest
import segno

from edge._bedside.page.address import PageAddress
from tests.support.waiting import GIVE_UP_S


@pytest.fixture
def probe(monkeypatch):
    """Stands in for the socket that finds the route."""
    probe = MagicMock()
    probe.__enter__.return_value = probe
    probe.getsockname.return_value = ("192.168.1.20", 4000)
    monkeypatch.setattr(socket, "socket", lambda *_: probe)
    monkeypatch.setattr(socket, "gethostname", lambda: "Pi.lan")
    return probe


@pytest.mark.parametrize(
    ("host", "loopback", "origin"),
    [
        ("127.0.0.1", True, "http://127.0.0.1:8570"),
        ("::1", True, "http://[::1]:8570"),
        ("localhost", True, "http://localhost:8570"),
        ("10.0.0.5", False, "http://10.0.0.5:8570"),
        ("pi.local", False, "http://pi.local:8570"),
        ("0.0.0.0", False, "http://192.168.1.20:8570"),
        ("::", False, "http://192.168.1.20:8570"),
    ],
)
def test_the_origin_is_found_without_sending(probe, host, loopback, origin):
    address = PageAddress(host, 8570, None)
    assert (address.is_loopback, address.link()) == (loopback, f"{origin}/")
    assert not any("send" in call[0] for call in probe.method_calls)


def test_with_no_network_the_origin_is_the_local_name(probe):
    probe.connect.side_effect = OSError
    assert PageAddress("0.0.0.0", 1, "s").origin() == "http://Pi.local:1"


def test_only_known_names_are_answered(probe):
    address = PageAddress("0.0.0.0", 1, "s", ("Night.Home",))
    known = ["10.1.2.3", "fe80::1", "localhost", "pi.lan", "PI.local.", "night.home"]
    assert list(filter(address.answers_to, [*known, "pi.local.other.test", "", "pi.x"])) == known


def test_the_secret_is_in_the_link_and_its_code_but_not_the_repr():
    address = PageAddress("127.0.0.1", 8570, "a b&c")
    assert address.link() == "http://127.0.0.1:8570/?token=a%20b%26c"
    assert "b&c" not in repr(address)
    rows = re.sub(r"\x1b\[[\d;]*m", "", address.qr_text()).splitlines()
    dark = [[int(mark not in lit) for mark in row] for row in rows for lit in ("█▀", "█▄")]
    assert dark[:-1] == [list(row) for row in segno.make_qr(address.link()).matrix_iter()]


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("address", {"starlette", "uvicorn", "segno", "numpy"}),
        ("server", {"numpy", "edge.core", "segno", "bleak"}),
    ],
)
def test_imports_stay_light(module, unwanted):
    script = f"import sys, edge._bedside.page.{module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=GIVE_UP_S)
    assert not unwanted & set(loaded.split())
