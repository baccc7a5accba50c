"""What only some boards or settings have. Each is in the heap only while it is in use.

One that the settings name has `each_second(seconds)`, which is called with the age of the running
recording. One that the board names has `serve()`, which is called before the main loop rests.
"""
