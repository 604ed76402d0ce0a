"""The Missing files tab."""
