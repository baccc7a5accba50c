"""One connection to a cap for many programs: on this computer, and through an MQTT broker."""
