"""The command binding."""

COMMANDS = ()
