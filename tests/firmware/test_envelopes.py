"""The encrypted channel: both ends against each other, a host library and real MicroPython."""

import json
import random
import struct
import subprocess

import pytest
from cryptography.hazmat.primitives import hashes, hmac
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand
from hypothesis import given
from hypothesis import strategies as st

from motewatch.relay import Relay
from motewatch.relay.envelopes import Kind, seal, seal_plain
from motewatch_tools.harness import Hardware, VirtualSite, firmware
from tests.support import ROOT, program, released_tree

KEY, MAC = bytes(range(32)), b"\x02abcde"
MOTE = MAC.hex()
UP, DOWN, OTHER_DOWN = 60, 190, 191


def mote_end(boot=7, key=KEY):
    return firmware().module("mote.envelopes").Envelopes(key.hex(), MAC, boot)


class Gateway:
    def __init__(self):
        self.relay, self.received = Relay("site", {MOTE: KEY}.get), []
        self.channel = self.relay.channel
        self.channel.listen(
            UP, lambda last, payload: self.received.append((last.mote_id, last.boot, payload))
        )

    def take(self, sealed):
        return [self.relay.on_envelope("u", b"\0" + envelope, 0) for envelope in sealed]

    def hear(self, mote, payload=b""):
        mote.send(UP, payload, self.take)
        return self

    def send(self, payload, kind=DOWN):
        return [publish.payload[1:] for publish in self.channel.send(MOTE, kind, payload)]


def opened(mote, sealed):
    return list(filter(None, map(mote.open, sealed)))


def by_the_library(head, text):
    tag_key, key = (HKDFExpand(hashes.SHA256(), 16, info).derive(KEY) for info in (b"tag", b"cipher"))
    signer = hmac.HMAC(tag_key, hashes.SHA256())
    signer.update(head + text)
    tag = signer.finalize()[:8]
    return Cipher(algorithms.AES(key), modes.CTR(tag + head[-7:] + b"\0")).encryptor().update(text) + tag


@given(st.binary(max_size=141))
def test_both_directions_are_hkdf_hmac_and_aes_ctr(text):
    head = struct.pack(">6sBIIB", MAC, UP + 64, 7, 1, 1)
    assert mote_end().seal(UP, text) == [head + by_the_library(head, text)]
    sent = bytes([DOWN + 64, 0, 0, 0, 0, 0, 9, 1])
    head = MAC + sent[:1] + (7).to_bytes(4) + sent[1:]
    assert seal(KEY, MOTE, DOWN, 7, 9, text) == [sent + by_the_library(head, text)]


def test_real_micropython_seals_and_opens_alike():
    rng = random.Random(1)
    texts = [make(size) for size in (0, 1, 15, 16, 17, 141, 156, 2115) for make in (bytes, rng.randbytes)]
    cases = [
        (text.hex(), [part.hex() for part in seal(KEY, MOTE, DOWN, 2**31, 2**47 + at, text)])
        for at, text in enumerate(texts)
    ]
    script = f"""
from mote.envelopes import Envelopes
mote = Envelopes({KEY.hex()!r}, {MAC!r}, 2**31)
for text, sealed in {cases!r}:
    assert [mote.open(bytes.fromhex(part)) for part in sealed][-1] == ({DOWN}, bytes.fromhex(text))
    print(b"".join(mote.seal({UP}, bytes.fromhex(text))).hex())
"""
    printed = subprocess.check_output(
        [program("micropython"), "-c", script], cwd=ROOT / "firmware", text=True
    )
    assert printed.split() == [b"".join(mote_end(2**31).seal(UP, text)).hex() for text in texts]


@given(st.binary(max_size=2115), st.randoms())
def test_a_message_arrives_whole_in_any_order_and_once(payload, rng):
    mote, gateway = mote_end(), Gateway()
    up = mote.seal(UP, payload) * 2
    rng.shuffle(up)
    gateway.take(up)
    assert gateway.received == [(MOTE, 7, payload)]
    down = gateway.send(payload) * 2
    rng.shuffle(down)
    assert opened(mote, down) == [(DOWN, payload)]


def test_a_message_that_is_too_long_is_refused():
    with pytest.raises(ValueError, match="too long"):
        mote_end().seal(UP, bytes(2161))
    with pytest.raises(ValueError, match="at most 2340 bytes"):
        Gateway().hear(mote_end()).send(bytes(2341))


def flipped(envelope):
    bits = range(8 * len(envelope))
    return [(int.from_bytes(envelope) ^ 1 << bit).to_bytes(len(envelope)) for bit in bits]


def test_no_envelope_passes_altered_cut_reflected_or_for_another_boot_or_key():
    mote, gateway = mote_end(), Gateway()
    (up,), (down,) = mote.seal(UP, b"secret"), seal(KEY, MOTE, DOWN, 7, 1, b"secret")
    gateway.take([*flipped(up), *(up[:size] for size in range(len(up))), down])
    assert gateway.received == [] and gateway.channel.encrypts(MOTE) is None
    wrong = [*flipped(down), *(down[:size] for size in range(len(down))), up, up[6:7] + up[9:]]
    assert opened(mote, wrong + seal_plain(KEY, MOTE, DOWN, 7, 1, b"secret")) == []
    assert opened(mote_end(boot=8), [down]) == opened(mote_end(key=bytes(32)), [down]) == []
    assert opened(mote, [down]) == [(DOWN, b"secret")]


def test_a_repeated_boot_and_number_repeat_no_key_stream():
    texts = [bytes(32), bytes(31) + b"\1"]
    assert len({mote_end().seal(UP, text)[0][16:32] for text in texts}) == 2
    assert len({seal(KEY, MOTE, DOWN, 7, 1, text)[0][8:24] for text in texts}) == 2


def test_a_message_is_overtaken_only_by_its_own_kind():
    mote = mote_end()
    gateway = Gateway().hear(mote)
    first, second, third = gateway.send(b"1"), gateway.send(bytes(300), OTHER_DOWN), gateway.send(b"3")
    assert opened(mote, [second[0], *third, second[1], *first]) == [(DOWN, b"3"), (OTHER_DOWN, bytes(300))]


def test_a_restarted_gateway_is_heeded_however_much_it_had_sent():
    mote = mote_end()
    gateway = Gateway().hear(mote)
    assert len(opened(mote, [gateway.send(b"")[0] for _ in range(1000)])) == 1000
    assert Gateway().send(b"") == []
    assert opened(mote, Gateway().hear(mote).send(b"again")) == [(DOWN, b"again")]


def test_only_a_later_boot_may_stop_encrypting():
    gateway = Gateway().hear(mote_end())
    for boot, encrypts in ((6, True), (7, True), (8, False)):
        gateway.take(seal_plain(KEY, MOTE, Kind.ALERT, boot, 50, b"{}"))
        assert gateway.channel.encrypts(MOTE) is encrypts
    assert gateway.send(b"secret") == []
    gateway.hear(mote_end(boot=9))
    for boot, encrypts in ((9, True), (10, False)):
        gateway.relay.on_report(MOTE, {"boot": boot}, 0)
        assert gateway.channel.encrypts(MOTE) is encrypts


def test_a_restarted_gateway_takes_no_recording_of_an_earlier_boot():
    gateway = Gateway()
    gateway.channel.recall({MOTE: 7}, 0)
    gateway.take(seal_plain(KEY, MOTE, Kind.ALERT, 5, 1, b"{}"))
    gateway.hear(mote_end(boot=6), b"old").hear(mote_end(boot=7), b"new")
    assert gateway.received == [(MOTE, 7, b"new")] and gateway.relay.dropped == {"replayed": 2}


def test_a_mote_that_lost_its_count_of_boots_is_taken_back_on_its_own_connection():
    gateway, mote = Gateway().hear(mote_end(boot=50)), mote_end(boot=1)
    for now_s, messages in ((100, []), (400, [(DOWN, b"x")])):
        gateway.relay.on_report(MOTE, {"boot": 1, "seal": mote.proof()}, now_s)
        assert opened(mote, gateway.send(b"x")) == messages


@pytest.mark.parametrize("wrong", [None, 7, "zz", "", "00" * 300])
def test_a_seal_that_is_none_is_counted(wrong):
    gateway = Gateway()
    gateway.relay.on_report(MOTE, json.loads(json.dumps({"seal": wrong})), 0)
    assert gateway.relay.dropped == {"malformed": 1}


@pytest.mark.parametrize("power", ["always-on", "battery"])
def test_direct_and_relayed_motes_answer_in_secret_also_through_released_ones(power):
    site = VirtualSite(
        {("u", "a"): 1.0, ("a", "b"): 1.0, ("u", "v"): 1.0},
        uplinks=["u", "v"],
        power=power,
        firmware=dict.fromkeys("ua", released_tree() / "firmware"),
        hardware=Hardware(sleep_error=0.001),
        gateway={"search": {"method": "off"}},
    )
    site.form()
    channel, answers, on_air = site.core._relay.channel, [], []
    channel.listen(UP, lambda last, payload: answers.append((last.mote_id, payload)))
    published = [site.record(name) for name in ("relay", "down")]
    for mote in site:
        mote.device.station.taps.append(lambda _, frame: on_air.append(frame))
    for name in "bv":
        send = site[name].logic.outbox.send
        site[name].logic.orders.handlers[DOWN] = lambda payload, send=send: send(UP, payload + b"!")
    secret = b"open sesame " * 20
    for mote in site:
        for publish in channel.send(mote.id, DOWN, secret):
            site.broker.publish(publish.topic, publish.payload)
    site.run(4 * site.period_s)

    assert {mote.name: channel.encrypts(mote.id) for mote in site} == {m: m in "bv" for m in "uabv"}
    assert sorted(answers) == sorted((site[name].id, secret + b"!") for name in "bv")
    assert not any(b"sesame" in data for data in on_air + [m.payload for seen in published for m in seen])
    assert site.notices == []
