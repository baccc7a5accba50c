"""Drains the log to a host: the cap's side of docs/protocol.md."""
