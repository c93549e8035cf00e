import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_wheel_holds_every_file_and_tells_the_demos_story_from_any_folder(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        packed = set(wheel.namelist())
    files = [file for name in ("vending", "meter_sim") for file in (ROOT / name).rglob("*.*")]
    assert {f.relative_to(ROOT).as_posix() for f in files if f.suffix != ".pyc"} <= packed

    demo = subprocess.run(
        [sys.executable, "-m", "vending", "demo", "--exit"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
    )
    assert demo.returncode == 0, demo.stderr
    assert "503.3" in demo.stdout
