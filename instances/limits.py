"""Input size limits, above which `InputError` is raised. The user documentation lists them."""

# Files and values.
MAX_FILE_BYTES = 128 * 2**20
MAX_LINE_CHARACTERS = 100_000
MAX_NUMBER = 10**15  # Spreadsheets and JSON parsers represent every integer up to this exactly.
MAX_DECIMALS = 30
MAX_NESTING = 20  # The depth of JSON lists and objects.
MAX_ROWS = 2_000_000  # The rows of a platoon list or a schedule.
MAX_ARCHIVE_ENTRIES = 10_000
MAX_WORKBOOK_BYTES = 64 * 2**20  # The uncompressed size.
MAX_SHEET_ROWS = 200_000

# Periodic networks.
MAX_EVENTS = 1_000_000
MAX_ACTIVITIES = 2_000_000
MAX_PERIOD = 604_800  # A week in seconds. The search's 32-bit costs lose precision near 10x this.
MAX_SETTINGS = 100_000  # The rows of a LinTim configuration file.
MAX_INCLUDES = 100  # The files that a LinTim configuration includes.
MAX_CLAUSES = (
    60_000_000  # A written formula of this size takes about 1.5 GB, in memory and on disk.
)

# Certificates.
MAX_CERTIFICATE_BYTES = 2**29  # The parsed steps take up to three times as much memory.
MAX_WALKS = 2_000_000
MAX_WALK_BYTES = 2**24  # This is sufficient for one step per event.
MAX_PRICE_DIGITS = 500  # This bounds a price's digits and exponent, and the common denominator.

# Passenger routing.
MAX_DEMANDS = 1_000_000  # Origin-destination pairs with passengers, counted once per time slice.
MAX_DEMAND_ROWS = 4_000_000  # LinTim also lists the pairs without passengers.
MAX_SLICES = 1440
MAX_DURATION = 10**7  # This bounds rides and penalties, so that route lengths are exact as floats.
MAX_ROUTING_WORK = 200_000_000  # Origins times events. The search stores a time for each pair.

# Platoons, stop arrivals, signal plans, transfers and terminals.
MAX_LANES = 200
MAX_ARRIVALS = 10_000
MAX_WINDOWS = 100  # The time windows of one arrival.
MAX_FLOWS = 200
MAX_CYCLE = 3600
MAX_LINES = 5000
MAX_STOPS_PER_LINE = 500
MAX_TRANSFERS = 500_000
MAX_HEADWAY = 3600
MAX_PERIODS = 10_080  # The periods of a terminal problem: a week in minutes.
MAX_DESTINATIONS = 100

# GTFS feeds and published timetables.
MAX_FEED_BYTES = 2**30  # The uncompressed size.
MAX_CALLS_PER_DAY = 10_000_000
MAX_DEMAND_WORK = 2_000_000_000  # The destinations of a feed's demand times the feed's connections.
MAX_PUBLISHED_CALLS = 500_000  # The calls of all trips of a day, including passed stations.
MAX_TRIPS_PER_DIRECTION = 10_000  # A trip takes one column, and a worksheet has 16,384.

# Solver comparisons.
MAX_RUNS = 20_000
MAX_BEST_KNOWN = 100_000

# Journey planning.
MAX_CALLS_FOR_JOURNEYS = 25_000_000  # This includes the next day and earlier trips still running.
MAX_POSSIBLE_TRANSFERS = 5_000_000_000  # Pairs of a call and a line's call within walking distance.
MAX_PREPARED_TRANSFERS = 200_000_000  # The transfers that a journey may need, at 8 bytes each.
MAX_RIDES = 64  # The rides of one journey.
MAX_TREE_WORK = 1_000_000_000  # Stops times calls. Building a stop's tree searches all calls.
MAX_TREE_NODES = 50_000_000  # A node takes 32 bytes.
MAX_CENTRAL_LINES = 2000  # Their betweenness centrality takes cubic time in the worst case.

# Locomotive assignment.
MAX_HAULED_TRAINS = 5000
MAX_LOCOMOTIVE_TYPES = 30
MAX_LOCOMOTIVES = 100_000  # The locomotives in stock.
MAX_CONSIST_SIZE = 12
MAX_CONSISTS = 150_000  # Combinations of types and critical locomotives, each priced per train.
MAX_SHOP_SLOTS = 10_000
MAX_COST_STEPS = (
    10**9
)  # A cost in units of the cost resolution, so that prices are exact as floats.

# Dispatching.
MAX_DISPATCHED_TRAINS = 200_000
MAX_DISPATCHED_CALLS = 3_000_000
MAX_GROUPS = 1_000_000  # A group is a set of passengers with the same route.
MAX_GROUP_SIZE = 100_000
MAX_LEGS = 20  # The legs of one group's route.
MAX_STATIONS_TO_REROUTE = 25_000  # A travel time bound of 2 bytes is stored per pair of stations.
MAX_MINUTE = 100_000  # This bounds times of day and delays.

# Vehicle scheduling and simulation.
MAX_EMPTY_RUNS = 2_000_000  # Pairs of terminals.
MAX_EMPTY_RUN_ARCS = 20_000_000  # Arcs from the end of a trip to another terminal.
MAX_SIMULATED_DAYS = 100_000
MAX_PAIRS_TO_ROUTE = 50_000  # An origin-destination pair of a feed takes one profile query.
