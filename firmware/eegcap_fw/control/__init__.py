"""Settings, commands, status and files, and their sentences."""
