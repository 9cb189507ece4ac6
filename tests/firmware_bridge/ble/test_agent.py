"""The BlueZ agent's answers. `make test-bluez` puts it before BlueZ itself."""

import pytest

dbus_fast = pytest.importorskip("dbus_fast")

from firmware_bridge.ble._bluez import Agent  # noqa: E402

OURS, OTHER = "/org/bluez/hci0/dev_C0_00_00_00_00_01", "/org/bluez/hci0/dev_C0_00_00_00_00_02"


async def test_the_agent_answers_for_its_own_sensor_only():
    async def ask():
        return 123_456

    # The decorator's wrapper discards what a method returns.
    agent, request_passkey = Agent(OURS, ask), Agent.request_passkey.__wrapped__
    assert await request_passkey(agent, OURS) == 123_456
    agent.request_authorization(OURS)
    with pytest.raises(dbus_fast.DBusError, match="not the sensor"):
        await request_passkey(agent, OTHER)
    with pytest.raises(dbus_fast.DBusError, match="not the sensor"):
        agent.request_authorization(OTHER)
