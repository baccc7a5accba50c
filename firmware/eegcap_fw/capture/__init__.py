"""Conversions into the ring, each with its true index."""
