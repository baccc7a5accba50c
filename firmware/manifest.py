"""Freezes the firmware into a MicroPython build, where its code takes no heap."""

# ruff: noqa: F821 (MicroPython's build supplies these functions)
package("ads1299", base_path="../lib")
package("eegcap_fw")
