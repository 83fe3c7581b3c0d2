"""Large writes to a pool on three Ceph clusters, beside what `rados bench` gets from the same three."""

import os
import re
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

from . import workloads
from .machine import MIB, Figures, drop_caches, run, wait_for, warm_memory
from .pool import LCCR
from .workloads import Load

OBJECT_MIB = 4  # the default of rados bench, which also keeps 16 in flight


@contextmanager
def cluster(directory: Path) -> Iterator[Path]:
    with subprocess.Popen([Path(__file__).parents[1] / "ceph-cluster", directory]) as script:
        try:
            wait_for(lambda: (directory / "pids").exists() or script.poll() is not None, "a Ceph cluster")
            if script.poll() is not None:
                raise RuntimeError("a Ceph cluster did not start")
            yield directory / "ceph.conf"
        finally:
            script.kill()


def rados_bench(confs: list[Path], mib: int) -> float:
    """Of all the clusters at once, as a pool uses them. The objects stay, or the pool would reuse their memory."""

    def seconds(conf: Path) -> float:
        report = run("env", "-u", "CEPH_ARGS", f"CEPH_CONF={conf}", "rados", "--id=lccrfs", "--pool=data", "bench",
                     "600", "write", f"--max-objects={mib // OBJECT_MIB}", "--no-cleanup")
        return float(re.findall(r"Total time run: *(\S+)", report)[0])

    drop_caches()
    warm_memory()
    with ThreadPoolExecutor(len(confs)) as threads:
        return len(confs) * mib * MIB / max(threads.map(seconds, confs)) / 1e6


def sites(programs: Path, root: Path, load: Load) -> Figures:
    """With an overhead of 3 on three clusters, each of them gets the same bytes from both writers."""
    program, pool_file, point = programs / "lccrfs", root / "pool.toml", root / "mnt"
    with ExitStack() as stack:
        confs = [stack.enter_context(cluster(root / f"site{site}")) for site in range(3)]
        os.environ["CEPH_CONF"] = str(confs[0])
        figures = {"rados bench": rados_bench(confs, load.mib)}

        arguments = []
        for conf in confs:
            arguments += ["--group", *(f"rados://data/d{disk}?conf={conf}&user=lccrfs" for disk in range(6))]
        point.mkdir()
        run(program, "create", pool_file, "--code", LCCR, *arguments)
        run(program, "mount", pool_file, point)
        stack.callback(run, program, "unmount", point)
        for workload in (workloads.write, workloads.read, workloads.random_read, workloads.sync_appends):
            figures |= workload(point, load)
    return figures
