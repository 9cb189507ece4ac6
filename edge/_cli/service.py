"""`glucast service`"""

import os
import stat
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from firmware_bridge import GlucastError

from .._config import systemd
from .._config.file import read_config_file

_INSTALL_ELSEWHERE = "Install Glucast in /opt/glucast, as docs/users/raspberry-pi.md does."
_MOVE_FILE = f"Put it in {systemd.CONFIG.parent}, owned by the user {systemd.USER}."


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "unit", nargs="?", choices=("daemon", "bedside"), default="daemon", help="default: daemon"
    )
    parser.epilog = (
        "It warns of files that the service could not use. "
        "To install it: sudo glucast service | sudo tee /etc/systemd/system/glucast.service, "
        "and for the bedside glucast-bedside.service."
    )


def run(arguments: Namespace) -> None:
    print(systemd.unit_text(bedside=arguments.unit == "bedside"), end="", flush=True)
    if sys.platform == "linux":
        for warning in (*_installation_warnings(), *_configuration_warnings()):
            print(f"glucast service: warning: {warning}", file=sys.stderr)


def _installation_warnings() -> Iterator[str]:
    # A virtualenv may link to a Python, or to a checkout, somewhere else.
    for path in (systemd.program(), Path(sys.executable), Path(systemd.__file__)):
        if obstacle := _obstacle(path):
            yield f"The service will not start: {obstacle}. {_INSTALL_ELSEWHERE}"
            return


def _configuration_warnings() -> Iterator[str]:
    try:
        values = read_config_file(systemd.CONFIG)
    except GlucastError as error:
        if not isinstance(error.__cause__, FileNotFoundError):  # it may be written later
            hint = " Try with sudo." if isinstance(error.__cause__, PermissionError) else ""
            yield f"The configuration's files were not checked. {error}{hint}"
        return
    files = {key: path for key, path in values.items() if key.endswith("_file")}
    if Path(values.get("model", "")).suffix:
        files["model"] = Path(values["model"])
    for what, path in {"configuration": systemd.CONFIG, **files}.items():
        if obstacle := _obstacle(path):
            yield f"The service cannot read its {what}: {obstacle}. {_MOVE_FILE}"
    state_dir = values.get("state_dir", systemd.STATE_DIR)
    if not state_dir.is_relative_to(systemd.STATE_DIR):
        yield f"The service cannot write to {state_dir}. Set state_dir to {systemd.STATE_DIR}."


def _obstacle(path: Path) -> str | None:
    """What keeps the service's user from reading a file, going by owners and modes."""
    real = Path(os.path.realpath(path))
    if any(each.is_relative_to(f) for each in (path, real) for f in systemd.PRIVATE_FOLDERS):
        return f"{path} is in a temporary folder, which the service does not see"
    try:
        for file in (path, real):
            for folder in reversed(file.parents):
                if not _allows(folder, stat.S_IXOTH):
                    return f"the user {systemd.USER} may not enter {folder} to reach {file}"
        if not _allows(real, stat.S_IROTH):
            return f"the user {systemd.USER} may not read {path}"
    except OSError as error:
        return f"{path}: {error.strerror}"
    return None


def _allows(path: Path, bit_for_others: int) -> bool:
    uid, gids = _service_ids()
    status = path.stat()
    shift = 6 if status.st_uid == uid else 3 if status.st_gid in gids else 0
    return bool(status.st_mode >> shift & bit_for_others)


def _service_ids() -> tuple[int | None, list[int]]:
    """A user that is yet to be made owns nothing."""
    import pwd  # Windows has none, and can still print the unit

    try:
        user = pwd.getpwnam(systemd.USER)
    except KeyError:
        return None, []
    return user.pw_uid, os.getgrouplist(systemd.USER, user.pw_gid)
