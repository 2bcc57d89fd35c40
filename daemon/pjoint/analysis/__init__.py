"""Work without a broker: replay, and what is read from results."""
