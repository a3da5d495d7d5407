"""The demo from an installed copy, in a folder far from the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.support import ROOT, program

pytest.importorskip("hatchling", reason="the build backend is not installed")
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]


def run(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


def git_url(folder):
    """A repository of the files as they are now, so that uncommitted work is tested too."""
    git = program("git")
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    names = run(git, "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split("\0")
    for name in filter(lambda name: (ROOT / name).is_file(), names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], [*identity, "commit", "--no-verify", "-m", "Snapshot"]):
        run(git, *step, cwd=folder)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_runs_the_demo_from_another_folder(tmp_path, source):
    home, elsewhere = tmp_path / "venv", tmp_path / "elsewhere"
    elsewhere.mkdir()
    venv.create(home, symlinks=True)
    python, packages = home / "bin" / "python", next(home.glob("lib/python*/site-packages"))
    # A path line lends the installed dependencies, without the .pth file that points to the checkout.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    run(python, *PIP[1:], "install", *OFFLINE, "--ignore-installed", source(tmp_path / "source"))
    where = "from motewatch_tools.firmware_files import firmware_dir; print(firmware_dir())"
    assert run(python, "-c", where, cwd=elsewhere).startswith(str(packages.resolve()))
    plan = json.loads(
        run(home / "bin" / "motewatch", "demo", "--motes", "6", "--duration", "1", "--json", cwd=elsewhere)
    )
    assert len(plan["links"]) >= 5 and {link["monitor"] for link in plan["links"]} <= set(plan["monitors"])
