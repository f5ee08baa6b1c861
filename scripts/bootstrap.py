"""Make `.venv` in this clone, and install ridehail-gym into it. It is safe to run again."""

import argparse
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)
TESTED_CPU_TORCH = "torch==2.13.0+cpu"
PYTORCH_CPU_WHEELS = "https://download.pytorch.org/whl/cpu"


def succeeds(*arguments: str, silent: bool = False) -> bool:
    return subprocess.run([PYTHON, *arguments], cwd=ROOT, capture_output=silent, check=False).returncode == 0


def install(*arguments: str, silent: bool = False) -> bool:
    return succeeds(
        "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *arguments, silent=silent
    )


def install_small_torch() -> bool:
    """On Linux, plain `torch` brings gigabytes of CUDA, which networks as small as ours do not need."""
    if sys.platform != "linux" or succeeds("-m", "pip", "show", "torch", silent=True):
        return True
    return install(TESTED_CPU_TORCH, silent=True) or install("torch", "--index-url", PYTORCH_CPU_WHEELS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dev", action="store_true", help="add every extra, and the tools for the tests")
    extras = "dev" if parser.parse_args().dev else "train"
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("ridehail-gym needs Python {}.{} or later. Run this with one.".format(*OLDEST_PYTHON))
    print(f"Installing ridehail-gym[{extras}] into {VENV}. The first time takes a few minutes.", flush=True)
    if not (PYTHON.exists() and succeeds("-m", "pip", "--version", silent=True)):
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    if not install_small_torch():
        sys.exit(f"The CPU build of torch could not be fetched. Install a torch into {VENV}, and run again.")
    if not install("--editable", f".[{extras}]"):
        sys.exit("pip failed, for the reason above. Mend that, and run this again.")


if __name__ == "__main__":
    main()
