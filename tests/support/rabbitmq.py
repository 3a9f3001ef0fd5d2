"""One RabbitMQ node on loopback for a whole test run. Each test has a virtual host of it, on a port of its own."""

import base64
import fcntl
import json
import os
import subprocess
import urllib.request
from contextlib import suppress
from itertools import islice

import psutil

from tests.support.needs import program
from windspread.mqtt.embedded_broker import LOOPBACK, free_port

_PORTS = 60
_SETTINGS = f"""\
listeners.tcp = none
distribution.listener.interface = {LOOPBACK}
management.tcp.ip = {LOOPBACK}
management.disable_stats = true
management_agent.disable_metrics_collector = true
disk_free_limit.absolute = 50MB
mqtt.allow_anonymous = true
mqtt.num_acceptors.tcp = 1
web_mqtt.tcp.ip = {LOOPBACK}
"""


def _start(folder):
    server = program("rabbitmq-server")
    # Below the range from which the system picks, or another socket may take one while the node starts.
    unused = (port for port in range(20_000 + os.getpid() % 100 * 100, 32_000) if free_port(port) == port)
    api, names, distribution, websocket, *mqtt = islice(unused, _PORTS + 4)
    listeners = "".join(f"mqtt.listeners.tcp.{port} = {LOOPBACK}:{port}\n" for port in mqtt)
    ports = f"management.tcp.port = {api}\nweb_mqtt.tcp.port = {websocket}\n"
    (folder / "rabbitmq.conf").write_text(_SETTINGS + ports + listeners)
    (folder / "plugins").write_text("[rabbitmq_mqtt,rabbitmq_web_mqtt,rabbitmq_management].")
    env = os.environ | {
        "HOME": str(folder),
        "ERL_EPMD_ADDRESS": LOOPBACK,
        "ERL_EPMD_PORT": str(names),
        "RABBITMQ_NODENAME": "test@localhost",
        "RABBITMQ_DIST_PORT": str(distribution),
        "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
        "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "plugins"),
        "RABBITMQ_MNESIA_BASE": str(folder / "data"),
        "RABBITMQ_LOG_BASE": str(folder / "log"),
        # Without these, an idle node keeps the processors busy.
        "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+sbwt none +sbwtdcpu none +sbwtdio none",
    }
    with (folder / "output").open("w") as log:
        # Left to RabbitMQ, Erlang's name server would outlive the tests.
        lines = [program("epmd")], [server]
        pids = [subprocess.Popen(line, env=env, cwd=folder, stdout=log, stderr=log).pid for line in lines]
    (folder / "node.json").write_text(json.dumps({"api": api, "mqtt": mqtt, "websocket": websocket, "pids": pids}))


def stop_node(folder):
    """End the processes that were started for this folder, if any were."""
    if (folder / "node.json").exists():
        for pid in json.loads((folder / "node.json").read_text())["pids"]:
            with suppress(psutil.NoSuchProcess):
                for process in [*psutil.Process(pid).children(recursive=True), psutil.Process(pid)]:
                    with suppress(psutil.NoSuchProcess):
                        process.kill()


class VirtualHost:
    """Starts the node in `folder` unless another test has, in whichever process."""

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        with (folder / "taken").open("a") as taken:
            fcntl.flock(taken, fcntl.LOCK_EX)
            if not (folder / "node.json").exists():
                _start(folder)
            self._node = json.loads((folder / "node.json").read_text())
            self.port = self._node["mqtt"][(folder / "taken").stat().st_size]
            taken.write(".")

    def create(self):
        mapping = {str(port): str(port) for port in self._node["mqtt"]}
        self.ask("PUT", "global-parameters/mqtt_port_to_vhost_mapping", {"value": mapping})
        self.ask("PUT", f"vhosts/{self.port}")
        self.ask("PUT", f"permissions/{self.port}/guest", dict.fromkeys(("configure", "write", "read"), ".*"))

    def ask(self, method, route, fields=None):
        """Call the management API."""
        headers = {"Authorization": f"Basic {base64.b64encode(b'guest:guest').decode()}"}
        url = f"http://{LOOPBACK}:{self._node['api']}/api/{route}"
        request = urllib.request.Request(url, json.dumps(fields or {}).encode(), headers, method=method)
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60).close()

    @property
    def websocket_port(self):
        """It leads to the default virtual host, which all tests share."""
        return self._node["websocket"]

    @property
    def listening_ports(self):
        return self._node["api"], self.websocket_port, self.port
