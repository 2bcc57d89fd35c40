"""Count rates as they are held: pages, the rings that index them, and windows cut from those."""
