import pytest

from tests.support.brokers import MOSQUITTO

from .fault_run import FAULTS, fault_run


@pytest.mark.skipif(not MOSQUITTO, reason="needs Mosquitto: amqtt forgets sessions when it stops")
@pytest.mark.timeout(600)
async def test_two_days_of_faults_lose_no_reading_and_no_low(tmp_path):
    figures = await fault_run(tmp_path, days=2, each_fault=4, seed=3)
    assert all(figures[fault] for fault in FAULTS)
    assert figures["low readings seen fresh"] > 0
    assert figures["low readings backfilled"] > 0
