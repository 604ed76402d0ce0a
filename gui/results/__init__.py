"""Descriptions of runs and their problems, which several screens show."""
