"""Drains the log to a FAT volume that may come and go."""
