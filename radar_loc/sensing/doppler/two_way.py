"""Double-sided two-way ranging, from the six timestamps of one exchange."""

from radar_loc.core.geometry import SPEED_OF_LIGHT
from radar_loc.core.measurements import Radio, TwoWay

TICK = 1 / (128 * 499.2e6)  # s, of a DW1000's counter
_WRAP = 1 << 40  # ticks: 17.2 s
_MAX_SKEW = 200e-6  # between the two clocks; IEEE 802.15.4 allows each 20 ppm
_MIN_RANGE, _MAX_RANGE = -2.0, 2000.0  # m: noise and antenna delays can make a short range negative


def two_way_range(exchange: TwoWay) -> Radio | None:
    """The range, or None if the timestamps cannot be those of one exchange.

    The product form cancels the clocks' drift to first order, however unequal the two reply times are.
    """
    t, observer, target, *stamps = exchange
    if not all(0 <= stamp < _WRAP for stamp in exchange.ticks):
        return None
    poll_tx, poll_rx, reply_tx, reply_rx, final_tx, final_rx = map(int, stamps)  # the products overflow NumPy's
    first_round, first_reply = (reply_rx - poll_tx) % _WRAP, (reply_tx - poll_rx) % _WRAP
    second_round, second_reply = (final_rx - reply_tx) % _WRAP, (final_tx - reply_rx) % _WRAP
    here, there = first_round + second_reply, first_reply + second_round  # from poll to final, on either clock
    if max(here, there) >= _WRAP or abs(here - there) >= _MAX_SKEW * here:
        return None
    distance = (first_round * second_round - first_reply * second_reply) / (here + there) * TICK * SPEED_OF_LIGHT
    return Radio(t, observer, target, distance) if _MIN_RANGE < distance < _MAX_RANGE else None
