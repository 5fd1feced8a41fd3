"""The parts from which each analysis builds its command."""
