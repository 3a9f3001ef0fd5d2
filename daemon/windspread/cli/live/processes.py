"""What the demo runs on: a broker and a real daemon, as child processes with a folder that is thrown away."""

import ctypes
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from windspread.config.file import Config, load_config
from windspread.config.yaml_text import dump_yaml
from windspread.domain.history import FleetHistory
from windspread.errors import WindspreadError
from windspread.mqtt.embedded_broker import LOOPBACK, embedded_broker, free_port
from windspread.store.store import open_store

_STOP_TIMEOUT = 10
_SET_PARENT_DEATH_SIGNAL = 1


@dataclass(frozen=True)
class DemoProcesses:
    config: Config
    mqtt3_port: int
    daemon: "subprocess.Popen[bytes]"
    log: Path

    def check_daemon(self) -> None:
        if self.daemon.poll() is not None:
            last = "\n".join(self.log.read_text(errors="replace").splitlines()[-10:])
            raise WindspreadError(
                f"the demo's daemon ended with status {self.daemon.returncode}. Its log ends:\n{last}"
            )


@contextmanager
def demo_processes(fleet: str, fleet_keys: Mapping[str, Any], known: FleetHistory) -> Iterator[DemoProcesses]:
    """Run a broker and a daemon for the length of the block. The daemon starts with `known` in its store."""
    with tempfile.TemporaryDirectory(prefix="windspread-demo-") as name:
        # Not 1883 or 9477, where a real feed, daemon or scraper on this machine would take the demo for its own.
        mqtt5_port, mqtt3_port, http_port = free_port(18835), free_port(18833), free_port(19477)
        folder, path = Path(name), Path(name, "windspread.yaml")
        keys = {
            "mqtt": {"port": mqtt5_port},
            "http": {"host": LOOPBACK, "port": http_port, "allowed_hosts": ["localhost"]},
        }
        path.write_text(dump_yaml(keys | {"fleets": {fleet: dict(fleet_keys)}}), encoding="utf-8")
        config = load_config(path)
        with open_store(config.state_dir, config.fleet(), create=True) as store:
            store.history.add(known)
        log = folder / "daemon.log"
        with embedded_broker(folder, mqtt5_port=mqtt5_port, mqtt3_port=mqtt3_port), _daemon(path, log) as daemon:
            yield DemoProcesses(config, mqtt3_port, daemon, log)


@contextmanager
def _daemon(config_path: Path, log: Path) -> Iterator["subprocess.Popen[bytes]"]:
    command = [sys.executable, "-P", "-m", "windspread", "run", "-c", str(config_path)]
    with log.open("wb") as output:
        # In a group of its own, so that Ctrl-C reaches only the demo, which then stops things in order.
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            process_group=0,
            preexec_fn=_dying_with_parent(),
        )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(_STOP_TIMEOUT)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _dying_with_parent() -> Callable[[], object] | None:
    """A function for the child to call, after which Linux kills it if the demo is killed. None elsewhere."""
    if sys.platform != "linux":
        return None
    return partial(ctypes.CDLL(None).prctl, _SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
