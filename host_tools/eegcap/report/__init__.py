"""A recording judged on one HTML page."""
