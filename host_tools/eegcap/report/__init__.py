"""A recording judged on one HTML page, or drawn as a picture."""

from eegcap.report.traces import write_traces

__all__ = ["write_traces"]
