import pytest

from motewatch_tools.harness import ERRNO, Hardware
from motewatch_tools.harness.board.device import WDT_RESET, PlatformViolation, PowerLoss, Reset
from motewatch_tools.harness.broker import ADDRESS
from motewatch_tools.harness.radio import BROADCAST
from tests.tools.harness.bench import Bench, drain


@pytest.fixture
def bench():
    return Bench()


@pytest.mark.parametrize(("size", "fitting"), [(40, 9), (250, 1)])
def test_the_default_buffer_holds_nine_small_frames_or_one_large(bench, size, fitting):
    radio = bench.start("a")
    radio.config(rxbuf=8000)  # too late to count
    for _ in range(20):
        bench.inject("a", b"sender", bytes(size))
    assert len(drain(radio)) == fitting
    assert radio.stats()[3:] == (fitting, 20 - fitting)


def test_espnow_raises_the_real_errors(bench):
    def code(call, *arguments):
        with pytest.raises(OSError) as caught:
            call(*arguments)
        return caught.value.args

    radio = bench.start("a")
    assert code(radio.send, b"nobody", b"x", False) == (-12393, "ESP_ERR_ESPNOW_NOT_FOUND")
    assert code(radio.add_peer, BROADCAST) == (-12395, "ESP_ERR_ESPNOW_EXIST")
    assert (
        code(radio.send, BROADCAST, b"", False)[0]
        == code(radio.send, BROADCAST, bytes(251), False)[0]
        == -12390
    )
    for number in range(19):
        radio.add_peer(bytes([2, 0, 0, 0, 0, number]))
    assert code(radio.add_peer, b"\x02extra") == (-12392, "ESP_ERR_ESPNOW_FULL")
    with pytest.raises(ValueError):
        radio.add_peer(b"short")
    with pytest.raises(TypeError):
        radio.send(BROADCAST, b"x", sync=False)
    radio.active(False)
    assert code(radio.any) == (-12389, "ESP_ERR_ESPNOW_NOT_INIT")
    radio.active(True)
    assert radio.peer_count() == (0, 0)


def test_recvinto_wants_a_full_size_buffer_and_shrinks_it(bench):
    radio = bench.start("a")
    for frame in (b"lost", b"one", b"another"):
        bench.inject("a", b"sender", frame)
    with pytest.raises(ValueError):
        radio.recvinto([None, bytearray(100)], 0)
    into = [None, bytearray(250), 0, 0]
    assert (radio.recvinto(into, 0), into[:3]) == (3, [b"sender", b"one", -55])
    assert (radio.recvinto(into, 0), into[1]) == (7, b"another")
    assert radio.recvinto(into, 0) == 0


def test_the_peers_table_only_grows_until_the_heap_is_gone(bench):
    radio = bench.start("a")
    with pytest.raises(MemoryError):
        for number in range(1000):
            bench.inject("a", number.to_bytes(6), b"x")
            radio.recv(0)
    radio.active(False)
    assert len(radio.peers_table) == 750
    assert bench.boards["a"].gc.mem_free() == 0
    with pytest.raises(TypeError):
        radio.peers_table.clear()


def test_calls_that_would_hang_or_panic_a_board_are_violations(bench):
    board = bench.boards["a"]
    with pytest.raises(PlatformViolation, match="before the WLAN"):
        board.espnow.ESPNow().active(True)
    radio = bench.start("a")
    for call in (radio.recv, lambda: board.machine.lightsleep(10), lambda: board.select.poll().poll()):
        with pytest.raises(PlatformViolation):
            call()


def test_joining_moves_the_channel_and_turns_modem_sleep_on():
    bench = Bench(channel=6)
    a, b = bench.start("a"), bench.start("b")
    bench.join("b")
    assert bench.wlan("b").config("channel") == 6
    assert bench.share_heard(a, b, 50) == 0
    bench.wlan("a").config(channel=6)
    assert 0.03 < bench.share_heard(a, b) < 0.2
    bench.wlan("b").config(pm=bench.wlan("b").PM_NONE)
    assert bench.share_heard(a, b, 50) == 1


@pytest.mark.parametrize(("reconnects", "heard_later"), [(-1, False), (0, True)])
def test_a_join_attempt_takes_the_radio_off_its_channel(bench, reconnects, heard_later):
    a, b, wlan = bench.start("a"), bench.start("b"), bench.wlan("b")
    wlan.config(reconnects=reconnects)
    wlan.connect("elsewhere", "secret")
    with pytest.raises(OSError, match="Wifi Internal Error"):
        wlan.connect("elsewhere", "secret")
    assert bench.share_heard(a, b, 100) == 0
    assert wlan.status() == 201
    bench.wlan("a").config(channel=wlan.config("channel"))
    assert bench.share_heard(a, b, 20) == heard_later


def test_a_socket_connects_without_blocking_and_goes_silent_with_the_access_point(bench):
    board = bench.boards["a"]
    bench.start("a")
    bench.join("a")
    socket, poller = board.socket.socket(), board.select.poll()
    socket.setblocking(False)
    with pytest.raises(OSError, match=str(ERRNO.EINPROGRESS)):
        socket.connect((ADDRESS, 1883))
    poller.register(socket)
    assert poller.poll(0) == []
    bench.run(0.1)
    assert poller.poll(0) == [(socket, board.select.POLLOUT)]
    bench.access_point.switch_off()
    assert socket.send(b"junk that the broker would refuse") > 0
    bench.run(1)
    with pytest.raises(OSError, match=str(ERRNO.EAGAIN)):
        socket.recv(10)
    assert bench.wlan("a").isconnected() and bench.broker.protocol_errors == []
    bench.run(6)
    assert not bench.wlan("a").isconnected()


def test_ticks_wrap_at_thirty_bits_and_drift():
    bench = Bench(20, Hardware(drift=0.01))
    starts = {name: board.time.ticks_ms() for name, board in bench.boards.items()}
    bench.run(100)
    clocks = {name: board.time for name, board in bench.boards.items()}
    assert all(time.ticks_ms() < 100_000 < starts[name] for name, time in clocks.items())
    elapsed_ms = [time.ticks_diff(time.ticks_ms(), starts[name]) for name, time in clocks.items()]
    assert 98_999 <= min(elapsed_ms) < 99_500 and 100_500 < max(elapsed_ms) <= 101_001


def test_the_adc_clips_without_attenuation_and_adc2_fails_beside_wifi():
    bench = Bench(hardware=Hardware(charge_pct=(50, 50)))
    machine = bench.boards["a"].machine
    assert machine.ADC(machine.Pin(35)).read_uv() == 950_000
    assert machine.ADC(machine.Pin(35), atten=machine.ADC.ATTN_11DB).read_uv() == pytest.approx(
        1.86e6, rel=0.04
    )
    with pytest.raises(ValueError):
        machine.ADC(machine.Pin(5))
    shared = machine.ADC(machine.Pin(25))
    assert shared.read_uv() > 0
    bench.start("a")
    with pytest.raises(OSError):
        shared.read_uv()


def test_the_watchdog_cuts_a_long_call_short_and_a_second_one_changes_its_period(bench):
    board = bench.boards["a"]
    board.machine.WDT(timeout=1000)
    board.machine.WDT(timeout=5000)
    board.time.sleep_ms(4000)
    with pytest.raises(Reset) as caught:
        board.time.sleep_ms(4000)
    assert (caught.value.cause, bench["a"].device.now_s) == (WDT_RESET, 5)


def test_a_write_counts_only_once_it_is_closed(bench):
    board, mote = bench.boards["a"], bench["a"]
    with board.open("/x", "w") as file:
        file.write("old")
    mote.faults.power_loss_in_steps = 2
    with pytest.raises(PowerLoss), board.open("/x", "w") as file:
        file.write("new")
    assert (board.open("x").read(), mote.device.flash_writes) == ("", 1)
    with pytest.raises(OSError, match=str(ERRNO.ENOENT)):
        board.open("/y")


def test_rtc_memory_outlives_a_reset_but_not_a_power_loss(bench):
    rtc = bench.boards["a"].machine.RTC()
    rtc.memory(b"note")
    bench["a"].reset()
    assert rtc.memory() == b"note"
    bench["a"].power_off()
    assert rtc.memory() == b""


def test_the_battery_drains_by_what_the_board_does(bench):
    def used_mas(action, seconds):
        before_mas = battery.used_mas(bench.now_s)
        action()
        bench.run(seconds)
        return battery.used_mas(bench.now_s) - before_mas

    battery, radio = bench["a"].battery, bench.start("a")
    assert used_mas(lambda: None, 10) == pytest.approx(1000)
    assert used_mas(lambda: radio.send(BROADCAST, bytes(250), False), 1) == pytest.approx(
        100 + 110 * 0.002536
    )
    assert used_mas(lambda: bench.wlan("a").active(False), 1) == pytest.approx(31)
    assert used_mas(lambda: bench.boards["a"].machine.lightsleep(10_000), 10) == pytest.approx(8)
