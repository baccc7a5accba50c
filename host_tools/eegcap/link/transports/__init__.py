"""Ways to carry bytes to a far end, behind `interface.Transport`."""
