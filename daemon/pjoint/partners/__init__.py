"""Where a seed is followed up: rates or triggers, behind one interface."""
