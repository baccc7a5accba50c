"""A BIDS dataset as the database of subjects and their recordings. See docs/bids.md."""

from eegcap.bids.dataset import Dataset, Entry, Subject

__all__ = ["Dataset", "Entry", "Subject"]
