"""Figures that look the same on the screen and in every exported format."""
