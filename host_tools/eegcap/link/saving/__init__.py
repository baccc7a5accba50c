"""A stream into a file, or into memory."""
