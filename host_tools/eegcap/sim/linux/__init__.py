"""A virtual Raspberry Pi: the Linux port and the real Blinka, on a model of the kernel."""
