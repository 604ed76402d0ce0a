"""Which snapshots to keep, forgetting the others, and taking that back."""
