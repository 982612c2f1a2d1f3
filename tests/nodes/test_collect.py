"""The collector with its embedded broker."""

import signal
import socket
import subprocess
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

import benchtwin
import collector as benchmark
from benchtwin.bench.rigs.broker import Address
from benchtwin.estimation.papers.qu import SlidingWindowFilter
from benchtwin.instruments.clock import WallClock
from benchtwin.nodes import client
from benchtwin.nodes.embedded import EmbeddedBroker
from support.commands import BENCHTWIN
from support.mqtt import Node, collecting, info, message, stored_seqs, wait_for_stored
from support.served import wait_for


@contextmanager
def collect_command(*options):
    command = [*BENCHTWIN, "collect", "--listen", "127.0.0.1:0", "--out", "run", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: process.poll() is not None or "broker" in info("run"))
            yield process, info("run")["broker"]
        finally:
            process.kill()


def test_the_command_stores_simulated_nodes_as_an_ordinary_run():
    Path("bench.toml").write_text(
        "[wiring.nodes]\n[twin.nodes]\nevery_s = 0.1\nsensors.h2s = {}\n"
        "places = { north.downwind_m = 5, south.downwind_m = 9 }\n"
    )
    with collect_command("--method", "qu") as (process, address):
        sent = benchtwin.publish_nodes("bench.toml", address, duration_s=1)
        process.send_signal(signal.SIGINT)
        printed, _ = process.communicate()

    run = benchtwin.load_run("run")
    assert (process.returncode, run.info["status"]) == (0, "finished")
    assert run.results["messages_stored"].value == sent >= 18
    assert "north_h2s" in printed
    north = run.readings["north"]
    by_qu = SlidingWindowFilter(ratio=70).update_all(north["time_s"], north["h2s_kohm"])["value"]
    np.testing.assert_allclose(run.estimates["north_filtered"]["h2s_kohm"], by_qu)
    assert "south" in benchtwin.write_report(run).read_text(encoding="utf-8")
    benchtwin.export_run(run, "csv")
    assert len(list(Path("csv").glob("*north*.csv"))) == 2


def test_a_killed_collector_has_stored_all_that_it_acknowledged():
    with collect_command() as (process, address), Node(address) as node:
        seq_of = {node.send(message(seq)).mid: seq for seq in range(5000)}
        wait_for(lambda: len(node.acknowledged) >= 200)
        process.kill()

    assert len(node.acknowledged) < 5000
    assert {seq_of[mid] for mid in node.acknowledged} <= set(stored_seqs("run"))


@pytest.mark.parametrize("qos", [1, 2])
def test_the_embedded_broker_holds_its_acknowledgement_back(qos):
    broker = EmbeddedBroker(Address("127.0.0.1", 0), "enose", WallClock())
    with closing(broker), Node(broker.address) as node:
        held = node.send(message(0), qos=qos)
        assert broker.wait(60)
        node.send(b"not for the collector", "elsewhere").wait_for_publish(60)
        assert not held.is_published()

        broker.acknowledge(broker.take())

        wait_for(held.is_published)


def test_no_client_stops_the_collector():
    with collecting("run") as address:
        for noise in (b"", b"GET / HTTP/1.0\r\n\r\n", b"\x10\xff\xff"):
            with socket.create_connection(Address.parse(address)[:2]) as connection:
                connection.sendall(noise)
        with Node(address) as node:
            node.send_all([b"x" * 1_000_000, b"", message(0)])
            node.send(message(1), qos=0).wait_for_publish(60)
        wait_for_stored("run", 2)

    assert stored_seqs("run") == [0, 1]
    assert info("run")["messages"]["malformed"] == 2


@pytest.mark.parametrize("clean_session", [True, False])
def test_a_rebooted_node_takes_over_its_own_dead_connection(clean_session):
    identity = {"client_id": "north", "clean_session": clean_session}
    with (
        collecting("run") as address,
        Node(address, reconnect_on_failure=False, **identity) as before,
    ):
        before.send_all([message(0)])
        with Node(address, **identity) as after:
            after.send_all([message(0, boot=8)])
            before.client.disconnect()
            time.sleep(1.2)  # The broker clears dead sessions once a second.
            after.send_all([message(1, boot=8)])

    assert stored_seqs("run") == [0, 0, 1]
    assert info("run")["messages"]["reboots"] == 1


def test_a_broker_without_mqtt_5_serves_too(monkeypatch):
    connect = client._connect

    def impatient_with_5(settings, prepare, speaks_5):
        """amqtt meets MQTT 5 with silence."""
        monkeypatch.setattr(client, "_ANSWER_TIMEOUT_S", 0.2 if speaks_5 else 60)
        return connect(settings, prepare, speaks_5)

    monkeypatch.setattr(client, "_connect", impatient_with_5)
    with (
        collecting("first") as address,
        collecting("second", broker=address),
        Node(address) as node,
    ):
        node.send_all([message(0), message(1)])
        wait_for_stored("second", 2)

    assert stored_seqs("first") == stored_seqs("second") == [0, 1]


def test_a_quiet_network_ends_on_time_and_says_so():
    started_s = time.monotonic()

    run = benchtwin.collect(listen="127.0.0.1:0", duration_s=0.2)

    assert time.monotonic() - started_s >= 0.2
    assert "no node was heard" in run.events["text"].tolist()
    assert benchtwin.write_report(run).is_file()


def test_a_port_that_is_taken_leaves_no_run():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(benchtwin.InputError, match=f"cannot listen on mqtt://{address}"):
            benchtwin.collect(listen=address, out="run")

    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"broker": "mqtt://lab:hunter2@127.0.0.1:0"}, "must not hold a login"),
        ({"broker": "mqtt://127.0.0.1:hunter2"}, "HOST:PORT"),
        ({"broker": "http://127.0.0.1:0"}, "HOST:PORT"),
        ({"broker": "127.0.0.1:0", "password": "hunter2"}, "'password_file'"),
        ({"broker": "127.0.0.1:0", "username": "a", "password_file": "hunter2"}, "cannot be read"),
        ({"broker": "127.0.0.1:0", "ca_file": "ca.pem"}, "mqtts://"),
        ({"broker": "mqtts://127.0.0.1:0", "ca_file": "ca.pem"}, "ca.pem: No such file"),
        ({"broker": "127.0.0.1:0", "listen": "127.0.0.1:0"}, "not both"),
        ({"listen": "127.0.0.1:0", "username": "lab"}, "no login"),
        ({"listen": "127.0.0.1:0", "topic": "a/+/b"}, "before the node's name"),
        ({"listen": "127.0.0.1:0", "duration_s": 0}, "positive"),
    ],
)
def test_bad_options_are_explained_without_the_password(options, cause):
    with pytest.raises(benchtwin.InputError, match=cause) as caught:
        benchtwin.collect(**options)

    assert "hunter2" not in str(caught.value)
    assert not Path("runs").exists()


def test_the_benchmark_stores_every_message_of_a_small_network():
    figures = benchmark.measure(benchmark.embedded, nodes=50, seconds=1)

    assert figures["Stored"] == 50
