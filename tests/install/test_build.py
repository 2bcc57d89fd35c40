"""The kernel's compilers, the wheel's tag and the declared versions.

These use stand-ins, and are quick. `make test-install` makes the real installation.
"""

import platform
import re
import runpy
import shlex
import shutil
import sys
import sysconfig
import tomllib
from ctypes import CDLL
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]
(BUILD,) = ROOT.glob("daemon/**/kernel/build.py")
CC = shutil.which("cc")

pytestmark = pytest.mark.skipif(not CC, reason="there is no C compiler to stand in for another")


@pytest.fixture
def kernel(tmp_path):
    """The folder of a kernel of one line, in a source tree that has the real build files."""
    folder = tmp_path / BUILD.parent.relative_to(ROOT)
    folder.mkdir(parents=True)
    shutil.copy(BUILD, folder)
    shutil.copy(ROOT / "hatch_build.py", tmp_path)
    (folder / "one.c").write_text("int one(void) { return 1; }\n")
    return folder


@pytest.fixture
def hook(kernel, tmp_path):
    kind = runpy.run_path(str(tmp_path / "hatch_build.py"))["CompileKernel"]
    return kind(str(tmp_path), {}, None, None, str(tmp_path), "wheel")


@pytest.fixture(params=["fails", "absent", "unloadable"])
def broken_cc(request, monkeypatch):
    junk = 'while [ "$1" != -o ]; do shift; done; echo junk >"$2"'
    commands = {
        "fails": ["sh", "-c", "echo no developer tools >&2; exit 1"],
        "absent": ["no-such-compiler"],
        "unloadable": ["sh", "-c", junk, "sh"],
    }
    monkeypatch.setenv("CC", shlex.join(commands[request.param]))
    monkeypatch.setitem(sys.modules, "ziglang", None)  # in case it is installed


def wheel_of(hook):
    hook.initialize("standard", build_data := {"force_include": {}})
    return build_data


def test_a_compiler_that_works_needs_no_other(hook):
    assert hook.dependencies() == []


def test_a_pinned_compiler_steps_in_for_a_broken_one(hook, broken_cc, tmp_path, monkeypatch):
    (fallback,) = hook.dependencies()
    assert re.fullmatch(r"ziglang==[\d.]+", fallback)

    stand_in = f"import os, sys; os.execv({CC!r}, [{CC!r}, *sys.argv[3:]])"
    (tmp_path / "ziglang.py").write_text(stand_in)
    monkeypatch.delitem(sys.modules, "ziglang")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    (library,) = wheel_of(hook)["force_include"]
    assert CDLL(library).one() == 1


def test_without_any_compiler_the_error_has_the_cause_and_the_remedy(kernel, monkeypatch):
    monkeypatch.setenv("CC", "sh -c 'echo no developer $0 >&2; exit 1' tools")
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(ImportError, match=r"(?s)pip install ziglang==.*no developer tools"):
        runpy.run_path(str(kernel / "build.py"))["library"]()


def test_a_universal_python_makes_a_wheel_for_its_own_mac_alone(hook, monkeypatch):
    monkeypatch.setattr(sysconfig, "get_platform", lambda: "macosx-10.9-universal2")
    monkeypatch.setattr(platform, "system", lambda: "Darwin")
    monkeypatch.setattr(platform, "mac_ver", lambda: ("14.5", ("", "", ""), "arm64"))
    assert wheel_of(hook)["tag"] == "py3-none-macosx_14_0_arm64"


@pytest.mark.skipif(sys.platform != "linux", reason="not on Linux")
def test_a_linux_wheel_claims_no_portability(hook):
    assert wheel_of(hook)["tag"] == f"py3-none-linux_{platform.machine()}"


def test_each_library_has_a_floor_that_its_tested_version_meets():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    tested = dict(re.findall(r"(?m)^([\w-]+)==(.+)$", (ROOT / "constraints.txt").read_text()))
    for requirement in map(Requirement, project["dependencies"]):
        assert [floor.operator for floor in requirement.specifier] == [">="]
        assert tested[requirement.name] in requirement.specifier


def test_the_workflows_actions_run_on_node_24():
    first_on_node_24 = {"checkout": 5, "setup-python": 6, "cache": 5}
    used = re.findall(r"uses: actions/(.+)@v(\d+)", (ROOT / ".github/workflows/ci.yml").read_text())
    assert used
    assert [name for name, major in used if int(major) < first_on_node_24[name]] == []
