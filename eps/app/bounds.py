"""How much the browser may ask of the server. docs/app.md states each of these."""

RUN_HOURS = (24, 48, 72, 168)
SEARCH_SECONDS = (15, 60, 300)
MAX_UPLOAD_BYTES = 20_000_000
MAX_MESSAGE_BYTES = 100_000
MAX_TRIALS = 12
MAX_CHANGES = 200  # in one trial
MAX_PERIODS = 48  # in one tariff
MAX_DEMAND_PERCENT = 500
