"""The daemon: its loop, health and metrics."""
