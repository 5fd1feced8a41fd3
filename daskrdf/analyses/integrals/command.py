"""The integrals have no command: they are called from Python."""

COMMANDS = ()
