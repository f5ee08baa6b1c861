"""The check for the optional packages that neural agents need."""

from importlib.util import find_spec

from ridehail_gym import RideHailError


def require_train_extra() -> None:
    """Refuse clearly, and without the seconds that importing torch takes."""
    if missing := [name for name in ("torch", "stable_baselines3", "tensorboard") if not find_spec(name)]:
        raise RideHailError(
            f"Neural agents need {', '.join(missing)}, from the `train` extra. In a checkout, run "
            "`python3 scripts/bootstrap.py`, which installs torch for the CPU. Anywhere else, "
            'run: pip install ".[train]"'
        )
