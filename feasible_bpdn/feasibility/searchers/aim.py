"""How far inside C a searcher aims."""

from feasible_bpdn import tolerances


class Aim:
    """A shrunken C. Iterates that converge to it enter the true one after finitely many steps."""

    def __init__(self) -> None:
        self.shrink = tolerances.MARGIN_SHRINK

    @property
    def level(self) -> float:
        """The level of the shrunken set."""
        return 1 - self.shrink

    @property
    def near_tie(self) -> bool:
        """Whether so little room is left that there may be none."""
        return self.shrink < tolerances.MARGIN_SUSPECT

    @property
    def spent(self) -> bool:
        """Whether the room that is left is lost in rounding."""
        return self.shrink < tolerances.MARGIN_LAST

    def relax(self, least_level: float) -> None:
        """Go halfway to the true set, from here or from a level that is out of reach."""
        self.shrink = (min(self.shrink, 1 - least_level) if least_level < 1 else self.shrink) / 2
