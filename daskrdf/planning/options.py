"""The options of a search, as the user gave them, and the attributes that record them."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

from ..errors import DaskRDFError
from ..particles.selection.species import Selection
from ..pipeline.reference import PLAIN, Region
from ..units import convert, length_named, length_scale, native_length
from .checks import checked_discard, positive
from .references import region_of

_PROVENANCE = ("trajectory", "species", "exclude", "dimensions", "periodic", "plane")


@dataclass(frozen=True)
class SearchOptions:
    """The keywords that `rdf`, `count` and `extract` share, as the user gave them."""

    species: Mapping[str, Selection] | None = None
    pairs: Any = None  # labels, or a function that replaces `choose_pairs`
    r_max: float | None = None
    exclude: str | int | None = None
    frames: slice | None = None
    time: slice | None = None
    length_unit: str | None = None
    within: str | int | None = None
    reference: str | None = None
    normal: str | None = None
    breakdown: str | Mapping[str, Selection] | None = None
    forces: bool = False
    _: KW_ONLY
    discard: Any = None  # only analyses take it, since a store keeps the whole run
    # Users cannot give those that follow.
    default_r_max: float | None = None  # replaces the box's default; in the source's unit
    source_unit: str | None = None  # the unit that the source declares, once it is opened
    normalised: bool = True  # the counts become a g, whose reference must suit the source
    forms_pairs: bool = True  # False if the species are only selected, as for a profile

    @classmethod
    def taken_from(cls, keywords: dict[str, Any]) -> "SearchOptions":
        """Take the search's options out of a public function's keywords."""
        names = [
            field.name for field in fields(cls) if not field.kw_only and field.name in keywords
        ]
        return cls(**{name: keywords.pop(name) for name in names})

    @property
    def region(self) -> Region:
        return region_of(self.reference, self.normal)

    @property
    def scale(self) -> float:
        """Return the size of the user's unit of length in the source's."""
        return length_scale(self.source_unit, length_named(self.length_unit))

    @property
    def cut_off(self) -> float | None:
        """Return the checked ``r_max`` in the source's unit, if it was given."""
        return None if self.r_max is None else convert(positive("r_max", self.r_max), self.scale)

    def run_fields(self, attrs: dict[str, Any]) -> dict[str, Any]:
        """Return a `Run`'s units and attributes, from those of its scan or store."""
        wanted = length_named(self.length_unit)
        native = native_length(attrs["length_units"], wanted)
        provenance = {name: attrs[name] for name in _PROVENANCE}
        if self.normalised:
            provenance |= {name: attrs.get(name, plain) for name, plain in PLAIN.items()}
        if "residues" in attrs:
            provenance["residues"] = attrs["residues"]
        scale = length_scale(native, wanted)
        units = {"scale": scale, "length_units": wanted or native}
        return units | {"attrs": provenance, "discard": checked_discard(self.discard)}

    def refuse_selection(self, reason: str) -> None:
        """Refuse the options that choose atoms, for a source that has none."""
        if self.species is not None or self.exclude is not None:
            raise DaskRDFError(f"species and exclude {reason}; leave them out")
        if self.within is not None or self.breakdown is not None:
            raise DaskRDFError(f"within and breakdown {reason}; leave them out")
