import os
import re
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from tests.support.brokers import PATIENCE
from tests.support.daemons import Daemon, fleet_keys, update_message
from tests.support.needs import ROOT, program
from windspread.domain.simulation import simulate

UNITS = ROOT / "deploy" / "systemd"
PLAIN, TEMPLATE, STANDBY = "windspread.service", "windspread@.service", "windspread-standby.service"
# Tracing these would take most of the time.
UNTRACED = {"brk", "close", "futex", "getdents64", "ioctl", "lseek", "mmap", "munmap", "newfstatat", "read"}


def analyze(*arguments):
    return subprocess.run([program("systemd-analyze"), *map(str, arguments)], capture_output=True, text=True)


def values(key):
    return re.findall(rf"^{key}=(.*)", (UNITS / PLAIN).read_text(), re.MULTILINE)


@pytest.mark.parametrize("name", [PLAIN, TEMPLATE, STANDBY])
def test_the_unit_is_sound_and_little_exposed(name, tmp_path):
    # The check wants the program to exist.
    (tmp_path / name).write_text((UNITS / name).read_text().replace("/opt/windspread/bin/windspread", sys.executable))
    verified = analyze("verify", "--recursive-errors=no", tmp_path / name)
    assert verified.returncode == 0, verified.stderr
    report = analyze("security", "--offline=true", tmp_path / name).stdout
    assert float(re.search(r"Overall exposure level for \S+: ([\d.]+)", report)[1]) < 2.0


def test_the_template_differs_only_where_it_names_the_fleet():
    plain, template = (set((UNITS / name).read_text().splitlines()) for name in (PLAIN, TEMPLATE))
    assert {line.split("=")[0] for line in plain - template} == {"Description", "ExecStart", "SyslogIdentifier"}
    assert all("%i" in line or line.startswith("#") for line in template - plain)


def test_the_standby_differs_only_in_its_flag():
    plain, standby = ((UNITS / name).read_text().splitlines() for name in (PLAIN, STANDBY))
    (description, _), (command, with_flag) = (pair for pair in zip(plain, standby, strict=True) if pair[0] != pair[1])
    assert description.startswith("Description=")
    assert with_flag == f"{command} --standby"


def system_calls(name):
    if not name.startswith("@"):
        return {name}
    members = re.findall(r"^ +([@\w-]+)$", analyze("syscall-filter", name).stdout, re.MULTILINE)
    return set().union(*map(system_calls, members))


def allowed_system_calls():
    allowed = set()
    for line in values("SystemCallFilter"):
        named = set().union(*map(system_calls, line.lstrip("~").split()))
        allowed = allowed - named if line.startswith("~") else allowed | named
    return allowed


def trace_a_life(daemon, mosquitto, history):
    """Start, fit in several processes, answer, refit in the background, reload and stop. Gives strace's record."""
    trace = daemon.folder / "trace"
    with tempfile.TemporaryDirectory() as short, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"{short}/notify")
        systemd.settimeout(2 * PATIENCE)

        def hear(word):
            while word not in systemd.recv(4096).decode().split("\n"):
                pass

        environment = {"NOTIFY_SOCKET": f"{short}/notify", "WATCHDOG_USEC": "4000000", "PYTHONDONTWRITEBYTECODE": "1"}
        strace = [program("strace"), "-fqq", "--seccomp-bpf", "-e", f"trace=!{','.join(UNTRACED)}", "-o", trace]
        daemon.start(before=strace, env=environment, ready=False)
        hear("READY=1")
        [traced] = psutil.Process(daemon.process.pid).children()
        try:
            hear("STATUS=ready")
            hear("WATCHDOG=1")
            feed, update = mosquitto.recorder(), list(history.updates("day_ahead"))[-1]
            feed.publish("windspread/north/forecast/day_ahead", update_message(history.sites, update))
            feed.wait("windspread/north/reduced/day_ahead")
            daemon.add_history(history)
            daemon.wait_metric("refits_total", 2, 2 * PATIENCE, outcome="accepted")
            subprocess.run(values("ExecReload")[0], shell=True, check=True, env={"MAINPID": str(traced.pid)})
            hear("RELOADING=1")
            hear("READY=1")
        finally:
            traced.terminate()
        assert daemon.process.wait(PATIENCE) == 0
    return trace.read_text()


def test_the_daemon_and_its_refits_ask_for_nothing_that_the_sandbox_denies(tmp_path, mosquitto):
    history = simulate(2, 14)
    fleets = {"north": fleet_keys(history, model="refined")}
    with Daemon(tmp_path / "daemon", mosquitto.mqtt, fleets=fleets, refit={"jobs": 2}) as daemon:
        daemon.add_history(history.known_at(history.actuals.start[-48]))
        trace = trace_a_life(daemon, mosquitto, history)

    used = UNTRACED | set(re.findall(r"^\d+ +(\w+)\(", trace, re.MULTILINE))
    assert "setpriority" in used
    # SQLite hands its files to their owner only when it runs as root.
    assert used - allowed_system_calls() <= ({"fchown"} if os.geteuid() == 0 else set())
    # The C library asks netlink how to order addresses, and does without if refused.
    assert set(re.findall(r" socket(?:pair)?\((\w+)", trace)) <= {
        *values("RestrictAddressFamilies")[0].split(),
        "AF_NETLINK",
    }
    written = {Path(path) for path in re.findall(r'openat\(AT_FDCWD, "([^"]+)", O_(?:WRONLY|RDWR)', trace)}
    state = daemon.folder / "state"
    assert state / "north" / "store.sqlite" in written
    writable = (state, "/dev/shm", "/dev/null")
    outside = [path for path in written if not any(path.is_relative_to(place) for place in writable)]
    assert all(path.is_relative_to(tempfile.gettempdir()) and not path.is_relative_to(tmp_path) for path in outside), (
        outside
    )
