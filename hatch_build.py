"""Puts the compiled kernel in the wheel."""

import runpy
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_PACKAGES = Path(__file__).parent / "daemon"
_KERNEL = runpy.run_path(str(_PACKAGES / "pjoint/statistics/kernel/build.py"))


class CompileKernel(BuildHookInterface[Any]):
    def dependencies(self) -> list[str]:
        return [] if _KERNEL["system_compiler"]() else [_KERNEL["FALLBACK"]]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        library = _KERNEL["library"]()
        if version != "editable":  # which uses it where it is
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data.update(pure_python=False, tag=f"py3-none-{platform}")
            build_data["force_include"][str(library)] = str(library.relative_to(_PACKAGES))
