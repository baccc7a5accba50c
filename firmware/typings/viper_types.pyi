"""Viper's built-in types, for the type checker alone. A pointer may be any buffer or address."""

from typing import Any, TypeAlias

ptr8: Any
ptr16: Any
ptr32: Any
uint: TypeAlias = int
