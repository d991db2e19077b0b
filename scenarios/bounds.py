"""The limits on input. All lie far above real use: they turn a runaway into a quick, clear refusal."""

MAX_FILE_BYTES = 200 * 2**20
MAX_UNPACKED_BYTES = 500 * 2**20  # of an .xlsx workbook
MAX_ELEMENTS = 2_000_000  # nodes and links together
MAX_LINES = 20_000_000  # of an .inp file
MAX_STEPS = 50_000_000  # the duration over any one step
MAX_SECONDS = 2_000_000_000  # any time: about 63 years
MAX_RULE_DEPTH = 32  # conditions within conditions
MAX_BASE_DEPTH = 16  # scenarios built on scenarios
MAX_PROBLEMS = 10_000  # after which a reader gives up on a file
MAX_SERIES_CELLS = 20_000_000  # of a CSV file or a worksheet
MAX_SPEED = 3.0  # of a scheduled or controlled pump, so that hertz or percent are not taken for a ratio
