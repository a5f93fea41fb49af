"""Limits on size, set well above real use so that a slip is refused at once instead of hanging."""

SCRIPT_BYTES = 64 * 2**20
DATA_FILE_BYTES = 512 * 2**20
TABLE_ROWS = 6_000_000
WORKBOOK_CELLS = 20_000_000
STATEMENTS = 2_000_000
INCLUDES = 5_000
COUNT = 100_000
THINGS = 2_000_000
NESTING = 32
TYPE_CHAIN = 100
ANALYSES = 10_000
SWEEP_VALUES = 1_000
TIME_STEPS = 5_000_000
YEARS = 10_000
PAYBACK_YEARS = 100
WIND_LEVELS = 1_001
MAGNITUDE = 1e15
# A millisecond. The fastest rate is one in this time.
SHORTEST_HOURS = 1 / 3.6e6
MESSAGES = 200
