import pytest

from benchtwin import InputError, InstrumentError
from benchtwin.bench.bench_file import BenchFile
from benchtwin.instruments.drivers.line_logger import LineLogger
from support.racks import on_twin, serving, through_pyvisa

COLUMNS = {"humidity": "%", "temperature": "°C"}
BOTH = {"humidity": "%", "temperature": "celsius"}


def bench(twin=None, **keys):
    table = {"model": "Line logger", "address": "ASRL1::INSTR", "columns": COLUMNS} | keys
    return {"instruments": {"logger": table}, "twin": {"instruments": {"logger": twin or {}}}}


def clock_printer(twin=None, **keys):
    """Its first column is the time at which the line was printed."""
    rack, twin = on_twin(bench(twin, **keys))
    twin.world.terminals["logger"].inputs |= {"humidity": twin.world.now, 2: lambda: 21.5}
    return rack.bench.logger, twin


def printing(data, **keys):
    """A logger that has just printed these bytes twice, and then falls silent."""
    rack, twin = on_twin(bench({"line": "H1,T2"} if keys else {}, **keys))
    twin.emulators["logger"].cut_power(1e6)
    twin.world.sleep_until(twin.world.now() + 10)
    twin.world.after(0.5, lambda: twin.emulators["logger"].wire.reply(2 * data))
    return rack.bench.logger


@pytest.mark.parametrize("true_interval_s", [0.004, 0.1, 1, 2.5])
@pytest.mark.parametrize("every_s", [0.3, 2, 7, 900])
def test_a_reading_is_never_stale_whatever_the_two_rates(every_s, true_interval_s):
    logger, twin = clock_printer({"interval_s": max(true_interval_s, every_s / 1000)})
    twin.world.sleep_until(twin.world.now() + 3)
    for _ in range(4):
        twin.world.sleep_until(twin.world.now() + every_s)
        printed_s, celsius = logger.scan(BOTH).values()
        assert twin.world.now() - printed_s <= max(true_interval_s, every_s / 1000) + 0.01
        assert celsius == 21.5


def test_frequent_readings_do_not_wait_for_a_line():
    logger, twin = clock_printer(interval_s=2)
    for _ in range(20):
        twin.world.sleep_until(asked_s := twin.world.now() + 1)
        logger.scan({1: "%"})
        assert twin.world.now() - asked_s < 0.01


@pytest.mark.parametrize("kind", ["power_cycle", "dropped_link"])
def test_lines_from_before_a_silence_are_not_given_and_it_is_heard_again_after(kind):
    logger, twin = clock_printer()
    twin.inject(kind, at_s=twin.world.now() + 10, duration_s=100)
    twin.world.sleep_until(twin.world.now() + 60)
    with pytest.raises(InstrumentError, match="logger"):
        logger.scan(BOTH)
    failed_s = twin.world.now()
    with pytest.raises(InstrumentError, match="logger"):
        logger.scan(BOTH)
    assert twin.world.now() - failed_s < 0.01, "it keeps the other probes waiting"
    twin.world.sleep_until(twin.world.now() + 60)
    assert logger.scan(BOTH)["humidity"] == pytest.approx(twin.world.now(), abs=0.01)


@pytest.mark.parametrize(
    "data",
    [
        b"45.2,-3.5\r\n",
        b"45.2\t-3.5\n",
        b"4 5.2\xff,1\r\nDHT22 test!\r\n\r\n" + b"+45.2;-35e-1\r\n" * 2 + b"Sensor 1, 2\r\n",
        "Humidité: 45.20%  Température: -3.50°C\r\n".encode(),
        b"RH1=45.2 T_2=-3.5\xb0C\r\n",
        b'{"CO2": 45.2, "PM2.5": -3.5}\n',
        b"H45.2,T-3.5\n",
    ],
)
def test_numbers_are_found_among_labels_and_other_lines_are_passed_over(data):
    keys = {"pattern": r"H(.*),T(.*)"} if data.startswith(b"H45") else {}
    assert list(printing(data, **keys).scan(BOTH).values()) == [45.2, -3.5]


def test_a_sensor_that_prints_nan_is_missing():
    readings = printing(b"nan,21.0\r\n").scan(BOTH)
    assert readings["humidity"].reason == "the logger printed 'nan' for humidity"
    assert readings["temperature"] == 21


def test_lines_of_another_shape_are_quoted():
    with pytest.raises(InstrumentError, match=r"45,2;21,0.*humidity, temperature"):
        printing(b"45,2;21,0\r\n").scan(BOTH)


@pytest.mark.parametrize(
    ("channels", "message"),
    [({"humdity": "%"}, "Did you mean 'humidity'"), ({3: "%"}, "1, 2"), ({1: "ohms"}, "is in %")],
)
def test_a_column_that_it_lacks_is_refused(channels, message):
    with pytest.raises(InputError, match=message):
        clock_printer()[0].scan(channels)


@pytest.mark.parametrize("pattern", ["(.*)", "(("])
def test_a_pattern_needs_a_group_for_each_column(pattern):
    with pytest.raises(InputError, match="pattern"):
        LineLogger.Settings.parse({"columns": COLUMNS, "pattern": pattern})


@pytest.mark.parametrize("sockets_only", [True, False])
def test_it_is_heard_through_a_real_port(tmp_path, sockets_only):
    document = bench({"line": "RH 45.2 T 21.5", "interval_s": 0.5}, interval_s=100)
    with (
        serving(document, tmp_path, sockets_only=sockets_only) as (_, served),
        through_pyvisa(BenchFile.load(served)) as rack,
    ):
        for _ in range(3):
            rack.drivers["logger"].pause(0.7)
            assert rack.bench.logger.scan(BOTH) == {"humidity": 45.2, "temperature": 21.5}
