"""Saved backup plans: their settings, status and activity log, and the jobs that run them."""
