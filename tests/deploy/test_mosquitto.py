import getpass
import subprocess

import pytest

from tests.support.brokers import Mosquitto, is_listening, wait_until
from tests.support.daemons import Daemon, actuals_message, fleet_keys, update_message
from tests.support.needs import ROOT, program
from windspread import MqttSettings, WindspreadError
from windspread.client.connection import ClientConnection
from windspread.domain.simulation import simulate
from windspread.messages.message import Message

FILES = ROOT / "deploy" / "mosquitto"
FORECAST, ACTUAL = "windspread/north/forecast/day_ahead", "windspread/north/actual"
TOTAL = "windspread/north/distribution/day_ahead/total"


class Deployed(Mosquitto):
    """On the shipped configuration, with only its port and folders moved. Each password is the account's name."""

    def start(self):
        text = (FILES / "mosquitto.conf").read_text().replace("listener 1883", f"listener {self.port}")
        text = text.replace("/etc/mosquitto/windspread.acl", str(FILES / "windspread.acl"))
        text = text.replace("/etc/mosquitto", str(self.folder)).replace("/var/lib/mosquitto", str(self.folder))
        config, passwords = self.folder / "mosquitto.conf", self.folder / "passwords"
        config.write_text(f"user {getpass.getuser()}\n{text}")
        passwords.touch(0o600)
        for account in ("feed", "daemon", "reader"):
            (self.folder / account).write_text(account)
            subprocess.run([program("mosquitto_passwd"), "-b", passwords, account, account], check=True)
        self.process = subprocess.Popen([program("mosquitto"), "-c", config])
        wait_until(lambda: is_listening(self.port), "Mosquitto to listen")

    def login(self, account):
        return self.mqtt | {"username": account, "password_file": str(self.folder / account)}

    def session(self, account):
        return ClientConnection(MqttSettings(**self.login(account)))


@pytest.fixture
def deployed(tmp_path):
    with Deployed(tmp_path / "mosquitto") as running:
        yield running


def test_feed_daemon_and_reader_work_together_and_a_backlog_outlives_the_broker(deployed, tmp_path):
    history = simulate(2, 12)
    update = update_message(history.sites, list(history.updates("day_ahead"))[-1])
    with Daemon(tmp_path / "daemon", deployed.login("daemon"), fleets={"north": fleet_keys(history)}) as daemon:
        daemon.add_history(history)
        daemon.start().stop()
        feed = deployed.recorder(login=("feed", "feed"))
        # More than Mosquitto queues by default.
        for _ in range(1100):
            feed.publish(ACTUAL, actuals_message(history.sites, history.actuals[-1:]))
        feed.publish(FORECAST, update)
        deployed.restart()

        reader = deployed.recorder(login=("reader", "reader"))
        daemon.start()
        for topic in (TOTAL, "windspread/north/scenarios/+", "windspread/north/reduced/+", "windspread/north/model/+"):
            reader.wait(topic)
        reader.wait("windspread/status/+", state="online")
        feed.publish(FORECAST, "{")
        feed.wait("windspread/north/notice", code="bad_json")
        assert daemon.metric("unsent_messages_total") == 0
        assert not feed.on(TOTAL)


@pytest.mark.parametrize(
    ("account", "topics"),
    [
        ("reader", [FORECAST, ACTUAL, TOTAL, "windspread/north/notice", "windspread/status/daemon"]),
        ("feed", [TOTAL, "windspread/north/model/day_ahead"]),
        ("daemon", [FORECAST, ACTUAL]),
    ],
)
def test_an_account_cannot_publish_outside_its_part(deployed, account, topics):
    with deployed.session(account) as session:
        for topic in topics:
            with pytest.raises(WindspreadError, match="Not authorized"):
                session.publish(Message(topic, b"{}", False))


def test_there_is_no_anonymous_access(deployed):
    with pytest.raises(WindspreadError, match="username"), ClientConnection(MqttSettings(**deployed.mqtt)):
        pass
