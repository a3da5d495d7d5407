"""A workbench: a site, stand-in boards and, on request, the real gateway with its broker."""

import contextlib
import json
import socket
from collections import defaultdict

import paho.mqtt.client as mqtt

from motewatch.site import LOOPBACK, Site
from tests.firmware.micropython.standin import ACCESS_POINT, Air, StandInBoard
from tests.support import wait_until

SETTINGS = {
    **LOOPBACK,
    "motes.wifi_ssid": ACCESS_POINT["ssid"],
    "motes.wifi_password": ACCESS_POINT["password"],
    "motes.beacon_s": 0.5,
    "motes.report_s": 1,
}


class Bench(contextlib.ExitStack):
    def __init__(self, folder, settings=None):
        super().__init__()
        self.folder = folder
        # Holding the broker's port keeps boards from reaching someone else's server while ours is off.
        self._port_holder = self.enter_context(socket.socket())
        self._port_holder.bind(("127.0.0.1", 0))
        listen = {"broker.listen": f"127.0.0.1:{self._port_holder.getsockname()[1]}"}
        self.site = Site.create(folder / "site", {**SETTINGS, **listen, **(settings or {})})
        self.air = Air()
        self._messages = defaultdict(list)

    def add_board(self, **facts):
        mote_id = f"246f28{len(self.air.boards) + 1:06x}"
        board = StandInBoard(self.folder / mote_id, mote_id, self.air, **facts)
        self.callback(board.close)
        return board

    def start_gateway(self, **options):
        from motewatch.service import Gateway

        login = self.site.add_subscriber("bench")
        self._port_holder.close()
        self.gateway = self.enter_context(Gateway(self.site, **options))
        client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, login.client_id)
        client.username_pw_set(login.username, login.password)
        client.on_connect = lambda *_: client.subscribe("motewatch/#", qos=1)
        client.on_message = lambda _, __, message: self._messages[message.topic].append(message.payload)
        client.connect(*self.gateway.broker_address)
        client.loop_start()
        self.callback(client.loop_stop)
        self.callback(client.disconnect)
        wait_until(lambda: self._messages["motewatch/gateway/status"], "the gateway's status")

    def messages(self, board, kind):
        """What has passed the broker on one of a mote's topics, oldest first."""
        payloads = list(self._messages[f"motewatch/motes/{board.id}/{kind}"])
        return [
            payload.decode() if kind == "status" else json.loads(payload) for payload in payloads if payload
        ]

    def latest(self, board, kind):
        return (self.messages(board, kind) or [{}])[-1]

    def site_alerts(self):
        return [json.loads(payload) for payload in list(self._messages["motewatch/alerts"])]

    def wait_until(self, condition, what, timeout_s=90):
        try:
            return wait_until(condition, what, timeout_s)
        except AssertionError:
            for board in self.air.boards:
                print(f"--- {board.id}: {self.latest(board, 'report')} {self.latest(board, 'assignment')}")
                print(board.log[-1500:])
            raise
