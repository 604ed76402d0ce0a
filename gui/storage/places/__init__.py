"""The places that a person can choose by name, each with its form."""
