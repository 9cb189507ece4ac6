"""A bleak scanner backend over a Bumble device."""

from typing import Any

from bleak.backends.scanner import AdvertisementData, AdvertisementDataCallback, BaseBleakScanner
from bleak.uuids import normalize_uuid_str
from bumble.core import AdvertisingData
from bumble.device import Advertisement, Device

from ._calls import call_bumble


class BumbleScanner(BaseBleakScanner):
    def __init__(
        self,
        detection_callback: AdvertisementDataCallback | None,
        service_uuids: list[str] | None,
        _scanning_mode: str,
        *,
        central: Device,
        **_platform_options: Any,
    ) -> None:
        super().__init__(detection_callback, service_uuids)
        self._central = central

    async def start(self) -> None:
        self.seen_devices = {}
        self._central.on(Device.EVENT_ADVERTISEMENT, self._on_advertisement)
        await call_bumble(self._central.start_scanning())

    async def stop(self) -> None:
        self._central.remove_listener(Device.EVENT_ADVERTISEMENT, self._on_advertisement)
        if not self._central.listeners(Device.EVENT_ADVERTISEMENT):  # Scanners share the device.
            await call_bumble(self._central.stop_scanning())

    def _on_advertisement(self, heard: Advertisement) -> None:
        listed = heard.data.get(AdvertisingData.Type.COMPLETE_LIST_OF_16_BIT_SERVICE_CLASS_UUIDS)
        uuids = [normalize_uuid_str(uuid.to_hex_str("-")) for uuid in listed or ()]
        if not self.is_allowed_uuid(uuids):
            return
        name = heard.data.get(AdvertisingData.Type.COMPLETE_LOCAL_NAME)
        advertisement = AdvertisementData(name, {}, {}, uuids, None, heard.rssi, ())
        address = heard.address.to_string(with_type_qualifier=False)
        device = self.create_or_update_device(address, address, name, None, advertisement)
        self.call_detection_callbacks(device, advertisement)
