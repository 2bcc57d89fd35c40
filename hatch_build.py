"""Puts the compiled kernel in the wheel."""

import runpy
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import platform_tags

_PACKAGES = Path(__file__).parent / "daemon"
_KERNEL = runpy.run_path(str(_PACKAGES / "pjoint/statistics/kernel/build.py"))


class CompileKernel(BuildHookInterface[Any]):
    def dependencies(self) -> list[str]:
        """Only a trial shows whether the system's compiler works. What it makes is kept."""
        try:
            _KERNEL["library"]()
        except ImportError:
            return [_KERNEL["FALLBACK"]]
        return []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        library = _KERNEL["library"]()
        if version != "editable":  # which uses it where it is
            build_data.update(pure_python=False, tag=f"py3-none-{_this_machine()}")
            build_data["force_include"][str(library)] = str(library.relative_to(_PACKAGES))


def _this_machine() -> str:
    """The narrowest tag of this machine, for which alone the kernel is compiled.

    Python's own platform may be wider: `universal2`, or an old macOS. Nor is the kernel checked
    against the promises that `manylinux` and `musllinux` make.
    """
    return next(tag for tag in platform_tags() if not tag.startswith(("manylinux", "musllinux")))
