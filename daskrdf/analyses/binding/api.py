"""`binding` and `barriers`."""

from ..umbrella.reading import barriers as barriers
