"""The cap's firmware. The host imports only `log_format`, `protocol` and `settings` from it."""

VERSION = "0.1.0"
