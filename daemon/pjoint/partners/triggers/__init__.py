"""Another stream of triggers as a partner."""
