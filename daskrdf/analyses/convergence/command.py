"""The command convergence."""

COMMANDS = ()
