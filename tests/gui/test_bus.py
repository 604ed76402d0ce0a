"""Calls and signals on a real, private bus."""

import socket

import pytest
from PySide6.QtCore import QObject

from engine import system
from gui.workers.bus_listener import BusListener

DAEMON = system.bus_daemon("SESSION")
OTHER = system.Service("SESSION", "org.example.Other", "/", "org.example.Other")


@pytest.mark.parametrize(
    "address", ["unix:path={home}/none", "autolaunch:", "nonsense", "unix:path={home}/mute"]
)
def test_a_missing_or_mute_bus_is_not_there(address, home, monkeypatch):
    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", address.format(home=home))
    with socket.socket(socket.AF_UNIX) as mute:
        mute.bind(f"{home}/mute")
        mute.listen()
        assert system.call_service(DAEMON, "GetId", seconds=0.05) is None
        assert system.read_properties(DAEMON, seconds=0.05) == {}


def test_answers_refusals_silence_and_absence_are_told_apart(session_bus):
    assert isinstance(system.read_properties(DAEMON)["Features"], list)
    assert system.call_service(OTHER, "Anything") is None
    with pytest.raises(system.BusError, match="Nonsense"):
        system.call_service(DAEMON, "Nonsense")
    with system.BusConnection("SESSION") as silent, system.BusConnection("SESSION") as caller:
        assert silent.call(DAEMON, "RequestName", "su", [OTHER.name, 0]) == (1,)
        with pytest.raises(system.BusError, match="NoReply"):
            caller.call(OTHER, "Anything", seconds=0.05)


def test_the_window_hears_a_service_start(session_bus, qtbot):
    parent, replies = QObject(), []
    listener = BusListener(parent, "SESSION", system.owner_changes(OTHER.name))
    listener.send(OTHER, "Anything", then=replies.append)
    qtbot.waitUntil(lambda: replies == [None])
    with system.BusConnection("SESSION") as other, qtbot.waitSignal(listener.received) as heard:
        other.call(DAEMON, "RequestName", "su", [OTHER.name, 0])
    assert heard.args[0].arguments[:2] == (OTHER.name, "")
