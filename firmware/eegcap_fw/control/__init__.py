"""Settings, commands, status and files. Only `operator` and `battery` stay in the heap."""
