"""The unavailability of a standby component that is tested at intervals, as Open-PSA defines it.

The component is available, failed unseen, or in repair. At the very time of a test, the value is
the one just before it.
"""

import math

import numpy as np

_AVAILABLE, _FAILED, _IN_REPAIR = range(3)


def periodic_test(*arguments: float) -> float:
    """The built-in in its forms of 4, 5 and 11 arguments, of which the last is the time.

    >>> round(periodic_test(1e-3, 100, 100, 250), 4)  # 50 hours after the second test
    0.0488
    """
    if min(arguments, default=0) < 0:
        raise ValueError("an argument is negative")
    if len(arguments) == 4:
        rate, interval, first, time = arguments
        age = time if time <= first else _since_last_test(time - first, interval)[1]
        return -math.expm1(-rate * age)
    if len(arguments) == 5:
        rate, repair_rate, interval, first, time = arguments
        return _unavailability(rate, 0, repair_rate, interval, first, 0, 0, 1, 1, 0, time)
    return _unavailability(*arguments)


def _since_last_test(elapsed: float, interval: float) -> tuple[int, float]:
    """The whole periods since the first test began, and the time into the present one."""
    periods = max(math.ceil(elapsed / interval * (1 - 1e-12)) - 1, 0)
    return periods, elapsed - periods * interval


def _unavailability(
    rate: float,
    rate_in_test: float,
    repair_rate: float,
    interval: float,
    first: float,
    failure_at_start: float,
    duration: float,
    available_in_test: float,
    coverage: float,
    bad_restart: float,
    time: float,
) -> float:
    chances = (failure_at_start, coverage, bad_restart)
    if max(chances) > 1 or duration > interval or available_in_test not in (0, 1):
        raise ValueError("an argument is out of range")
    if time <= first:
        return -math.expm1(-rate * time)

    def service(span: float) -> np.ndarray:
        return _in_service(rate, repair_rate, bad_restart, span)

    def failure_in_test(span: float) -> float:
        return failure_at_start - (1 - failure_at_start) * math.expm1(-rate_in_test * span)

    # A component in repair is not tested. A failure that a test finds is repaired from its end.
    test, failure = service(duration), failure_in_test(duration)
    test[_FAILED] = [0, 1 - coverage, coverage]
    restarted = np.array([1 - bad_restart, bad_restart, 0])
    test[_AVAILABLE] = (1 - failure) * restarted + failure * test[_FAILED]

    periods, span = _since_last_test(time - first, interval)
    period = test @ service(interval - duration)
    state = service(first)[_AVAILABLE] @ np.linalg.matrix_power(period, periods)
    if span > duration:
        unavailable = (state @ test @ service(span - duration))[_FAILED:].sum()
    else:
        tested = failure_in_test(span) if available_in_test else 1.0
        unavailable = state @ [tested, 1.0, service(span)[_IN_REPAIR, _FAILED:].sum()]
    return min(float(unavailable), 1.0)


def _in_service(rate: float, repair_rate: float, bad_restart: float, span: float) -> np.ndarray:
    """The chance of going from each state (row) to each (column) between tests."""
    failed, repaired = -math.expm1(-rate * span), -math.expm1(-repair_rate * span)
    # The chance of being repaired and not failing again, in a form that holds for equal rates.
    gap = abs(repair_rate - rate) * span
    mended = repair_rate * span * math.exp(-min(rate, repair_rate) * span)
    mended *= (1 - bad_restart) * (-math.expm1(-gap) / gap if gap else 1.0)
    return np.array(
        [
            [1 - failed, failed, 0],
            [0, 1, 0],
            [mended, max(repaired - mended, 0), math.exp(-repair_rate * span)],
        ]
    )
