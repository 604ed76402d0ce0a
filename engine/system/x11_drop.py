"""Gives a dragged list of files to GTK 4 programs, such as Nautilus, under X11.

They ask for it without a timestamp and from a hidden window. Qt cannot match such a request to its drag and
refuses it, so that the drop does nothing.
"""

import ctypes
import struct
from ctypes import c_char_p, c_uint32, c_void_p

_SELECTION_REQUEST, _SELECTION_NOTIFY = 30, 31
_EVENT_SIZE = 32
_REQUEST = struct.Struct("=B3xI4xIIII")  # type, time, requestor, selection, target, property
_NOTIFY = struct.Struct("=B3xIIIII8x")  # the same fields
_HEADER_WORDS = 8


class X11DropAnswer:
    """Answers those requests on the window's own XCB connection, whose address is `connection`."""

    def __init__(self, connection: int, uri_list: bytes) -> None:
        self._xcb = ctypes.CDLL("libxcb.so.1")
        self._xcb.xcb_intern_atom_reply.restype = ctypes.POINTER(c_uint32)
        self._connection, self._data = c_void_p(connection), uri_list
        self._wanted = self._atom(b"XdndSelection"), self._atom(b"text/uri-list")
        # A longer request would end the connection, and with it the program.
        words = self._xcb.xcb_get_maximum_request_length(self._connection)
        self._fits = len(uri_list) <= 4 * (words - _HEADER_WORDS)

    def handle(self, event: int) -> bool:
        """Answers the XCB event at this address if it is such a request, and returns whether it was."""
        kind, time, requestor, *asked, place = _REQUEST.unpack_from(ctypes.string_at(event, _EVENT_SIZE))
        if kind & 0x7F != _SELECTION_REQUEST or time or tuple(asked) != self._wanted or not self._fits:
            return False
        xcb, connection, data = self._xcb, self._connection, self._data
        xcb.xcb_change_property(connection, 0, requestor, place, asked[1], 8, len(data), c_char_p(data))
        notice = _NOTIFY.pack(_SELECTION_NOTIFY, time, requestor, *asked, place)
        xcb.xcb_send_event(connection, 0, requestor, 0, c_char_p(notice))
        xcb.xcb_flush(connection)
        return True

    def _atom(self, name: bytes) -> int:
        cookie = self._xcb.xcb_intern_atom(self._connection, 0, len(name), c_char_p(name))
        reply = self._xcb.xcb_intern_atom_reply(self._connection, cookie, None)
        atom: int = reply[2]
        ctypes.CDLL(None).free(reply)
        return atom
