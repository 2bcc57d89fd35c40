"""The frozen types that the other folders pass to each other."""
