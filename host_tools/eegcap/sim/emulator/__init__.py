"""The emulated board: a real MicroPython image on an emulated RP2040. See docs/emulated-board.md.

`board` is a process that takes the place of the virtual cap's interpreter, and holds the same
models. The processor is in `node`, and `frozen` is built into the image.
"""
