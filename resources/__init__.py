"""Icons, the style sheet and exclusion presets."""
