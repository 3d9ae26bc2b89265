"""The arrays that compiled code works on, and the names of their columns."""

from __future__ import annotations

from typing import Any, NamedTuple

from numpy.typing import NDArray

from udov_mesa.support.arrays import Integers

FAR = 2**62

# The rows of `State.cars`. A vehicle's slot is its place in line, and the first CARRIED rows move
# with it. GOAL is the cell at which it means to leave. The rows from NEXT on are scratch:
# WISHES, GONE, SOURCE and BEFORE are lists of slots.
SPEED, POSITION, NUMBER, DRIVER, GOAL, HEADWAY, NEXT = range(7)
LIMIT, UNBRAKED, WISHES, GONE, SOURCE, BEFORE, SPARE, ZERO = range(7, 15)
CARRIED, CAR_ROWS = 5, 15

# The rows of `State.scratch`, after the carried rows of the vehicles that join a line: their
# places, and the stretches of slots that move to make room.
PLACES, FIRSTS, ENDS, SHIFTS, SCRATCH_ROWS = range(CARRIED, CARRIED + 5)

# The columns of `State.strips`. The slot at END holds whatever leads the strip's front vehicle.
# ADMITTED counts an entrance's vehicles. The head of its queue arrived at HEAD_TIME, and so did
# HEAD_COUNT in all that still wait. The rest are counts, as a block of tallies ends.
FIRST, END, LANE, START, CELLS, STREAM, ADMITTED, HEAD_TIME, HEAD_COUNT = range(9)
NOW_PIECE, HEAD_PIECE, WAITING, ENTERED, EXITED, LANE_CHANGES, MISSED_EXITS, DELAY = range(9, 17)
STRIP_COLUMNS = 17

# The columns of `State.trips`, after those that a run keeps. LAPS is what a position lost at a
# ring's seam. The vehicle last stood from STOOD_FROM to STOOD_UNTIL. KEY decides its exits.
# Only a Mesa model keeps SLOT.
KEY, LAPS, STOOD_FROM, STOOD_UNTIL, ENTRY, TOP_SPEED, SLOT = range(8, 15)
TRIP_COLUMNS = 15

# The entries of `State.clock`.
TIME, NUMBERED, TIGHTEST, TALLIED, N_WISHES, DEPARTED, FAULT, FRAMES, ROWS = range(9)

# The entries of `Setting.numbers`. LAP is 0 off a ring. BURST steps fit the narrow integers,
# with spacings cut off at CAP. TOP bounds every move. FASTEST is the highest T, and FARTHEST the
# most that any driver looks ahead for a slower vehicle. CLOSEST is the lowest C.
LAP, LENGTH, IS_OPEN, LANE_0, LANE_RULE, IS_REGULAR, BRAKING_KEY, BRAKING_CHANCE = range(8)
LEAD_PERIOD, BLOCK, HAS_COUNTS, SLACK, FASTEST, FARTHEST, CLOSEST, TOP, BURST, CAP = range(8, 18)
SYMMETRIC, KEEP_RIGHT, NO_CHOICE = range(3)

# The columns of `Setting.fixtures` and `Setting.detectors`, which have a row for each strip that
# a fixture spans. It covers WIDTH cells before LINE. CURSOR is the first slot past the line.
STRIP, LINE, CURSOR, WIDTH, SPEED_LIMIT, GREEN, CYCLE, OFFSET = range(8)
TALLY = WIDTH
# Those of `Setting.ends`, after STRIP, LINE and CURSOR; see `LaneEnd`.
UNTIL, WAYS = range(3, 5)
# Those of `Setting.plans`, a row a strip: its rows of `ends` and of `demand`, and its meter.
FIRST_END, LAST_END, FIRST_PIECE, LAST_PIECE, METER_COUNT, METER_PER = range(6)

# The parts of a step, as bits. A Mesa model runs its agents between them.
WISH_LANES, CHANGE_LANES, FIND_LIMITS, PLAN, COUNT, MOVE, CLOSE = (1 << n for n in range(7))
WHOLE_STEP = WISH_LANES | CHANGE_LANES | PLAN | COUNT | MOVE | CLOSE


class State(NamedTuple):
    """The road at one time.

    Attributes:
        cars: Rows × slots. The vehicles stand strip by strip, each from the rearmost.
            With lanes these are 32-bit integers, so that a vector holds twice as many.
        strips: A row for each lane and ramp.
        trips: A row for each vehicle by its number, where vehicles come and go.
        scratch: For `splice`.
        departed: The carried rows and the lane of those that left in the last step.
        clock: The time, and other single numbers.
    """

    cars: Integers
    strips: Integers
    trips: Integers
    scratch: Integers
    departed: Integers
    clock: Integers


class Setting(NamedTuple):
    """The conditions in force.

    Attributes:
        numbers: Single numbers.
        drivers: A row for each kind of driver: C, T, and its spacing in a queue.
        fixtures: Zones, signals and lane ends, which all cap the speed before a line.
        detectors: See `fixtures`.
        brakes: Rows of vehicle, speed, and the slot in which it was last seen.
        lead: The lead vehicle's times, and its speeds.
        ends: The strips' ends.
        plans: For each strip.
        demand: The times of the pieces of demand, and their `count`, `per` and `owed` × `per`.
        exits: The off-ramps from upstream: cell, chance and index.
        kinds: The fleet's shares, as running totals of chance.
        listed: The numbers of the vehicles that the fleet lists, and their kinds.
    """

    numbers: Integers
    drivers: Integers
    fixtures: Integers
    detectors: Integers
    brakes: Integers
    lead: Integers
    ends: Integers
    plans: Integers
    demand: Integers
    exits: Integers
    kinds: Integers
    listed: Integers


class Work(NamedTuple):
    """The arrays that a step runs over: the state's own, or narrow copies of them.

    A vehicle's position is `origins + moved`. `traits` has an array for each of `TRAITS`, or
    where all drivers are alike a tuple of one, which the compiler can keep in a register.
    """

    headways: NDArray[Any]
    speeds: NDArray[Any]
    next_speeds: NDArray[Any]
    moved: NDArray[Any]
    origins: Integers
    traits: tuple[Any, ...]
    own: tuple[Any, ...]


class Observer(NamedTuple):
    """What a loop does after each step besides tallying.

    Attributes:
        every: The steps between frames; 0 for no recording.
        speeds: Frames × vehicles, where they keep their order.
        numbers: There, the positions of a thinned run. Elsewhere, a row a vehicle and frame.
        awaited: The five tallies and the speeds of a state to stop at; empty for none.
        extremes: The smallest and largest headway so far; empty for no tracking.
    """

    every: int
    speeds: NDArray[Any]
    numbers: Integers
    awaited: Integers
    extremes: Integers
