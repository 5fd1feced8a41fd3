"""The command compare."""

COMMANDS = ()
