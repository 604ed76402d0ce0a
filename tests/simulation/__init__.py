"""Simulated years: seeded histories of what people do to a computer, with a real plan backing it up."""
