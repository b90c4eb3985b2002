"""Why a day does not qualify, and why a baseline could not be made. Plain integers, for kernels."""

# A day's flaws are bits. A qualifying day has none.
GAP = 1
CLOCK_CHANGE = 2
EVENT = 4
WEATHER_GAP = 8
EVE = 16  # The day before an event. Only a rule that skips such days sets it.
ANY_FLAW = GAP | CLOCK_CHANGE | EVENT | WEATHER_GAP

OK = 0
DAY_TYPE_NOT_COVERED = 1
TOO_FEW_DAYS = 2
NO_WEATHER = 3
NO_LOAD_AROUND_EVENT = 4

STATUS_NAMES = ("ok", "day_type_not_covered", "too_few_days", "no_weather", "no_load_around_event")
