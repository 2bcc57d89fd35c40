"""Files of count rates."""
