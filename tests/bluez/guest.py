"""The guest's initial file system: BusyBox, kernel modules and a script that starts the test."""

import shutil
import subprocess
import sys
from pathlib import Path
from shlex import quote

from .packages import TOOL_S, find_tool

# The ciphers are loaded by name at run time, so no other module brings them in.
MODULES = "virtio_pci 9pnet_virtio 9p cmac ecb ctr drbg algif_hash algif_skcipher hci_vhci"
BUS_CONFIG = """<busconfig>
  <type>system</type>
  <listen>unix:path=/run/system_bus</listen>
  <policy context="default">
    <allow user="*"/> <allow own="*"/> <allow send_destination="*"/> <allow receive_sender="*"/>
  </policy>
</busconfig>
"""
INIT = """#!/busybox sh
/busybox mkdir -p /bin /dev /proc /sys /run /tmp /var/lib/bluetooth
/busybox --install -s /bin
export PATH=/bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
for module in /modules/*; do insmod $module 2>/dev/null; done
ip link set lo up
{mounts}
export DBUS_SYSTEM_BUS_ADDRESS=unix:path=/run/system_bus
export LD_LIBRARY_PATH={packages}/usr/lib/x86_64-linux-gnu:{packages}/lib/x86_64-linux-gnu
{packages}/usr/bin/dbus-daemon --config-file=/etc/bus.conf --fork
cd {project}
{python} -u -m tests.bluez.scenario {packages}/usr/libexec/bluetooth/bluetoothd
echo "scenario ended with status $?"
poweroff -f
"""
MOUNT = "mkdir -p {path}; mount -t 9p -o ro,trans=virtio,cache=loose,msize=262144 share{n} {path}"


def build_initramfs(build, packages, shares, project):
    root, archive = build / "initramfs", build / "initramfs.cpio"
    shutil.rmtree(root, ignore_errors=True)
    for folder in ("etc", "modules"):
        (root / folder).mkdir(parents=True)
    for folder in ("lib", "lib64"):
        (root / folder).symlink_to(f"usr/{folder}")
    shutil.copy(next(packages.glob("**/bin/busybox")), root)
    for index, module in enumerate(modules_in_order(packages)):
        shutil.copy(module, root / "modules" / f"{index:02}-{module.name}")
    (root / "etc/passwd").write_text("root:x:0:0::/:/bin/sh\n")
    (root / "etc/bus.conf").write_text(BUS_CONFIG)
    mounts = (MOUNT.format(n=n, path=quote(str(path))) for n, path in enumerate(shares))
    paths = {"packages": packages, "project": project, "python": sys.executable}
    quoted = {name: quote(str(path)) for name, path in paths.items()}
    (root / "init").write_text(INIT.format(mounts="\n".join(mounts), **quoted))
    (root / "init").chmod(0o755)
    listing = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
    cpio = [find_tool("cpio"), "--create", "--format=newc", "--quiet", "--owner=0:0", "-O", archive]
    subprocess.run(cpio, input=listing, text=True, cwd=root, check=True, timeout=TOOL_S)
    return archive


def modules_in_order(packages):
    folder = next(packages.glob("**/lib/modules/*"))
    base, version = folder.parents[2], folder.name
    subprocess.run([find_tool("depmod"), "--basedir", base, version], check=True, timeout=TOOL_S)
    modprobe = [find_tool("modprobe"), "--dirname", base, "--set-version", version]
    steps = subprocess.check_output(
        [*modprobe, "--show-depends", "--all", *MODULES.split()], text=True, timeout=TOOL_S
    ).splitlines()
    files = (step.removeprefix("insmod ").strip() for step in steps if step.startswith("insmod"))
    return list(dict.fromkeys(map(Path, files)))
