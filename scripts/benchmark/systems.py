"""One round on one system, from bringing it up to taking it down."""

import os
import subprocess
import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from . import workloads
from .machine import MIB, Figures, drop_caches, loop_device, peak_mib, run, timed, wait_for, warm_memory
from .pool import LCCR, Pool
from .workloads import Load

PEER = Path(__file__).parent.parent / "lib" / "peer"
ONE_FILE = (workloads.write, workloads.read, workloads.random_read, workloads.random_write, workloads.sync_appends)

Round = Callable[[Path, Path, Load], Figures]  # given the programs, and where to work


def on_one_file(root: Path, load: Load) -> Figures:
    return {name: figure for workload in ONE_FILE for name, figure in workload(root, load).items()}


def healthy(root: Path, load: Load) -> Figures:
    """Leaves one large file, freshly written, for the repairs."""
    figures = on_one_file(root, load) | workloads.small_files(root, load)
    (root / "big").unlink()
    figures |= workloads.several_clients(root, load)
    workloads.write(root, load)
    return figures


def reads_during_scrub(pool: Pool, load: Load) -> Figures:
    done = threading.Event()

    def scrub() -> None:
        while not done.is_set():
            pool.ask("scrub", pool.file)

    quiet = workloads.random_read(pool.mount_point, load)["4K reads"]
    scrubber = threading.Thread(target=scrub)
    scrubber.start()
    try:
        disturbed = workloads.random_read(pool.mount_point, load)["4K reads"]
    finally:
        done.set()
        scrubber.join()
    return {"4K reads, no scrub": quiet, "4K reads, scrubbing": disturbed}


def start_cold(program: str | Path) -> None:
    """The data is cold, and the program is not: loading it would be much of so short a job."""
    drop_caches()
    run(program, "--version")
    warm_memory()


def bytes_a_second(pool: Pool, key: str, *command: str | Path) -> float:
    start_cold(pool.program)
    reports = []
    seconds = timed(lambda: reports.append(pool.ask(*command)))
    return float(reports[0][key] / seconds / 1e6)


def lccrfs(programs: Path, root: Path, load: Load) -> Figures:
    with Pool(programs / "lccrfs", root).in_use() as pool:
        figures = healthy(pool.mount_point, load)
        figures["scrub"] = bytes_a_second(pool, "bytes_checked", "scrub", pool.file)
        figures |= reads_during_scrub(pool, load)

        figures["read, again"] = workloads.read(pool.mount_point, load)["read"]
        pool.unmount()
        pool.wipe(pool.groups[0])
        pool.mount()
        figures["read, degraded"] = workloads.read(pool.mount_point, load)["read"]
        figures["rebuild a group"] = bytes_a_second(pool, "bytes_written", "replace", pool.file, "--group", "0")

        # As with btrfs: two disks are lost, and one is rebuilt.
        pool.unmount()
        pool.wipe([pool.groups[0][0], pool.groups[1][0]])
        pool.mount()
        figures["rebuild a disk"] = bytes_a_second(pool, "bytes_written", "replace", pool.file, pool.groups[0][0])
    return figures | {"peak MiB": pool.peak_mib}


def variant(code: str = LCCR, groups: int = 3, encrypted: bool = False) -> Round:
    def one_round(programs: Path, root: Path, load: Load) -> Figures:
        with Pool(programs / "lccrfs", root, code, groups, encrypted).in_use() as pool:
            figures = on_one_file(pool.mount_point, load)
        return figures | {"peak MiB": pool.peak_mib}

    return one_round


def rebuild_raid6(root: Path, load: Load) -> Figures:
    with loop_device(root / "spare", 3 << 30) as spare:
        start_cold("btrfs")
        seconds = timed(lambda: run("btrfs", "replace", "start", "-B", "-K", "-f", "1", spare, root / "peer/mnt"))
        run(PEER, "down", "btrfs-raid6", root / "peer")
    return {"rebuild a disk": load.mib * MIB / 4 / seconds / 1e6}


def peer(name: str) -> Round:
    def one_round(_programs: Path, root: Path, load: Load) -> Figures:
        if name == "gluster":  # which makes a hundred files a second
            load = replace(load, files=load.files // 20)
        home = root / "peer"
        run(PEER, "up", name, home)
        try:
            figures = healthy(home / "mnt", load)
            if name in ("zfs-fuse", "mergerfs"):
                figures["peak MiB"] = peak_mib(int((home / "state/daemon.pid").read_text()))
            if name.startswith("btrfs"):
                start_cold("btrfs")
                stored = load.mib * MIB * (3 if name == "btrfs-raid1c3" else 1.5)
                figures["scrub"] = stored / timed(lambda: run("btrfs", "scrub", "start", "-B", home / "mnt")) / 1e6
            if name == "plain":
                figures |= workloads.plain_files(home / "mnt", load)
            elif name != "mergerfs":
                run(PEER, "degrade", name, home)
                figures["read, degraded"] = workloads.read(home / "mnt", load)["read"]
            if name == "btrfs-raid6":
                figures |= rebuild_raid6(root, load)
            return figures
        finally:
            if (home / "state").exists():
                run(PEER, "down", name, home)

    return one_round


def null_fuse(programs: Path, root: Path, load: Load) -> Figures:
    with subprocess.Popen([programs / "null_fuse", root]) as daemon:
        try:
            wait_for(lambda: os.path.ismount(root), "null_fuse to mount")
            device = root.stat().st_dev
            Path(f"/sys/class/bdi/{os.major(device)}:{os.minor(device)}/read_ahead_kb").write_text("4096")
            return on_one_file(root, load)
        finally:
            daemon.terminate()


PEERS = ("btrfs-raid1c3", "btrfs-raid6", "zfs-fuse", "gluster", "mergerfs", "plain")
OURS = {"lccrfs": lccrfs, "lccrfs-encrypted": variant(encrypted=True), "lccrfs-msr": variant("msr:4+2", 1)}
SYSTEMS = OURS | {name: peer(name) for name in PEERS} | {"null-fuse": null_fuse}
