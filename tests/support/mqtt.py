"""Brokers, collectors and nodes on loopback."""

import getpass
import json
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

import benchtwin
from support.served import wait_for


def message(seq, *, boot=7, uptime_ms=None, **values):
    uptime_ms = 10 * seq if uptime_ms is None else uptime_ms
    values = values or {"h2s_kohm": 50.0 + seq % 3}
    return json.dumps({"boot": boot, "seq": seq, "uptime_ms": uptime_ms, "values": values}).encode()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def info(folder):
    """What a run that may not have begun yet says of itself."""
    with suppress(benchtwin.InputError):
        return benchtwin.load_run(folder).info
    return {}


def wait_for_stored(folder, count):
    wait_for(lambda: info(folder).get("messages", {}).get("stored", 0) >= count)


def stored_seqs(folder, node="north"):
    return benchtwin.load_run(folder).readings[node]["seq"].astype(int).tolist()


@contextmanager
def collecting(folder, **options):
    """Runs `collect` for the length of the block, and gives its broker's address."""
    stop = Event()
    if "broker" not in options:
        options["listen"] = "127.0.0.1:0"
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(benchtwin.collect, out=folder, stop=stop, **options)
        try:
            wait_for(lambda: running.done() or "broker" in info(folder))
            yield running.result() if running.done() else info(folder)["broker"]
        finally:
            stop.set()
        running.result()


class Node:
    """A plain paho client."""

    def __init__(self, address, prepare=None, **options):
        self.acknowledged = []
        self.client = Client(CallbackAPIVersion.VERSION2, **options)
        self.client.reconnect_delay_set(0.1, 0.1)
        self.client.on_publish = lambda _, __, mid, *___: self.acknowledged.append(mid)
        if prepare:
            prepare(self.client)
        self.client.connect("127.0.0.1", int(address.rpartition(":")[2]))

    def __enter__(self):
        self.client.loop_start()
        wait_for(self.client.is_connected)
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def send(self, payload, topic="enose/north", qos=1, retain=False):
        return self.client.publish(topic, payload, qos, retain)

    def send_all(self, payloads, **options):
        expected = len(self.acknowledged) + len(payloads)
        for payload in payloads:
            self.send(payload, **options)
        wait_for(lambda: len(self.acknowledged) >= expected)


class Mosquitto:
    def __init__(self, program, *settings):
        self._port = free_port()
        self.address = f"127.0.0.1:{self._port}"
        file = Path("mosquitto.conf").absolute()
        lines = [f"listener {self._port} 127.0.0.1", f"user {getpass.getuser()}", *settings]
        file.write_text("\n".join(lines) + "\n")
        self._command = [program, "-c", file]
        self.start()

    def start(self):
        self._process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        wait_for(self._is_listening)

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def _is_listening(self):
        assert self._process.poll() is None, "Mosquitto stopped"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port)) == 0
