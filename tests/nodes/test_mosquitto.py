"""The collector with a broker of the lab's own."""

import os
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

import benchtwin
from benchtwin.bench.rigs.broker import NetworkSettings
from benchtwin.instruments.clock import WallClock
from benchtwin.nodes.client import Subscriber
from support.commands import benchtwin_in_process
from support.mqtt import Mosquitto, Node, collecting, info, message, stored_seqs, wait_for_stored
from support.served import wait_for

PASSWORD = "correct horse battery"


@pytest.fixture
def mosquitto(installed):
    brokers = []

    def start(*settings):
        brokers.append(Mosquitto(installed("mosquitto"), *settings))
        return brokers[-1]

    yield start
    for broker in brokers:
        broker.stop()


@pytest.fixture
def lasting(mosquitto, tmp_path):
    """Set up as docs/enose.md says."""
    return mosquitto(
        "allow_anonymous true",
        "persistence true",
        f"persistence_location {tmp_path}{os.sep}",
        "max_queued_messages 0",
    )


@pytest.fixture
def guarded(mosquitto, installed, tmp_path):
    """With a login and TLS. Its certificate is cert.pem."""
    certificate = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test"
        " -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
    )
    subprocess.run([installed("openssl"), *certificate.split()], check=True, capture_output=True)
    subprocess.run(
        [installed("mosquitto_passwd"), "-c", "-b", "users", "lab", PASSWORD], check=True
    )
    files = {"certfile": "cert.pem", "keyfile": "key.pem", "password_file": "users"}
    broker = mosquitto(*(f"{key} {tmp_path / name}" for key, name in files.items()))
    return f"mqtts://{broker.address}"


def test_a_restart_of_the_broker_loses_no_acknowledged_reading(lasting):
    with collecting("run", broker=lasting.address), Node(lasting.address) as node:
        for seq in range(1500):
            node.send(message(seq))
            if seq == 500:
                wait_for_stored("run", 1)
            if seq == 700:
                lasting.stop()
                assert 0 < len(node.acknowledged) <= 701
            if seq == 1000:
                lasting.start()
        wait_for(lambda: len(node.acknowledged) == 1500)
        wait_for_stored("run", 1500)

    assert sorted(stored_seqs("run")) == list(range(1500))
    counts = info("run")["messages"]
    assert (counts["outages"], counts["lost"], counts["reboots"]) == (1, 0, 0)


def test_the_collector_subscribes_again_to_a_broker_that_has_forgotten_it(mosquitto):
    broker = mosquitto("allow_anonymous true")
    with collecting("run", broker=broker.address):
        broker.stop()
        broker.start()
        with Node(broker.address) as node:
            wait_for(lambda: node.send(message(0)) and info("run")["messages"]["stored"])

    assert stored_seqs("run") == [0]


def test_the_next_collector_gets_what_came_in_between_with_its_true_spacing(lasting):
    with Node(lasting.address) as node:
        node.send_all([message(0, boot=1)], retain=True)
        with collecting("first", broker=lasting.address):
            node.send_all([message(0)])
            wait_for_stored("first", 1)
        node.send_all([message(seq, uptime_ms=60_000 * seq) for seq in range(1, 101)])
        with collecting("second", broker=lasting.address):
            wait_for_stored("second", 100)

    assert stored_seqs("first") == [0]
    assert stored_seqs("second") == list(range(1, 101))
    time_s = benchtwin.load_run("second").readings["north"]["time_s"]
    assert time_s.diff()[1:].tolist() == pytest.approx([60] * 99)


def test_what_was_received_and_never_stored_comes_again(lasting):
    settings = NetworkSettings(broker=lasting.address, client_id="lab")
    with closing(Subscriber(settings, WallClock())) as inbox, Node(lasting.address) as node:
        node.send_all([message(0), message(1), message(2)])
        assert inbox.wait(60, beyond=2)
        inbox.acknowledge(inbox.take()[:1])

    with collecting("run", broker=lasting.address, client_id="lab"):
        wait_for_stored("run", 2)

    assert stored_seqs("run") == [1, 2]


def test_login_and_tls_leave_no_password_in_the_run(guarded):
    def log_in(client):
        client.username_pw_set("lab", PASSWORD)
        client.tls_set("cert.pem")

    Path("secret").write_text(f"{PASSWORD}\r\n", encoding="utf-16", newline="")
    access = {"username": "lab", "password_file": "secret", "ca_file": "cert.pem"}
    with collecting("run", broker=guarded, **access), Node(guarded, log_in) as node:
        node.send_all([message(0)])
        wait_for_stored("run", 1)

    benchtwin.write_report(benchtwin.load_run("run"))
    assert not any(PASSWORD.encode() in file.read_bytes() for file in Path("run").iterdir())


def test_the_command_takes_the_password_from_the_environment(guarded, monkeypatch):
    monkeypatch.setenv("BENCHTWIN_MQTT_PASSWORD", PASSWORD)

    options = "--username lab --ca-file cert.pem --duration 0.1 --out run"
    done = benchtwin_in_process("collect", "--broker", guarded, *options.split())

    assert PASSWORD not in done.stdout + done.stderr
    assert PASSWORD.encode() not in Path("run/run.sqlite").read_bytes()


def test_a_refusal_names_its_cause_and_leaves_no_run(guarded, monkeypatch):
    monkeypatch.setenv("BENCHTWIN_MQTT_PASSWORD", "wrong")
    for options, cause in [
        ({"broker": guarded, "ca_file": "cert.pem"}, "refused the login"),
        ({"broker": guarded}, "certificate .* is not trusted"),
        ({"broker": guarded.replace("mqtts", "mqtt")}, "If it needs TLS"),
    ]:
        with pytest.raises(benchtwin.InstrumentError, match=cause):
            benchtwin.collect(username="lab", **options)

    assert not Path("runs").exists()


def test_on_hardware_a_script_listens_to_the_bench_files_broker(lasting):
    Path("bench.toml").write_text(f'[wiring.nodes]\nbroker = "{lasting.address}"\n')

    def experiment(run):
        network = run.listen(benchtwin.NodeNetwork(run.bench), every=0.05)
        with Node(lasting.address) as node:
            node.send_all([message(seq) for seq in range(5)])
        assert run.wait(until=lambda: network.counts["stored"] == 5, timeout=60)
        run.result("last", network.streams["north"].latest["seq"])

    run = benchtwin.run_experiment(experiment, bench="bench.toml", hardware=True)

    assert run.results["last"].value == 4
    assert run.truth is None
