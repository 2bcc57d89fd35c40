"""Finding and downloading rates. Nothing else in pjoint downloads anything."""
