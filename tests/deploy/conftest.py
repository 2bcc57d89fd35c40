"""The tools that check deploy/."""

import os
import shutil
import subprocess
import sysconfig

import pytest


@pytest.fixture(scope="session")
def tool():
    """Find a program. Without it the test is skipped, except under .ci/run, where it fails."""

    def find(name):
        path = shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name)
        if not path:
            give_up = pytest.fail if os.environ.get("PJOINT_REQUIRE_TOOLS") else pytest.skip
            give_up(f"{name} is not installed; `.ci/run` installs it")
        return path

    return find


@pytest.fixture(scope="session")
def run(tool):
    """Run a program, which must succeed, and give what it printed."""

    def checked(name, *args, **options):
        done = subprocess.run(
            [tool(name), *map(str, args)], capture_output=True, text=True, **options
        )
        assert done.returncode == 0, f"{name} failed:\n{done.stdout[-4000:]}{done.stderr[-4000:]}"
        return done.stdout

    return checked
