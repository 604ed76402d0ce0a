"""Looking into snapshots without changing anything."""
