"""Compiled loops: arrays in, arrays out, the GIL released. `compiler` turns them into machine code."""
