"""The limits on input. All lie far above real use: input beyond them is refused at once, with a reason."""

from controls.bounds import MAX_SECONDS as MAX_SECONDS
from controls.bounds import MAX_SPEED as MAX_SPEED

MAX_FILE_BYTES = 200 * 2**20
MAX_UNPACKED_BYTES = 500 * 2**20  # of an .xlsx workbook
MAX_ELEMENTS = 2_000_000  # nodes and links together
MAX_LINES = 20_000_000  # of an .inp file
MAX_STEPS = 50_000_000  # the duration over any one step
MAX_RULE_DEPTH = 32  # conditions within conditions
MAX_BASE_DEPTH = 16  # scenarios built on scenarios
MAX_PROBLEMS = 10_000  # after which a reader gives up on a file
MAX_SERIES_CELLS = 20_000_000  # of a CSV file or a worksheet
