"""The options of a search, as the user gave them, and the attributes that record them."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

from ..errors import DaskRDFError
from ..particles.selection.species import Selection
from ..pipeline.reference import PLAIN, Region
from ..units import convert, length_named, length_scale, native_length
from .checks import positive
from .references import region_of

_PROVENANCE = ("trajectory", "species", "exclude", "dimensions", "periodic", "plane")


@dataclass(frozen=True)
class SearchOptions:
    """The keywords that `rdf`, `count` and `extract` share, as the user gave them."""

    species: Mapping[str, Selection] | None = None
    pairs: Any = None  # labels, or a function of the species in the place of `choose_pairs`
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
    _: KW_ONLY  # users cannot give those that follow
    default_r_max: float | None = None  # in the source's unit, in place of one from the box
    source_unit: str | None = None  # as the source declares it, once that is opened
    normalised: bool = True  # into a g, whose reference must suit the source

    @classmethod
    def taken_from(cls, keywords: dict[str, Any]) -> "SearchOptions":
        """Take the search's options out of a public function's keywords."""
        names = [one.name for one in fields(cls) if not one.kw_only and one.name in keywords]
        return cls(**{name: keywords.pop(name) for name in names})

    @property
    def region(self) -> Region:
        return region_of(self.reference, self.normal)

    @property
    def scale(self) -> float:
        """The user's unit of length, in the source's."""
        return length_scale(self.source_unit, length_named(self.length_unit))

    @property
    def cut_off(self) -> float | None:
        """In the source's unit."""
        return None if self.r_max is None else convert(positive("r_max", self.r_max), self.scale)

    def described(self, attrs: dict[str, Any]) -> dict[str, Any]:
        """The units and the provenance of a Run, from the attributes of its scan or store."""
        wanted = length_named(self.length_unit)
        native = native_length(attrs["length_units"], wanted)
        provenance = {name: attrs[name] for name in _PROVENANCE}
        if self.normalised:
            provenance |= {name: attrs.get(name, plain) for name, plain in PLAIN.items()}
        scale = length_scale(native, wanted)
        return {"scale": scale, "length_units": wanted or native, "attrs": provenance}

    def refuse_selection(self, reason: str) -> None:
        if self.species is not None or self.exclude is not None:
            raise DaskRDFError(f"species and exclude {reason}; leave them out")
        if self.within is not None or self.breakdown is not None:
            raise DaskRDFError(f"within and breakdown {reason}; leave them out")
