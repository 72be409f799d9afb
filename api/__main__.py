"""The entry point of `python -m clockface`."""

from .scripts.launcher import launch_command

launch_command()
