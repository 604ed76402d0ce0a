"""How runs and their problems are told, on whichever screen they are shown."""
