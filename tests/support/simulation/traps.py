"""Faults that wait for the daemon to reach a certain step."""

from collections import Counter


class Traps:
    """`struck` counts the faults that have happened, by name. One that is only set is not there."""

    def __init__(self, world):
        self.struck = Counter()
        self._world, self._passes_left = world, {}

    def set(self, name, passes):
        self._passes_left.setdefault(name, passes)

    def clear(self):
        self._passes_left.clear()

    def springs(self, name):
        if name not in self._passes_left:
            return False
        self._passes_left[name] -= 1
        if self._passes_left[name] >= 0:
            return False
        del self._passes_left[name]
        self.struck[name] += 1
        return True

    def may_kill(self, name):
        if self.springs(name):
            self._world.die()
