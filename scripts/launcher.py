"""The entry point of the `clockface` command, which runs before any slow import."""

from .interrupts import defer_interrupts
from .memory_supervisor import get_memory_limit, run_supervised
lazy from .main import main


def launch_command() -> None:
    """Run the command in `sys.argv`, and exit with its status."""
    defer_interrupts()
    if limit_bytes := get_memory_limit():
        run_supervised(lambda: main(), limit_bytes)
    main()


class CommandProxy:
    """The console script: a proxy that imports the click group only when it is used.

    Programs that load the entry point, to list its commands or options, see the group's attributes.
    """

    def __call__(self) -> None:
        """Run the command in `sys.argv`, and exit with its status."""
        launch_command()

    def __getattr__(self, name: str) -> object:
        return getattr(main, name)


command = CommandProxy()
