"""Against a real X server, with requests made as GTK 4 and GTK 3 make them."""

import ctypes
import struct
import subprocess
from ctypes import c_void_p

import pytest

from engine import system

URLS = b"file:///a%20b\r\n" * 50_000  # more than a plain X request holds


@pytest.fixture
def xcb():
    library = ctypes.CDLL("libxcb.so.1")
    for name in ("connect", "wait_for_event", "intern_atom_reply", "get_property_reply", "get_setup"):
        getattr(library, f"xcb_{name}").restype = c_void_p
    return library


@pytest.fixture
def connection(xcb):
    with subprocess.Popen(["Xvfb", "-displayfd", "1"], stdout=subprocess.PIPE) as server:
        try:
            connection = c_void_p(xcb.xcb_connect(b":" + server.stdout.readline().strip(), None))
            assert not xcb.xcb_connection_has_error(connection)
            yield connection
            xcb.xcb_disconnect(connection)
        finally:
            server.terminate()


def word(address, offset):
    return struct.unpack("=I", ctypes.string_at(address + offset, 4))[0]


def test_only_a_request_without_a_timestamp_is_answered(xcb, connection):
    def atom(name):
        return word(
            xcb.xcb_intern_atom_reply(connection, xcb.xcb_intern_atom(connection, 0, len(name), name), None),
            8,
        )

    def next_event():
        xcb.xcb_flush(connection)
        return xcb.xcb_wait_for_event(connection)

    setup = xcb.xcb_get_setup(connection)
    vendor, formats = struct.unpack("=H3xB", ctypes.string_at(setup + 24, 6))
    root = word(setup, 40 + (vendor + 3) // 4 * 4 + 8 * formats)
    window = xcb.xcb_generate_id(connection)
    xcb.xcb_create_window(connection, 0, window, root, 0, 0, 1, 1, 0, 0, 0, 0, None)
    selection, target, place = map(atom, (b"XdndSelection", b"text/uri-list", b"PLACE"))
    xcb.xcb_set_selection_owner(connection, window, selection, 0)
    answer = system.X11DropAnswer(connection.value, URLS)

    for asked, time, is_answered in ((target, 1234, False), (place, 0, False), (target, 0, True)):
        xcb.xcb_convert_selection(connection, window, selection, asked, place, time)
        assert answer.handle(next_event()) == is_answered
    notice = next_event()
    assert [word(notice, offset) for offset in (8, 12, 16, 20)] == [window, selection, target, place]
    cookie = xcb.xcb_get_property(connection, 0, window, place, target, 0, len(URLS))
    reply = xcb.xcb_get_property_reply(connection, cookie, None)
    assert ctypes.string_at(reply + 32, word(reply, 16)) == URLS
