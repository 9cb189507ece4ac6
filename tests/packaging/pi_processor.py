"""What Linux would say of a Pi 4's processor, for an emulated program to read.

QEMU shows a program this computer's /proc and /sys unless its root folder has the file. LiteRT
picks its kernels by those files, and crashes on an x86 computer's.
"""

_CORES = 4
_ALL_CORES = f"0-{_CORES - 1}"
_FEATURES = {
    "aarch64": "fp asimd evtstrm crc32 cpuid",
    "armv7l": "half thumb fastmult vfp edsp neon vfpv3 tls vfpv4 idiva idivt vfpd32 lpae evtstrm",
}
_CACHES = (("Data", 1, "32K"), ("Instruction", 1, "48K"), ("Unified", 2, "1024K"))


def describe_processor(root, machine):
    core_info = (
        f"Features\t: {_FEATURES[machine]}\nCPU implementer\t: 0x41\n"
        f"CPU architecture: {8 if machine == 'aarch64' else 7}\n"
        "CPU variant\t: 0x0\nCPU part\t: 0xd08\nCPU revision\t: 3\n"
    )
    cpuinfo = "\n".join(f"processor\t: {core}\n{core_info}" for core in range(_CORES))
    _write(root / "proc", cpuinfo=cpuinfo)
    cpus = root / "sys" / "devices" / "system" / "cpu"
    _write(cpus, possible=_ALL_CORES, present=_ALL_CORES, online=_ALL_CORES)
    for core in range(_CORES):
        _write(
            cpus / f"cpu{core}" / "topology",
            physical_package_id=0,
            core_siblings_list=_ALL_CORES,
            cluster_cpus_list=_ALL_CORES,
        )
        for index, (kind, level, size) in enumerate(_CACHES):
            folder = cpus / f"cpu{core}" / "cache" / f"index{index}"
            sharers = core if level == 1 else _ALL_CORES
            _write(folder, type=kind, level=level, size=size, shared_cpu_list=sharers)


def _write(folder, **files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_text(f"{content}\n")
