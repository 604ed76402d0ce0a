"""Reads and writes a repository's files, on a drive or a server.

Each kind of storage is one module that defines a `StorageKind`, and one entry in `locations.KINDS`.
To offer a new kind in the window, also give it a form in `gui.storage.places`.
"""
