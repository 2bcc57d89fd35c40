"""Finding and downloading rates. Nothing else in pjoint opens a URL."""
