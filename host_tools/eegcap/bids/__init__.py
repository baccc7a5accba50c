"""A BIDS dataset as the database of subjects and their recordings. See docs/bids.md."""

from eegcap.bids.dataset import Dataset, Entry, Subject, is_dataset

__all__ = ["Dataset", "Entry", "Subject", "is_dataset"]
