"""Inside the guest: a sensor's life as BlueZ sees it. Each step builds on the one before."""

import asyncio
import json
import logging
import platform
import subprocess
import sys
from unittest.mock import patch

from bumble import hci

from firmware_bridge.ble import Radio, check_radio, pair
from firmware_bridge.ble._link import Link
from firmware_bridge.virtual import VirtualSensor
from firmware_bridge.virtual._air import Chip

from ..firmware_bridge import rig as rig_module
from ..firmware_bridge.rig import Clock, Rig, until
from .system import Bluez, adapter_near, glucast

PASSKEY = "073519"
STEP_S = 300
DAY = [60 + index for index in range(288)]


async def advice(rig):
    return (await check_radio(rig.sensor.address))[-1].advice


async def missing_parts_are_named(rig, bluez):
    assert "not running" in await advice(rig)
    await bluez.start()
    while "not running" in await advice(rig):
        await asyncio.sleep(0.5)
    assert "no Bluetooth adapter" in await advice(rig)


async def an_adapter_that_is_off_is_named(rig, bluez):
    await bluez.power(True)
    await bluez.power(False)
    assert "switched off" in await advice(rig)
    await bluez.power(True)


async def scan_lists_the_sensor(rig, _bluez):
    status, output = await glucast("scan", "--seconds", "3")
    assert status == 0 and f"{rig.sensor.address}   -50 dBm  Glucast virtual" in output, output


async def an_unpaired_collector_says_to_pair(rig, _bluez):
    rig.start(call_s=3)
    await until(lambda: rig.statuses and "not_paired" in rig.statuses[-1].problems)
    await rig.stop()


async def a_wrong_passkey_is_refused(rig, _bluez):
    status, output = await glucast("pair", rig.sensor.address, "--passkey", "111111", "--yes")
    assert status == 1 and "refused the passkey" in output, output
    assert "not paired" in await advice(rig)


async def the_right_passkey_pairs(rig, _bluez):
    await rig.store(*DAY)
    status, output = await glucast("pair", rig.sensor.address, "--passkey", PASSKEY, "--yes")
    assert status == 0 and f"--source ble:{rig.sensor.address}" in output, output
    assert "paired but not connected" in await advice(rig)


async def a_day_is_backfilled(rig, _bluez):
    await rig.connect()
    assert rig.values == DAY and len(rig.deliveries) == 1


async def a_check_leaves_the_link_alone(rig, _bluez):
    seen = len(rig.statuses)
    assert "paired and connected" in await advice(rig)
    await rig.play(100)
    assert len(rig.statuses) == seen


async def drops_by_the_sensor_double_no_notification(rig, _bluez):
    # Counted before the collector's own filter, which would hide duplicates.
    with patch.object(Link, "_on_records", autospec=True, side_effect=Link._on_records) as heard:
        for _ in range(3):
            await rig.sensor.drop_link()
            await rig.next_connection()
            await rig.play(101, 102)
        await asyncio.sleep(1)
    packets = [bytes(each.args[-1]) for each in heard.call_args_list]
    assert len(packets) == len(set(packets)) == 6, packets


async def readings_from_out_of_range_are_fetched(rig, _bluez):
    await rig.restart(scan_s=5)
    await rig.sensor.set_in_range(False)
    await rig.store(70, 50)
    await until(lambda: rig.statuses[-1].detail == "sensor not in range")
    await rig.sensor.set_in_range(True)
    await rig.next_connection()
    assert rig.values[-2:] == [70, 50]


async def the_link_of_a_killed_collector_is_taken_over(rig, _bluez):
    await rig.stop()
    arguments = (rig.sensor.address, "0", str(rig.clock.sensor_s()))
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "tests.firmware_bridge.collect", *arguments),
        stdout=subprocess.PIPE,
    )
    while not json.loads(await process.stdout.readline()).get("connected"):
        pass
    process.kill()
    await process.wait()
    await rig.store(45)
    assert "paired and connected" in await advice(rig), "BlueZ should have kept the link"
    await rig.restart()
    await rig.play(46)
    assert rig.values[-4:] == [70, 50, 45, 46]


async def the_bond_and_the_collector_outlive_a_crash_of_bluez(rig, bluez):
    await rig.restart(silence_s=5)
    await bluez.crash()
    await rig.store(47)
    await until(lambda: "no_bluetooth" in rig.statuses[-1].problems)
    await bluez.start()
    await bluez.power(True)
    await until(lambda: rig.statuses[-1].connected)
    await rig.play(48)
    assert rig.values[-3:] == [46, 47, 48]


async def a_link_that_the_kernel_lost_track_of_is_ended(rig, _bluez):
    # This happens by chance when a connection completes just as it is cancelled.
    send, hidden = Chip.send_hci_packet, []

    def hide_one_connection(chip, packet):
        completed = isinstance(packet, hci.HCI_LE_Connection_Complete_Event)
        if completed and packet.role == hci.Role.CENTRAL and not hidden:
            hidden.append(packet)
        else:
            send(chip, packet)

    with patch.object(Chip, "send_hci_packet", hide_one_connection):
        await rig.restart(connect_s=10, scan_s=10)
    assert hidden and rig.statuses[-2].detail == "sensor not in range"


async def a_lost_bond_is_reported_and_kept(rig, _bluez):
    await rig.restart(connect_s=5, scan_s=10)
    await rig.sensor.forget_bonds()
    await until(lambda: "bond_lost" in rig.statuses[-1].problems)
    await rig.stop()
    assert "is paired" in await advice(rig)


async def unpairing_and_pairing_again_mend_it(rig, _bluez):
    status, output = await glucast("unpair", rig.sensor.address)
    assert status == 0, output
    assert "not paired" in await advice(rig)
    assert not (await pair(rig.sensor.address, int(PASSKEY))).was_paired_before
    await rig.restart()
    await rig.play(49)
    await rig.stop()
    assert rig.values[-2:] == [48, 49]


async def an_unplugged_adapter_is_named(rig, _bluez):
    while "no Bluetooth adapter" not in await advice(rig):
        await asyncio.sleep(0.5)


async def a_sensor_with_no_passkey_pairs_and_is_found_vendor_encrypted(rig, bluez):
    await bluez.power(True)
    await rig.store(100)
    status, output = await glucast("pair", "--seconds", "3", "--yes")
    assert status == 1 and "vendor-encrypted" in output, output
    assert "is paired" in await advice(rig)


async def take(steps, rig, bluez):
    for step in steps:
        print(f"---- {step.__name__.replace('_', ' ')}")
        try:
            async with asyncio.timeout(STEP_S):
                await step(rig, bluez)
        except Exception:
            print("The collector's last statuses:", *rig.statuses[-8:], sep="\n  ")
            raise


async def main(program):
    version = subprocess.check_output([program, "--version"], text=True, timeout=60).strip()
    print(f"BlueZ {version} on Linux {platform.release()}")
    bluez, clock = Bluez(program), Clock()
    async with VirtualSensor(now_s=clock.sensor_s, tcp=True, passkey=int(PASSKEY)) as sensor:
        sensor.radio = Radio()
        rig = Rig(sensor, clock)
        await take([missing_parts_are_named], rig, bluez)
        async with adapter_near(sensor):
            steps = [
                an_adapter_that_is_off_is_named,
                scan_lists_the_sensor,
                an_unpaired_collector_says_to_pair,
                a_wrong_passkey_is_refused,
                the_right_passkey_pairs,
                a_day_is_backfilled,
                a_check_leaves_the_link_alone,
                drops_by_the_sensor_double_no_notification,
                readings_from_out_of_range_are_fetched,
                the_link_of_a_killed_collector_is_taken_over,
                the_bond_and_the_collector_outlive_a_crash_of_bluez,
                a_link_that_the_kernel_lost_track_of_is_ended,
                a_lost_bond_is_reported_and_kept,
                unpairing_and_pairing_again_mend_it,
            ]
            await take(steps, rig, bluez)
        await take([an_unplugged_adapter_is_named], rig, bluez)
    async with (
        VirtualSensor(now_s=clock.sensor_s, tcp=True, vendor="encrypted_records") as sensor,
        adapter_near(sensor),
    ):
        steps = [a_sensor_with_no_passkey_pairs_and_is_found_vendor_encrypted]
        await take(steps, Rig(sensor, clock), bluez)


if __name__ == "__main__":
    logging.getLogger("bumble").setLevel(logging.ERROR)
    rig_module.GIVE_UP_S = STEP_S
    asyncio.run(main(sys.argv[1]))
