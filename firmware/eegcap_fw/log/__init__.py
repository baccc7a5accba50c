"""Frames and events into packed blocks, and the last few seconds of those."""
