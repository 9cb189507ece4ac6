"""The pairing agent, which bleak lacks."""

from dbus_fast import DBusError
from dbus_fast.annotations import DBusObjectPath, DBusUInt32
from dbus_fast.service import ServiceInterface, dbus_method

from .._stack import AskPasskey

_REJECTED = "org.bluez.Error.Rejected"


class Agent(ServiceInterface):
    """Speaks for one device. BlueZ takes a method that is missing here as a refusal."""

    def __init__(self, device_path: str, ask: AskPasskey) -> None:
        super().__init__("org.bluez.Agent1")
        self._device_path = device_path
        self._ask = ask

    @dbus_method(name="RequestPasskey")
    async def request_passkey(self, device_path: DBusObjectPath) -> DBusUInt32:
        self._refuse_strangers(device_path)
        passkey = await self._ask()
        if passkey is None:
            raise DBusError(_REJECTED, "There is no passkey.")
        return passkey

    @dbus_method(name="RequestAuthorization")
    def request_authorization(self, device_path: DBusObjectPath) -> None:
        """Asked about a sensor that pairs without a passkey."""
        self._refuse_strangers(device_path)

    def _refuse_strangers(self, device_path: str) -> None:
        # With no other agent running, BlueZ brings every device's requests here.
        if device_path != self._device_path:
            raise DBusError(_REJECTED, "This is not the sensor being paired.")
