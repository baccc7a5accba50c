"""Start the cap."""
