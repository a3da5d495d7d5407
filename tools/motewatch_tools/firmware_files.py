"""Where the firmware's source is: inside an installed wheel, or at the top of a checkout."""

from pathlib import Path


def firmware_dir() -> Path:
    package_dir = Path(__file__).resolve().parent
    packaged = package_dir / "firmware"
    return packaged if (packaged / "main.py").is_file() else package_dir.parents[1] / "firmware"
