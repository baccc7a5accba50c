"""Read and write the cap's logs. See docs/log-format.md."""

from eegcap.log.reader import read_logs
from eegcap.log.writer import write_log

__all__ = ["read_logs", "write_log"]
