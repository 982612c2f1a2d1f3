"""Whether the collector keeps up with many nodes, each on its own connection over loopback.

python benchmarks/collector.py [--nodes 1000] [--seconds 30]
python benchmarks/collector.py --memory
"""

import argparse
import asyncio
import gc
import json
import multiprocessing
import os
import random
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread

import numpy as np

import benchtwin
from benchtwin.experiments.journal import Observer
from scoring import print_table

CHANNELS = ("butane_kohm", "h2s_kohm", "amines_kohm", "air_kohm", "case_c", "humidity_percent")
GRACE_S = 60
MILESTONES = (2_000, 10_000, 20_000)


def packet(kind, body):
    """MQTT 3.1.1 by hand, as firmware writes it: a thousand paho clients would be the load."""
    size = len(body)
    return bytes([kind, size] if size < 128 else [kind, size % 128 + 128, size // 128]) + body


def text(string):
    return len(string).to_bytes(2, "big") + string.encode()


async def join(name, port):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    writer.write(packet(0x10, text("MQTT") + b"\x04\x02\x00\x3c" + text(name)))
    await reader.readexactly(4)
    return reader, writer


def message(name, seq, uptime_ms):
    values = {channel: round(random.gauss(30, 0.5), 3) for channel in CHANNELS}
    payload = json.dumps({"boot": 1, "seq": seq, "uptime_ms": uptime_ms, "values": values})
    return packet(0x32, text(f"enose/{name}") + (seq + 1).to_bytes(2, "big") + payload.encode())


async def node(name, port, seconds, start_s):
    reader, writer = await join(name, port)
    for seq in range(seconds):
        await asyncio.sleep(start_s + seq - time.time())
        # With the time that it was due as its uptime, a message tells how long it took.
        writer.write(message(name, seq, round(1000 * (start_s + seq))))
    await reader.readexactly(4 * seconds)
    writer.write(packet(0xE0, b""))
    writer.close()


def publish_quickly(port):
    """One node, which sends fifty messages whenever the last fifty are acknowledged."""

    async def hurry():
        reader, writer = await join("quick", port)
        for first in range(0, MILESTONES[-1], 50):
            for seq in range(first, first + 50):
                writer.write(message("quick", seq, 1000 * time.monotonic()))
            await reader.readexactly(4 * 50)

    asyncio.run(hurry())


def publish(port, nodes, seconds):
    async def network():
        start_s = time.time() + nodes / 250
        every = (node(f"n{n}", port, seconds, start_s + n / nodes) for n in range(nodes))
        await asyncio.gather(*every)

    asyncio.run(network())


class Stopwatch(Observer):
    def __init__(self, expected):
        self.ready, self.done = Event(), Event()
        self.delays_s, self.cpu_s = [], []
        self._expected = expected

    def on_start(self, writer):
        self.ready.set()

    def on_reading(self, time_s, stream, findings):
        self.delays_s.append(time.time() - stream.latest["uptime_s"])
        self.cpu_s.append(time.process_time())
        if len(self.delays_s) == self._expected:
            self.done.set()


class MemoryGauge(Observer):
    """Linux only."""

    def __init__(self, on_ready):
        self.rows, self.done, self._count, self._on_ready = [], Event(), 0, on_ready

    def on_start(self, writer):
        self._on_ready()

    def on_reading(self, time_s, stream, findings):
        self._count += 1
        if self._count in MILESTONES:
            gc.collect()
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            megabytes = pages * os.sysconf("SC_PAGE_SIZE") / 1e6
            self.rows.append([self._count, sys.getallocatedblocks(), f"{megabytes:.1f}"])
        if self._count == MILESTONES[-1]:
            self.done.set()


def measure_memory():
    port = free_port()
    load = multiprocessing.get_context("spawn").Process(target=publish_quickly, args=[port])
    gauge = MemoryGauge(load.start)
    with tempfile.TemporaryDirectory() as out:
        benchtwin.collect(out=out, stop=gauge.done, observer=gauge, listen=f"127.0.0.1:{port}")
    load.kill()
    print_table(["Messages", "Python's memory blocks", "Resident, MB"], gauge.rows)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def embedded(port, folder):
    yield {"listen": f"127.0.0.1:{port}"}


@contextmanager
def mosquitto(port, folder):
    settings = folder / "mosquitto.conf"
    settings.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nmax_queued_messages 0\n")
    with subprocess.Popen([find_mosquitto(), "-c", settings], stderr=subprocess.DEVNULL) as broker:
        try:
            time.sleep(1)
            yield {"broker": f"127.0.0.1:{port}"}
        finally:
            broker.terminate()


def find_mosquitto():
    return shutil.which("mosquitto", path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))


def measure(broker, nodes, seconds):
    """The typical delays are those of the second half, when every node has joined."""
    port, watch = free_port(), Stopwatch(nodes * seconds)
    load = multiprocessing.get_context("spawn").Process(target=publish, args=(port, nodes, seconds))
    starter = Thread(target=lambda: watch.ready.wait() and load.start(), daemon=True)
    with tempfile.TemporaryDirectory() as name, broker(port, Path(name)) as network:
        starter.start()
        out, longest_s = Path(name, "run"), seconds + GRACE_S
        run = benchtwin.collect(
            out=out, duration_s=longest_s, stop=watch.done, observer=watch, **network
        )
        starter.join()
        load.kill()
        load.join()
        started_s = time.process_time()
        stored = sum(map(len, run.readings.values()))
        half = len(watch.delays_s) // 2
        return {
            "Sent": nodes * seconds,
            "Stored": stored,
            "Median delay, s": np.median(watch.delays_s[half:]),
            "99 % within, s": np.quantile(watch.delays_s[half:], 0.99),
            "Longest, joining too, s": max(watch.delays_s),
            "CPU a message, ms": 1000 * (watch.cpu_s[-1] - watch.cpu_s[0]) / stored,
            "CPU to read the run, s": time.process_time() - started_s,
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=1000)
    parser.add_argument("--seconds", type=int, default=30)
    parser.add_argument("--memory", action="store_true", help="of one node's many messages")
    options = parser.parse_args()
    if options.memory:
        measure_memory()
        return
    with suppress(ImportError, ValueError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, options.nodes + 256), hard))
    brokers = [embedded, mosquitto] if find_mosquitto() else [embedded]
    rows = {each.__name__: measure(each, options.nodes, options.seconds) for each in brokers}
    print_table(
        ["Broker", *rows["embedded"]],
        (
            [name, *(f"{v:.2f}" if isinstance(v, float) else v for v in row.values())]
            for name, row in rows.items()
        ),
    )


if __name__ == "__main__":
    main()
