"""Runs the window's work in threads and helper processes. No other part of the window starts any."""
