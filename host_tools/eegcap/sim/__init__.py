"""The virtual cap."""
