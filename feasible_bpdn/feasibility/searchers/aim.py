"""How far inside C a searcher aims."""

from feasible_bpdn import tolerances
from feasible_bpdn.feasibility.evidence import Candidate

_NEAREST = 100 * tolerances.MARGIN_LAST  # an exact tie still gets a few tries


class Aim:
    """A shrunken C. Iterates that converge to it enter the true one after finitely many steps."""

    def __init__(self, guess: Candidate | None = None) -> None:
        self.shrink = tolerances.MARGIN_SHRINK if guess is None else guess.shrink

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
        """Go at least halfway to the true set, and as near to it as the level out of reach is."""
        room = abs(1 - least_level)
        self.shrink = min(self.shrink, max(room if least_level < 1 else 10 * room, _NEAREST)) / 2
