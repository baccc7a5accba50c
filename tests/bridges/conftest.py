from support.lsl import local_lsl  # noqa: F401
