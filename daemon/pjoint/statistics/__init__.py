"""Statistics: pure functions from a window of rates to a finding. See `interface.py`."""
