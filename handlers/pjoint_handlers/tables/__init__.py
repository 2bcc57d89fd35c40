"""Tables of triggers, pairs and bursts."""
