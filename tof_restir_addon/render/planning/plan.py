"""How a frame is sampled, with nothing left to `auto`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PoolPlan:
    """The pool of light vertices, and how camera paths search it."""

    #: Light vertices in the pool.
    count: int
    #: Tested at a path's first vertex that spreads light, and at each later one: 1 or whole blocks.
    first: int = 1
    later: int = 1
    #: Shadow rays from that first vertex.
    connections: int = 1
    #: The most surfaces on a path from a source.
    depth: int = 1
    #: The chances that a path goes on from a diffuse vertex.
    camera_survival: float = 1.0
    light_survival: float = 1.0
    #: The side of the squares of pixels that search the pool together, or 0.
    tile_px: int = 0
    #: What such a square tests, and how far from its middle it serves.
    per_tile: int = 0
    tile_reach_m: float = 0.0
    #: Whether a vertex takes only light vertices that some window wants. Steady then needs paths of its own.
    are_culled: bool = False
    #: Whether each vertex rates a whole slice of it, of up to `first` light vertices.
    is_sliced: bool = False
    #: The least chance that a camera path goes on after that.
    least_survival: float = 1.0


@dataclass(frozen=True)
class Plan:
    method: str
    init: str
    #: Paths per pixel in one step.
    candidates: int
    pool: PoolPlan | None = None
    #: Paths for Steady over paths for the windows. At 1 they are the same paths.
    steady_share: float = 1.0
    temporal: bool = False
    spatial_rounds: int = 0
    neighbors: int = 0
    radius_px: int = 0
    bin_reuse: bool = False
    #: Whether a reused path goes to the bin that its new length falls in, and is not moved to keep its own.
    rebins: bool = False
    shrink_factor: float = 0.0
    #: How many times more each round of reuse counts in the image than the one before.
    round_growth: float = 1.0

    @property
    def tested_vertices(self) -> int:
        return self.pool.first if self.pool else 0

    @property
    def has_rich_candidates(self) -> bool:
        """Whether they are drawn for the gate. Poor ones need more of them, from more pixels."""
        return self.tested_vertices > 1 or self.init in ("ellipsoidal", "bidirectional")

    @property
    def shifts_per_step(self) -> int:
        """For each reservoir."""
        merges = self.temporal + (self.init == "shrink") + self.bin_reuse
        return 2 * merges + self.spatial_rounds * self.neighbors

    @property
    def efforts(self) -> tuple[str, ...]:
        """The members of the kernels' SampleJob by which noisy pixels get more paths.

        Squared light is a measure of direct light's noise only in windows that miss most of it.
        """
        if self.init != "bidirectional" or self.needs_reservoirs:
            return ()
        return ("effort", "direct_effort") if self.pool and self.pool.are_culled else ("effort",)

    @property
    def needs_reservoirs(self) -> bool:
        return self.method != "path" or self.init == "shrink"
