"""What Backstay remembers on this computer, and a run of a saved plan."""
