"""Fast concentration changes from slow metal-oxide (MOX) sensors."""
