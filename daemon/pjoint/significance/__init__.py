"""How often accidents are as good as a pair, and whether that is rare enough to alert."""
