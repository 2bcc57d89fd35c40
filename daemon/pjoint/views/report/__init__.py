"""One self-contained HTML page about a model, a replay or a daemon's state."""
