"""Data that ships with Sojourn: examples, icons and help."""

from pathlib import Path

FOLDER = Path(__file__).parent
