"""An lccrfs pool with default options, driven through its commands."""

import json
import os
import shutil
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .machine import peak_mib, run, timed, wait_for

LCCR = "lccr:2+2+2"


class Pool:
    def __init__(self, program: Path, root: Path, code: str = LCCR, groups: int = 3, encrypted: bool = False) -> None:
        self.program = program
        self.code = code
        self.file = root / "pool.toml"
        self.mount_point = root / "mnt"
        self.groups = [[root / f"g{group}d{disk}" for disk in range(6)] for group in range(groups)]
        self.disks = [disk for group in self.groups for disk in group]
        self.key: list[str | Path] = []
        if encrypted:
            (root / "key").write_bytes(os.urandom(32))
            self.key = ["--key-file", root / "key"]
        self.peak_mib = 0.0
        self.pid = 0

    def ask(self, *arguments: str | Path) -> Any:
        return json.loads(run(self.program, *arguments, "--json", accept=(0, 3)))

    def status(self) -> Any:
        return self.ask("status", self.file)

    @contextmanager
    def in_use(self) -> Iterator["Pool"]:
        arguments: list[str | Path] = []
        for group in self.groups:
            arguments += ["--group", *group]
        for directory in [self.mount_point, *self.disks]:
            directory.mkdir(exist_ok=True)
        run(self.program, "create", self.file, "--code", self.code, *self.key, *arguments)
        self.mount()
        try:
            yield self
        finally:
            self.unmount()

    def mount(self) -> float:
        seconds = timed(lambda: run(self.program, "mount", self.file, self.mount_point, *self.key))
        self.pid = self.status()["pid"]
        return seconds

    def unmount(self) -> None:
        if self.pid:
            self.peak_mib = max(self.peak_mib, peak_mib(self.pid))
            self.pid = 0
            run(self.program, "unmount", self.mount_point)

    def kill(self) -> None:
        pid, self.pid = self.pid, 0
        self.peak_mib = max(self.peak_mib, peak_mib(pid))
        os.kill(pid, signal.SIGKILL)
        run("umount", "--lazy", self.mount_point)
        wait_for(lambda: not os.path.exists(f"/proc/{pid}/fd/0"), "the daemon to end")

    @staticmethod
    def wipe(disks: list[Path]) -> None:
        for entry in [entry for disk in disks for entry in disk.iterdir()]:
            if entry.is_dir():
                shutil.rmtree(entry)
            else:
                entry.unlink()
