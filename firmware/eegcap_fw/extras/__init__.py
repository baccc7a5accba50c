"""What only some boards or settings have. Each is in the heap only while it is in use.

An extra has `each_second(seconds)`, which is called with the age of the running recording.
"""
