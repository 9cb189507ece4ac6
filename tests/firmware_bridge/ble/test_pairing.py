"""Passkeys, bonds and sensors that cannot be read."""

import asyncio
import logging
from unittest.mock import AsyncMock

import pytest
from bleak import BleakClient
from bleak.exc import BleakError, BleakGATTProtocolError
from bumble.pairing import PairingDelegate

from firmware_bridge import GlucastError
from firmware_bridge.ble import PairedSensor, Timing, check_radio, pair, unpair
from firmware_bridge.ble._stack import BondState
from firmware_bridge.cgms import Uuid
from firmware_bridge.virtual._air import pair_with

from ..rig import until

PASSKEY = 73_519
VENDORS = ["encrypted_records", "own_characteristics", "own_checksum"]
with_passkey = pytest.mark.parametrize("rig", [{"passkey": PASSKEY}], indirect=True)


async def pair_sensor(rig, passkey=PASSKEY):
    return await pair(rig.sensor.address, passkey, radio=rig.sensor.radio)


async def verdicts(rig):
    checks = await check_radio(rig.sensor.address, radio=rig.sensor.radio)
    return {subject: ok for subject, ok, _advice in checks}


@with_passkey
async def test_a_bond_serves_every_later_connection_and_logs_no_passkey(rig, caplog):
    await rig.store(100)
    caplog.set_level(logging.INFO, "bumble")  # The simulated sensor's own debug log has it.
    caplog.set_level(logging.DEBUG)
    assert await pair_sensor(rig) == PairedSensor(rig.sensor.address, False, True, True)
    assert (await pair_sensor(rig, None)).was_paired_before
    await rig.connect()
    await rig.sensor.drop_link()
    await rig.next_connection()
    await rig.play(50)
    assert rig.values == [100, 50]
    assert str(PASSKEY) not in caplog.text


@pytest.mark.parametrize(
    ("rig", "times_asked"), [({"passkey": PASSKEY}, 1), ({}, 0)], indirect=["rig"]
)
async def test_a_prompt_is_used_only_if_the_sensor_asks(rig, times_asked):
    asked = []

    async def prompt():
        asked.append(True)
        return PASSKEY

    assert not (await pair_sensor(rig, prompt)).has_readable_records
    assert len(asked) == times_asked


@with_passkey
@pytest.mark.parametrize(
    ("passkey", "complaint"),
    [(111_111, "refused the passkey"), (None, "needs its six-digit"), (10**6, "has six digits")],
)
async def test_a_wrong_passkey_leaves_no_bond_and_allows_another_try(rig, passkey, complaint):
    with pytest.raises(GlucastError, match=complaint):
        await pair_sensor(rig, passkey)
    assert await verdicts(rig) == {"adapter": True, "bond": False}
    await pair_sensor(rig)
    assert await verdicts(rig) == {"adapter": True, "bond": True}


@with_passkey
async def test_the_sensor_serves_nobody_who_has_not_entered_the_passkey(rig):
    async with BleakClient(rig.sensor.address, **rig.sensor.radio.client_kwargs) as client:
        for attempt in (
            client.read_gatt_char(Uuid.STATUS),
            client.start_notify(Uuid.MEASUREMENT, print),
            client.write_gatt_char(Uuid.RACP, b"\x01\x01"),
        ):
            with pytest.raises(BleakGATTProtocolError, match="Authentication"):
                await attempt
        pair_with(rig.sensor.radio.client_kwargs["central"], PairingDelegate())
        with pytest.raises(BleakError):
            await client.pair()


@with_passkey
async def test_after_unpairing_the_collector_says_to_pair(rig):
    await pair_sensor(rig)
    await rig.connect()
    await unpair(rig.sensor.address, radio=rig.sensor.radio)
    await until(lambda: rig.statuses[-1].problems)
    assert f"glucast pair {rig.sensor.address}" in rig.statuses[-1].problems["not_paired"]
    await rig.stop()
    with pytest.raises(GlucastError, match="is not paired"):
        await unpair(rig.sensor.address, radio=rig.sensor.radio)


@with_passkey
async def test_a_lost_bond_is_reported_and_left_for_a_person_to_mend(rig):
    await pair_sensor(rig)
    await rig.connect()
    await rig.sensor.forget_bonds()
    await rig.store(100)
    await until(lambda: rig.statuses[-1].problems)
    assert "pair it again" in rig.statuses[-1].problems["bond_lost"]
    await rig.stop()
    assert (await verdicts(rig))["bond"]
    with pytest.raises(GlucastError, match="glucast unpair"):
        await pair_sensor(rig)
    await unpair(rig.sensor.address, radio=rig.sensor.radio)
    await pair_sensor(rig)
    await rig.connect()
    assert rig.values == [100]


@with_passkey
async def test_neither_a_check_nor_pairing_disturbs_a_running_collector(rig):
    await pair_sensor(rig)
    await rig.store(100)
    await rig.connect()
    assert await verdicts(rig) == {"adapter": True, "bond": True}
    with pytest.raises(GlucastError, match="Stop `glucast run`"):
        await pair_sensor(rig)
    await rig.play(101)
    assert [status.connected for status in rig.statuses] == [False, True]


@pytest.mark.parametrize("rig", [{"vendor": vendor} for vendor in VENDORS], indirect=True)
async def test_a_vendor_encrypted_sensor_is_called_so_and_gives_no_glucose(rig):
    await rig.store(100, 101)
    with pytest.raises(GlucastError, match="vendor-encrypted"):
        await pair_sensor(rig)
    rig.start()
    await until(lambda: any(status.problems for status in rig.statuses))
    assert "vendor-encrypted" in " ".join(rig.statuses[-1].problems.values())
    assert rig.values == []


async def test_pairing_with_an_absent_sensor_is_a_plain_error(rig):
    await rig.sensor.set_in_range(False)
    with pytest.raises(GlucastError, match="not in range"):
        await pair(rig.sensor.address, radio=rig.sensor.radio, timing=Timing(scan_s=0.05))


async def test_pairing_frees_a_sensor_that_the_adapter_holds_unseen(rig, monkeypatch):
    radio = rig.sensor.radio
    await BleakClient(rig.sensor.address, **radio.client_kwargs).connect()
    monkeypatch.setattr(radio.stack, "look_up", AsyncMock(return_value=BondState(False, False)))
    paired = await pair(rig.sensor.address, radio=radio, timing=Timing(scan_s=1))
    assert paired.address == rig.sensor.address


async def test_a_bluetooth_service_that_hangs_is_named_and_outlived(rig, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(rig.sensor.radio.stack, "look_up", lambda _address: asyncio.Event().wait())
        rig.start(call_s=0.3)
        await until(lambda: len(rig.statuses) > 1)
    assert "does not answer" in rig.statuses[1].problems["no_bluetooth"]
    await rig.next_connection()
