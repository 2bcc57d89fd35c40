"""The search statistic. `statistic.py` is the way in; docs/method.md has the reasons."""
