"""The layout of a visit and of a record, which are both made of int32.

Frames are given by their places among those of the part that is analysed.
"""

from ....pairs.teams import TEAM_BITS
from .definitions import N_DEFINITIONS

# The columns of a visit. HOME and OTHER are ids. KIND is its pair, and in the low bits the teams
# of its two particles. INSIDE is its last frame within r_in, by the main definition. ENTRY is its
# first frame within r_in, and FIRST and LAST are the first and the last within r_out.
HOME, OTHER, KIND, INSIDE, DEFINITION, FIRST, ENTRY, LAST = range(COLUMNS := 8)
PAIR_SHIFT = 2 * TEAM_BITS
NEVER = -(2**30)  # in the place of a frame

# The records have a row for each of the first four columns. The row SIGHTED has a bit for each
# radius that the present frame shows the contact within, and the marks are the two particles'
# places in the roster. The rest are a visit's frames, with a row for each definition.
SIGHTED, HOME_MARK, OTHER_MARK = 4, 5, 6
FIRSTS, ENTRIES, LASTS, N_ROWS = (OTHER_MARK + 1 + k * N_DEFINITIONS for k in range(4))
