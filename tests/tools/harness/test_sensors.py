"""The fake sensors against their data sheets, through our stand-in drivers and through MicroPython's own."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from motewatch_tools.harness import DHT22, DS18B20, AnalogProbe, Hardware, I2cPart, SHT4x, World
from motewatch_tools.harness.board.bundle import FakeBoard
from motewatch_tools.harness.sensors.ds18b20 import crc8
from motewatch_tools.harness.sensors.i2c import sensirion_crc8

LIBRARY = os.environ.get("MOTEWATCH_MICROPYTHON_LIB")
DRIVERS = ("bus/onewire/onewire.py", "sensor/ds18x20/ds18x20.py", "sensor/dht/dht.py")


def board_with(*parts, drivers="stand-in", chip="esp32"):
    """What an app on a board with these parts can import."""
    mote = World(2, hardware=Hardware.of_chip(chip))["m1"]
    mote.attach(*parts)
    board = FakeBoard(mote.device)
    modules = board.app_modules()
    for path in DRIVERS if drivers == "MicroPython's" else ():
        known = modules | {"sys": sys, "micropython": SimpleNamespace(const=int)}
        scope = {"__builtins__": __builtins__ | {"__import__": lambda name, *_, known=known: known[name]}}
        exec(Path(LIBRARY, "micropython/drivers", path).read_text(), scope)
        modules[Path(path).stem] = SimpleNamespace(**scope)
    board.time.sleep(1)
    return SimpleNamespace(**modules)


@pytest.fixture(params=["stand-in", "MicroPython's"], scope="module")
def drivers(request):
    if request.param != "stand-in" and not LIBRARY:
        pytest.skip("MOTEWATCH_MICROPYTHON_LIB does not name a checkout of micropython-lib")
    return request.param


def thermometers(drivers, *parts):
    board = board_with(*parts, drivers=drivers)
    return board, board.ds18x20.DS18X20(board.onewire.OneWire(board.machine.Pin(4)))


def test_the_check_bytes_are_those_of_the_makers_examples():
    assert crc8(bytes.fromhex("021cb801000000")) == 0xA2
    assert sensirion_crc8(b"\xbe\xef") == 0x92


@pytest.mark.parametrize(
    ("celsius", "register"),
    [(125, 0x07D0), (25.0625, 0x0191), (0.5, 0x0008), (-0.5, 0xFFF8), (-25.0625, 0xFE6F), (-55, 0xFC90)],
)
def test_a_ds18b20_holds_the_data_sheets_codes(drivers, celsius, register):
    board, bus = thermometers(drivers, DS18B20(celsius=celsius))
    (rom,) = bus.scan()
    bus.convert_temp()
    board.time.sleep_ms(752)
    assert (bus.read_scratch(rom)[:2], bus.read_temp(rom)) == (register.to_bytes(2, "little"), celsius)


@pytest.mark.parametrize(("configuration", "needed_ms", "celsius"), [(0x7F, 750, 21.4375), (0x1F, 94, 21)])
def test_a_ds18b20_reads_85_until_its_conversion_has_ended(drivers, configuration, needed_ms, celsius):
    part = DS18B20(celsius=21.44)
    board, bus = thermometers(drivers, part)
    bus.write_scratch(part.rom, bytes([0, 0, configuration]))
    bus.convert_temp()
    board.time.sleep_ms(needed_ms - 20)
    assert (bus.ow.readbit(), bus.read_temp(part.rom)) == (0, 85)
    board.time.sleep_ms(20)
    assert bus.read_temp(part.rom) == celsius


@settings(max_examples=15)
@given(st.sets(st.integers(0, 2**48 - 1), max_size=4))
def test_a_search_finds_each_ds18b20_on_its_pin_in_the_drivers_order(drivers, serials):
    parts = [DS18B20(serial=serial) for serial in serials]
    _, bus = thermometers(drivers, *parts, DS18B20(pin=5))
    by_first_bits = sorted(parts, key=lambda part: f"{part.serial:048b}"[::-1], reverse=True)
    assert bus.scan() == [part.rom for part in by_first_bits]


def test_a_ds18b20_that_comes_off_raises_as_on_a_board(drivers):
    first, second = DS18B20(), DS18B20(serial=2)
    board, bus = thermometers(drivers, first, second)
    first.connected = False
    with pytest.raises(Exception, match="CRC error"):
        bus.read_temp(first.rom)
    second.connected = False
    with pytest.raises(board.onewire.OneWireError):
        bus.convert_temp()


def test_a_dht22_sends_the_data_sheets_bytes_one_call_late_and_needs_its_rest(drivers):
    part = DHT22(celsius=35.1, humidity=65.2)
    board = board_with(part, drivers=drivers)
    sensor, before = board.dht.DHT22(board.machine.Pin(4)), board.time.ticks_ms()
    part.celsius = -10.1
    sensor.measure()
    assert board.time.ticks_diff(board.time.ticks_ms(), before) == pytest.approx(273, abs=2)
    assert sensor.buf == bytes.fromhex("028c015fee")
    assert (sensor.temperature(), sensor.humidity()) == pytest.approx((35.1, 65.2))
    with pytest.raises(OSError, match="ETIMEDOUT"):
        sensor.measure()
    board.time.sleep(2)
    sensor.measure()
    assert (sensor.buf[2:4], sensor.temperature()) == (b"\x80\x65", pytest.approx(-10.1))


def test_an_sht4x_answers_once_and_only_when_it_has_measured():
    board = board_with(SHT4x(celsius=25, humidity=-6 + 125 * 0xBEEF / 0xFFFF))
    bus = board.machine.I2C(0, scl=board.machine.Pin(5), sda=board.machine.Pin(4))
    assert (bus.scan(), board.machine.I2C(0).scan()) == ([0x44], [])
    assert bus.writeto(0x44, b"\xfd") == 1
    board.time.sleep_ms(8)
    with pytest.raises(OSError, match="ENODEV"):
        bus.readfrom(0x44, 6)
    board.time.sleep_ms(1)
    assert bus.readfrom(0x44, 6) == bytes.fromhex("666693beef92")
    for refused in (lambda: bus.readfrom(0x44, 6), lambda: bus.writeto(0x44, b"\x00")):
        with pytest.raises(OSError, match="ENODEV"):
            refused()


def test_any_chip_with_registers_can_be_faked():
    part = I2cPart(address=0x76, registers={0xD0: 0x60})
    machine = board_with(part).machine
    bus, buffer = machine.SoftI2C(machine.Pin(5), machine.Pin(4)), bytearray(3)
    bus.writeto_mem(0x76, 0xD1, b"\x01\x02")
    bus.readfrom_mem_into(0x76, 0xD0, buffer)
    assert (buffer, part.registers[0xD2]) == (b"\x60\x01\x02", 2)


@pytest.mark.parametrize(
    ("chip", "pin", "hold", "keeps_power"),
    [("esp32", 32, False, True), ("esp32-c3", 3, False, False), ("esp32-c3", 3, True, True)],
)
def test_a_probe_settles_once_powered_and_a_c3_lets_go_of_its_pins_in_sleep(chip, pin, hold, keeps_power):
    machine = board_with(AnalogProbe(pin=pin, millivolts=1800, power_pin=4), chip=chip).machine
    adc = machine.ADC(machine.Pin(pin), atten=machine.ADC.ATTN_11DB)
    machine.Pin(4, machine.Pin.OUT, value=1, hold=hold)
    assert adc.read_uv() < 250_000
    machine.lightsleep(250)
    assert (adc.read_uv() == pytest.approx(1_800_000, abs=70_000)) == keeps_power


def test_pins_are_shared_by_their_objects_and_follow_their_pulls_and_holds():
    pin = board_with().machine.Pin
    assert (pin(0, pin.IN, pin.PULL_UP).value(), pin(0).value(), pin(2, pin.IN).value()) == (1, 1, 0)
    held = pin(4, pin.OUT, value=1, hold=True)
    held.off()
    assert held.value() == 1
    held.init(hold=False)
    assert held.value() == 0
    with pytest.raises(ValueError, match="only be input"):
        pin(35, pin.OUT)
