"""The settings files that come with perbirth. ``--help`` lists them, so nothing heavy is here."""

from pathlib import Path

PRESETS = {name: Path(__file__).with_name(f"{name}.yaml") for name in ("public", "mncnh")}
