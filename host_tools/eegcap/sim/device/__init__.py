"""What lies below the firmware. This package runs inside MicroPython, beside the firmware."""
