"""Many fleets in one process, and fleets spread over processes."""

import shutil

from tests.support.daemons import Daemon
from tests.support.scene import FLEET, SCENARIOS, TOTAL, update


def copy_fleet(scene, *names):
    state = scene.daemon.folder / "state"
    for name in names:
        shutil.copytree(state / "north", state / name)


def test_one_process_serves_100_fleets(stage, mosquitto):
    scene, names = stage(mosquitto), [f"f{index}" for index in range(100)]
    copy_fleet(scene, *names)
    scene.daemon.configure(fleets={name: dict(FLEET) for name in names})
    scene.daemon.start()
    for name in names:
        scene.client.publish(f"windspread/{name}/forecast/day_ahead", update())
    assert sorted(each.json["fleet"] for each in scene.client.wait("windspread/+/reduced/+", 100)) == sorted(names)


def test_processes_with_disjoint_fleets_share_a_state_directory_and_a_configuration(stage, mosquitto):
    scene = stage(mosquitto, mqtt={"client_id": "wind"})
    copy_fleet(scene, "south")
    scene.daemon.configure(fleets={"north": FLEET, "south": dict(FLEET)})
    scene.daemon.start("--fleet", "north")
    with Daemon(scene.daemon.folder, scene.daemon.keys["mqtt"], fleets=scene.daemon.keys["fleets"]) as other:
        other.start("--fleet", "south")
        scene.client.publish("windspread/south/forecast/day_ahead", update())
        scene.ask(update())
        scene.client.wait("windspread/south/reduced/+")
        assert len(scene.client.on("windspread/+/distribution/+/total")) == 2
        assert other.metric("messages_total", fleet="north") is None
        assert len({each.topic for each in scene.client.on("windspread/status/+", state="online")}) == 2
        assert other.command("run", "--fleet", "west").returncode == 2


def test_a_copy_of_a_store_under_another_prefix_leaves_the_originals_answers_alone(scene, stage):
    scene.ask(update())
    staging = stage(scene.broker, mqtt={"prefix": "staging"})
    staging.daemon.start()
    staging.client.publish("staging/north/forecast/day_ahead", update())
    staging.client.wait("staging/north/reduced/+")
    assert staging.daemon.stop() == 0
    assert TOTAL in scene.retained()


def test_a_small_fleet_overtakes_a_large_batch(stage, mosquitto):
    scene = stage(mosquitto)
    copy_fleet(scene, "large")
    scene.daemon.configure(fleets={"north": FLEET, "large": FLEET | {"scenarios": {"count": 100_000, "reduced": 0}}})
    scene.daemon.start()
    scene.client.publish("windspread/large/forecast/day_ahead", update())
    scene.ask(update())
    parts = scene.client.wait("windspread/large/scenarios/+")[0].json["parts"]
    scene.client.wait("windspread/large/scenarios/+", parts)
    assert scene.client.heard[-1].topic == "windspread/large/scenarios/day_ahead"


def test_a_batch_does_not_wait_for_the_reduction_of_the_one_before(stage, mosquitto):
    scene = stage(mosquitto, scenarios={"count": 10_000, "reduced": 500})
    scene.daemon.start()
    for day in (0, 1):
        scene.client.publish("windspread/north/forecast/day_ahead", update(day))
    scene.client.wait("windspread/north/reduced/+")
    topics = [each.topic for each in scene.client.heard]
    before = topics[: topics.index("windspread/north/reduced/day_ahead")]
    assert before.count(TOTAL) == 2
    assert SCENARIOS in before
