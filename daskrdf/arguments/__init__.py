"""The pieces from which each analysis builds its command."""
