"""Every number that the planner's rules use, with its reason.

Each is annotated with the case of `benchmarks/thresholds.py` that judges it. `make bench ARGS=thresholds` halves and
doubles each on its case, and reports the efficiency. A span is the windows' whole width over the scene's size.
"""

from typing import Annotated

# What kind of frame it is

#: Gates of a smaller span pass so few paths that candidates must be drawn for them.
NARROW_SPAN: Annotated[float, "gate near narrow"] = 0.1
#: Under this span, enough light misses the windows that shadow rays to it are worth sparing.
LEAKY_SPAN: Annotated[float, "wide Doppler gate"] = 0.75
#: Under this span even light vertices seldom pass the gate, and reuse pays.
STARVED_SPAN: Annotated[float, "gate near starved"] = 0.0015
#: Under this span an ellipsoid's dear connection beats a light vertex that is not tested.
ELLIPSOIDAL_SPAN: Annotated[float, "gate near ellipsoids"] = 0.01
#: With more of the view on mirrors or glass, much of the noise is beyond shifts and connections.
SHINY_SHARE: Annotated[float, "small mirror"] = 0.05
#: A smoother metal counts as a mirror, as most shifts over it fail.
MIRROR_ROUGHNESS: Annotated[float, "rough mirror"] = 0.2
#: In a larger image, neighbouring pixels are near enough in the scene for several rounds of reuse.
SHARP_PIXELS: Annotated[int, "reuse in a small image"] = 128 * 128
#: Under this side they are too far apart to share paths at all.
LEAST_REUSED_SIDE_PX: Annotated[int, "tiny Doppler gate"] = 32
#: Turns a time limit into samples before anything has been timed.
NOMINAL_PATHS_PER_S: Annotated[float, "short time limit"] = 1e6

# Paths per pixel in a step

#: Bidirectional steps have about this many camera paths in the image, over which the pool's cost is spread.
PATHS_PER_POOL: Annotated[int, "small gate"] = 1 << 16
#: More would share one pool's noise for too long.
MOST_BIDIRECTIONAL_CANDIDATES: Annotated[int, "tiny histogram"] = 16
#: A wide window's paths are cheap beside the pool.
WIDE_BIDIRECTIONAL_CANDIDATES: Annotated[int, "histogram"] = 4
#: Reuse is paid for in each step.
REUSED_BIDIRECTIONAL_CANDIDATES: Annotated[int, "bidirectional reuse"] = 2
#: Poor candidates seldom fill a reservoir, and without reuse a long step costs nothing.
POOR_CANDIDATES: Annotated[int, "poor reuse"] = 32
#: Paths that test many light vertices use the pool up sooner.
TESTING_CANDIDATES: Annotated[int, "wide Doppler gate"] = 16
#: Rich candidates before each reuse, in a sharp image, where reuse has more rounds to pay for, and in another.
SHARP_RICH_CANDIDATES: Annotated[int, "rich reuse"] = 12
COARSE_RICH_CANDIDATES: Annotated[int, "reuse in a small image"] = 8

# Steady

#: Steady is no measurement, so beside a narrow gate it gets few paths.
LEAST_STEADY_SHARE: Annotated[float, "gate"] = 1 / 8
#: Wider windows cost more for each path, so Steady can have more.
STEADY_SHARE_PER_SPAN: Annotated[float, "wide Doppler gate"] = 0.5
#: Every pixel needs one path. If less than this share of one is due, that path is cut short.
CUT_STEADY_BELOW: Annotated[float, "few samples"] = 0.5
CUT_STEADY_SURVIVAL: Annotated[float, "few samples"] = 0.3

# The pool

#: A vertex tests so many light vertices that this many pass the gate, up to a limit beyond which tests cost more
#: than another path. These two are for virtual point lights, of which one is connected.
VPL_PASSING: Annotated[float, "gate by virtual point lights"] = 1.0
MOST_VPL_TESTS: Annotated[int, "rich reuse"] = 1024
#: A bidirectional path's first vertex carries most of the light, and chooses several connections.
FIRST_PASSING: Annotated[float, "small gate"] = 32.0
MOST_FIRST_TESTS: Annotated[int, "gate"] = 4096
#: In a shiny view the camera's own paths carry much of the noise, so each gets less.
SHINY_FIRST_PASSING: Annotated[float, "shiny gate"] = 8.0
#: Later vertices choose one connection.
LATER_PASSING: Annotated[float, "small gate"] = 6.0
MOST_LATER_TESTS: Annotated[int, "gate"] = 1024
#: What each pixel adds to its tile's tests.
TILE_PIXEL_PASSING: Annotated[float, "gate near narrow"] = 32.0
MOST_TILE_PIXEL_TESTS: Annotated[int, "gate"] = 512
#: A tile's side, for images of at least a side squared. In a smaller one, a tile spans too much of the scene.
TILE_SIDES_PX: Annotated[dict[int, int], "gate"] = {2048: 32, 640: 16, 192: 8, 96: 4}
#: As a share of the scene's size. A longer reach widens the tile's gate, and dilutes its list.
TILE_REACH: Annotated[float, "gate"] = 0.05
#: Shadow rays from a first vertex, which share the cost of its search: this many for each gate, up to a limit.
CONNECTIONS_PER_GATE: Annotated[int, "gate"] = 8
MOST_CONNECTIONS: Annotated[int, "few bins"] = 12
#: In a shiny view, and half as many for gates that cull.
SHINY_CONNECTIONS: Annotated[int, "shiny gate"] = 4
#: Connections serve diffuse surfaces well, so paths from either side may end early.
CAMERA_SURVIVAL: Annotated[float, "gate"] = 0.85
LIGHT_SURVIVAL: Annotated[float, "histogram"] = 0.8
#: All pixels share the pool's noise, but its rays must stay a small part of a step's. So a bidirectional pool has this
#: many vertices for each root of the step's paths.
POOL_PER_ROOT: Annotated[int, "gate"] = 128
#: Few light paths pass a given mirror or glass, and the fewer they are, the brighter their fireflies.
CAUSTIC_POOL_PER_ROOT: Annotated[int, "shiny histogram"] = 512
#: A pool that each vertex tests little of has a light vertex for this many camera paths.
PATHS_PER_LIGHT_VERTEX: Annotated[int, "gate by virtual point lights"] = 8
#: A smaller pool shows as blotches, and a larger one leaves the cache. With caustics it may be twice as large.
SMALLEST_POOL: Annotated[int, "tiny histogram"] = 1 << 11
LARGEST_POOL: Annotated[int, "large histogram"] = 1 << 17

# Slices, for windows that cull nothing

#: A first vertex's shadow rays. Each serves all raw frames and wide gates, but only one bin.
SLICED_CONNECTIONS: Annotated[int, "raw frames"] = 16
SLICED_BIN_CONNECTIONS: Annotated[int, "histogram"] = 24
#: A slice leaves the camera's path little light, but for that which has spread in water or in glass that is not closed.
LEAST_SURVIVAL: Annotated[float, "raw frames"] = 0.15
SHINY_LEAST_SURVIVAL: Annotated[float, "shiny histogram"] = 0.8
#: In place of POOL_PER_ROOT, since neighbouring pixels would soon rate the same slices.
SLICED_POOL_PER_ROOT: Annotated[int, "raw frames"] = 256

# Light that media scatter

#: It has more paths than the surfaces' light, and several vertices on each that search.
MOST_MEDIUM_TESTS: Annotated[int, "gate in fog"] = 512
MEDIUM_SLICE: Annotated[int, "histogram in fog"] = 256
MOST_MEDIUM_CONNECTIONS: Annotated[int, "histogram in fog"] = 4

# Reuse

#: Shrink mapping widens a gate to NARROW_SPAN. Beyond this factor its shifts fail, and under the least it does nothing.
MOST_SHRINK_FACTOR: Annotated[float, "shrinking a thin gate"] = 100.0
LEAST_SHRINK_FACTOR: Annotated[float, "shrinking a wide gate"] = 2.0
#: History joins only a frame's first step, so it adds little to a frame of more steps than this.
SHORT_FRAME_STEPS: Annotated[float, "Doppler animation"] = 1.5
#: Steps count as at least this long there.
SHORT_STEP_PATHS: Annotated[int, "starved animation"] = 8
#: The longest step where history is all that is reused. A longer one would hold back previews.
HISTORY_CANDIDATES: Annotated[int, "history alone"] = 1024
#: Fewer candidates by name ask for an interactive render, which lives on history.
INTERACTIVE_CANDIDATES: Annotated[int, "interactive animation"] = 4
#: In a time limit of fewer paths, history's two shifts are better spent on neighbours.
RUSHED_PATHS: Annotated[int, "short time limit"] = 5
#: A step of fewer paths cannot pay for full reuse.
LIGHT_STEP_PATHS: Annotated[int, "short reuse"] = 6
#: Rounds of spatial reuse. Light ones have as many neighbours. A histogram pays for each bin, and gets one.
LIGHT_ROUNDS: Annotated[int, "reuse in a small image"] = 2
FULL_ROUNDS: Annotated[int, "rich reuse"] = 3
#: Poor candidates leave most reservoirs empty, so their first rounds cost little.
POOR_ROUNDS: Annotated[int, "poor reuse"] = 4
#: The image's side over the radius. Poor candidates must come from farther, to fill empty reservoirs.
RICH_RADII_PER_SIDE: Annotated[int, "rich reuse"] = 48
POOR_RADII_PER_SIDE: Annotated[int, "poor reuse"] = 16
#: A smaller radius soon runs out of partners, and over a larger one shifts fail.
LEAST_RADIUS_PX: Annotated[int, "reuse in a small image"] = 3
MOST_RADIUS_PX: Annotated[int, "poor reuse"] = 15
#: A round averages earlier noise away and adds its own, which matters most beside rich candidates.
RICH_ROUND_GROWTH: Annotated[float, "rich reuse"] = 3.0
POOR_ROUND_GROWTH: Annotated[float, "poor reuse"] = 5.0
