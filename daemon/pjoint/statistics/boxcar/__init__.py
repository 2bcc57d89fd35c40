"""The search statistic. `peaks.find` is the way in; docs/method.md has the reasons."""

NAME = "weighted-boxcar/1"
