"""Measurements of lccrfs alone, each against itself or against what it states."""

import json
import os
import random
from contextlib import ExitStack
from pathlib import Path

from . import workloads
from .machine import MIB, Figures, drop_caches, loop_device, mounted, run
from .pool import LCCR, Pool
from .workloads import Load


def codec(programs: Path) -> Figures:
    report = json.loads(run(programs / "codec_benchmark", "--benchmark_format=json", "--benchmark_filter=^encode/"))
    return {row["name"]: row["bytes_per_second"] / 1e6 for row in report["benchmarks"] if "bytes_per_second" in row}


def traffic(programs: Path, root: Path, load: Load) -> Figures:
    """Bytes read at the devices for each byte rebuilt, with each disk replaced in turn."""
    pool = Pool(programs / "lccrfs", root)
    with ExitStack() as stack:
        devices = [stack.enter_context(loop_device(disk.with_suffix(".img"), 1 << 30)) for disk in pool.disks]
        for device, disk in zip(devices, pool.disks):
            run("mkfs.ext4", "-q", "-E", "lazy_itable_init=0,lazy_journal_init=0", device)
            stack.enter_context(mounted(disk, device))
        with pool.in_use():
            workloads.write(pool.mount_point, load)

        def bytes_read() -> int:
            return sum(512 * int(Path(f"/sys/block/{device.name}/stat").read_text().split()[2]) for device in devices)

        read = written = 0
        for disk in pool.disks:
            pool.wipe([disk])
            drop_caches()
            before = bytes_read()
            written += pool.ask("replace", pool.file, disk)["bytes_written"]
            read += bytes_read() - before
    planned = pool.ask("plan", "--code", LCCR, "--groups", "3")["disk_repair_reads"]
    return {"read per byte rebuilt": read / written, "planned": planned}


def cleaning(programs: Path, root: Path, load: Load) -> Figures:
    """Bytes of log for each byte overwritten at random, once the cleaner has had to work for a while."""
    with mounted(root / "small", "-t", "tmpfs", "-o", f"size={3 * load.mib}M", "tmpfs") as small:
        with Pool(programs / "lccrfs", small).in_use() as pool:
            space = os.statvfs(pool.mount_point)
            mib = int(0.7 * space.f_bavail * space.f_frsize / MIB)
            workloads.stream([pool.mount_point / "big"], mib)
            fd = os.open(pool.mount_point / "big", os.O_WRONLY)
            block, choices = os.urandom(4096), random.Random(1)

            def overwrite() -> float:
                for _ in range(mib << 8):
                    os.pwrite(fd, block, choices.randrange(mib << 8) << 12)
                os.fsync(fd)
                return float(sum(disk["bytes_written"] for disk in pool.status()["disks"]) / 3)

            try:
                before = overwrite()
                return {"log bytes per byte": (overwrite() - before) / (mib * MIB)}
            finally:
                os.close(fd)


def scaling(programs: Path, root: Path, load: Load) -> Figures:
    with Pool(programs / "lccrfs", root).in_use() as pool:
        tree = workloads.Tree(pool.mount_point, load)
        figures = workloads.write(pool.mount_point, load) | tree.fill()
        for workload in (workloads.read, workloads.random_read, workloads.random_write, workloads.sync_appends):
            figures |= workload(pool.mount_point, load)
        pool.unmount()
        drop_caches()
        figures["mount ms"] = pool.mount() * 1000
        workloads.stream([pool.mount_point / "last"], 64)
        pool.kill()
        drop_caches()
        figures["mount after a crash ms"] = pool.mount() * 1000
        figures |= tree.clear()
    return figures | {"peak MiB": pool.peak_mib}


def width(programs: Path, root: Path, load: Load, groups: int) -> Figures:
    with Pool(programs / "lccrfs", root, groups=groups).in_use() as pool:
        figures: Figures = {}
        for workload in (workloads.write, workloads.read, workloads.random_read, workloads.sync_appends):
            figures |= workload(pool.mount_point, load)
    return figures | {"peak MiB": pool.peak_mib}
