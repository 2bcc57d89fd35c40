"""Count rates as a partner."""
