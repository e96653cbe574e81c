"""Scenario files, the shipped examples, and tables of results."""
