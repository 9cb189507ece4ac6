import pytest

from firmware_bridge.virtual import VirtualSensor

from .rig import Clock, Rig


@pytest.fixture
async def rig(request):
    """Parametrize it indirectly to pass options to the sensor."""
    clock = Clock()
    async with VirtualSensor(now_s=clock.sensor_s, **getattr(request, "param", {})) as sensor:
        rig = Rig(sensor, clock)
        yield rig
        await rig.stop()
