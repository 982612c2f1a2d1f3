"""What the collector makes of messages, without a broker."""

import gc
import json
import math
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchtwin import DenoiseEstimator, load_run
from benchtwin.bench.rigs.broker import NetworkSettings
from benchtwin.experiments.journal import open_journal
from benchtwin.instruments.clock import WallClock
from benchtwin.nodes.inbox import Delivery
from benchtwin.nodes.ledger import Ledger
from benchtwin.nodes.message import parse_message
from benchtwin.nodes.sequence import History
from support.mqtt import message


def store(*batches, **settings):
    """Each batch is a list of (node, payload, arrival). Gives the run and the counts but zeros."""
    with open_journal("test", "run", {}, WallClock()) as journal:
        ledger = Ledger(journal, NetworkSettings(**settings), DenoiseEstimator)
        for batch in batches:
            ledger.store([Delivery(*each, None) for each in batch])
        journal.conclude_run()
    return load_run("run"), dict(+ledger.counts)


def one_by_one(*payloads):
    return ([("north", payload, float(index))] for index, payload in enumerate(payloads))


def each_second(*seqs, boot=7):
    return [message(seq, boot=boot, uptime_ms=1000 * seq) for seq in seqs]


def test_each_channel_is_filtered_as_if_alone():
    readings = np.random.default_rng(1).normal([50, 20], [1, 0.1], (40, 2))
    payloads = [
        message(seq, uptime_ms=1000 * seq, h2s_kohm=a, case_c=b)
        for seq, (a, b) in enumerate(readings)
    ]

    run, _ = store(*one_by_one(*payloads))

    table = run.estimates["north_filtered"]
    for channel, signal in zip(("h2s_kohm", "case_c"), readings.T, strict=True):
        alone = DenoiseEstimator().update_all(np.arange(40), signal)
        np.testing.assert_allclose(table[channel], alone["value"])
        np.testing.assert_allclose(table[f"{channel}_sd"], alone["value_sd"])
    assert run.results["north_h2s"].unit == "kohm"
    assert run.results["north_case"].unit == "C"


def test_a_late_message_is_stored_in_its_place_and_not_filtered():
    run, counts = store(*one_by_one(*each_second(0, 1, 3, 2, 3, 6)))

    assert counts == {"stored": 5, "late": 1, "repeated": 1, "lost": 2}
    assert run.readings["north"]["seq"].tolist() == [0, 1, 2, 3, 6]
    assert len(run.estimates["north_filtered"]) == 4


def test_a_message_from_before_a_reboot_is_no_second_reboot():
    payloads = [*each_second(0, 2), *each_second(0, 1, boot=8), *each_second(1, 2)]

    _, counts = store(*one_by_one(*payloads, *each_second(2, boot=8)))

    assert counts == {"stored": 6, "reboots": 1, "late": 1, "repeated": 1}


@pytest.mark.parametrize(
    "after",
    [
        pytest.param({"seq": 5000, "uptime_ms": 3}, id="the same boot and seq"),
        pytest.param({"seq": 0, "uptime_ms": 3}, id="seq overflows"),
        pytest.param({"seq": 5001, "uptime_ms": 3}, id="uptime overflows"),
    ],
)
def test_a_restart_that_is_not_announced_loses_nothing(after):
    following = message(after["seq"] + 1, uptime_ms=1003)

    run, counts = store(*one_by_one(message(5000), message(**after), following))

    assert counts == {"stored": 3, "reboots": 1}
    assert run.readings["north"]["time_s"].tolist() == pytest.approx([0, 1, 2])


def test_a_restart_that_is_first_heard_at_a_higher_seq_is_dated_by_its_arrival():
    before = [("north", payload, float(seq)) for seq, payload in enumerate(each_second(0, 1, 2))]
    after = [("north", each_second(seq)[0], 2610.0 + seq) for seq in (500, 501)]

    run, counts = store(*([each] for each in before + after))

    assert counts == {"stored": 5, "reboots": 1}
    assert run.readings["north"]["time_s"].tolist() == pytest.approx([0, 1, 2, 3110, 3111])


def test_a_backlog_that_lost_its_head_is_no_restart():
    backlog = [("north", payload, 600.0) for payload in each_second(*range(500, 601))]

    run, counts = store(*one_by_one(*each_second(0, 1, 2)), backlog)

    assert counts == {"stored": 104, "lost": 497}
    assert run.readings["north"]["time_s"].tolist() == pytest.approx([0, 1, 2, *range(500, 601)])


def test_a_late_message_has_a_time_although_all_before_it_were_refused():
    first, refused, late = message(0), message(1, boot=8), message(0, boot=8)
    arrivals = [("north", first, 0.0), ("north", refused, 1.0), ("north", late, 2000.0)]

    run, counts = store(arrivals, max_messages_per_s=0.001)

    assert (counts["refused"], counts["late"]) == (1, 1)
    assert run.readings["north"]["time_s"].tolist() == pytest.approx([0, 0.99])


def test_a_node_beyond_the_message_rate_is_cut_back_to_it_and_the_others_are_not():
    wild = [("wild", payload, float(seq)) for seq, payload in enumerate(each_second(*range(600)))]

    run, counts = store(wild, [("calm", message(0), 600.0)], max_messages_per_s=0.1)

    admitted = 0.1 * 1000 + 0.1 * 599  # The burst, and the rate.
    assert len(run.readings["wild"]) == pytest.approx(admitted, abs=1)
    assert counts == {"stored": int(admitted) + 1, "refused": 600 - int(admitted)}
    assert "limit of 0.1 messages a second" in run.events.query("kind == 'warning'").text.item()


@given(st.lists(st.integers(0, 40), min_size=1, max_size=80))
def test_counts_hold_for_any_order_of_arrival(seqs):
    history = History()

    counts = [history.place(parse_message(message(seq)), 0.0)[1] for seq in seqs]

    assert sum(each["repeated"] for each in counts) == len(seqs) - len(set(seqs))
    assert sum(each["lost"] for each in counts) == max(seqs) - min(seqs) + 1 - len(set(seqs))
    assert not any(each["reboots"] for each in counts)


def test_a_backlog_keeps_the_times_at_which_it_was_measured():
    run, _ = store([("north", payload, 0.5) for payload in each_second(*range(100))])

    assert run.readings["north"]["time_s"].tolist() == pytest.approx(np.arange(-99, 1) + 0.5)


@pytest.mark.parametrize("clock_rate", [0.997, 1.003])
def test_times_follow_neither_the_delays_nor_the_drift_of_a_nodes_clock(clock_rate):
    true_s = np.arange(600.0)
    arrival_s = true_s + np.random.default_rng(2).exponential(0.2, 600)

    run, _ = store(
        *(
            [("north", message(seq, uptime_ms=round(1000 * clock_rate * seq)), arrival_s[seq])]
            for seq in range(600)
        )
    )

    assert np.abs(run.readings["north"]["time_s"] - true_s)[50:].max() < 0.2


def test_a_node_that_counts_seconds_for_milliseconds_is_pointed_out():
    run, _ = store(*([("north", message(n, uptime_ms=60 * n), 60.0 * n)] for n in range(5)))

    assert run.events["text"].str.contains("uptime_ms runs slow").sum() == 1


def changed(**keys):
    return json.dumps(json.loads(message(1)) | keys).encode()


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "not valid JSON"),
        (b"\xff\xfe", "not valid JSON"),
        (message(1)[:-3], "not valid JSON"),
        (b"[" * 2000, "not valid JSON"),
        (b"21.5", "should be an object"),
        (b'{"seq": 1}', "'boot' is missing"),
        (changed(seq=-1), "'seq' should be greater"),
        (changed(seq=2**64), "'seq' should be less"),
        (changed(uptime_ms=math.nan), "'uptime_ms' should be"),
        (changed(values={}), "at least 1"),
        (changed(values={"a": "hunter2"}), "'values.a' should be a valid number"),
        (changed(values={"a b": 1}), "channel's name"),
        (changed(values={"time_s": 1}), "time_s is reserved"),
        (changed(values={"a": 1, "a_sd": 1}), "a_sd is that of a filter's column"),
        (changed(values={f"c{n}": 1 for n in range(32)}), "limit of 32 channels"),
        (changed(padding="x" * 2048), "limit of 2048 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_message_is_counted_and_explained(payload, cause):
    run, counts = store(*one_by_one(message(0), payload, message(1)))

    assert counts == {"stored": 2, "malformed": 1}
    (warning,) = run.events.query("kind == 'warning'")["text"]
    assert cause in warning
    assert "hunter2" not in warning


def test_what_firmware_tends_to_send_is_accepted():
    values = b'{"a":512,"b":null,"c":NaN,"d":1e999}'
    payload = b'{"seq":0,"boot":1,"uptime_ms":5.0,"rssi":-70,"values":%b}' % values

    run, _ = store(*one_by_one(b"\xef\xbb\xbf" + payload + b"\r\n\0"))

    row = run.readings["north"].iloc[0]
    assert (row["a"], row["uptime_s"]) == (512, 0.005)
    assert row[["b", "c", "d"]].isna().all()


def test_a_node_may_leave_channels_out_and_add_them():
    run, _ = store(*one_by_one(message(0, a=1, b=2), message(1, b=3), message(2, a=4, c=5)))

    assert run.readings["north"]["b"].tolist() == [2, 3]
    assert run.readings["north_2"][["a", "c"]].to_numpy().tolist() == [[4, 5]]


def test_strangers_fill_neither_the_run_nor_its_events():
    names = [*(f"n{n}" for n in range(500)), "../up", "a/b", ""]

    run, counts = store([(name, message(0), 0.0) for name in names], max_nodes=2)

    assert counts == {"stored": 2, "refused": 498, "malformed": 3}
    assert list(run.readings) == ["n0", "n1"]
    assert len(run.events) < 60


def test_memory_does_not_grow_with_a_nodes_messages():
    blocks = []
    with open_journal("test", "run", {}, WallClock()) as journal:
        journal.has_script = False
        ledger = Ledger(journal, NetworkSettings(), DenoiseEstimator)
        for seqs in (range(500), range(500, 1500)):
            with journal.writer.transaction():
                ledger.store([Delivery("north", each_second(n)[0], float(n), None) for n in seqs])
            gc.collect()
            blocks.append(sys.getallocatedblocks())
    assert blocks[1] - blocks[0] < 500
