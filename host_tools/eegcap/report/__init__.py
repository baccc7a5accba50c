"""A recording judged on one HTML page, or drawn as a picture."""

from eegcap.report.designs import write_comparison
from eegcap.report.document import analyse, write_report
from eegcap.report.options import Options
from eegcap.report.traces import write_traces

__all__ = ["Options", "analyse", "write_comparison", "write_report", "write_traces"]
