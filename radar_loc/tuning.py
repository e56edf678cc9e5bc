"""The filter's settings: the `tuning` section of a site file. The defaults are meant to be left alone."""

from dataclasses import dataclass, field


def _setting(default: float, low: float, high: float, meaning: str) -> float:
    return field(default=default, metadata={"low": low, "high": high, "meaning": meaning})


@dataclass(frozen=True)
class Tuning:
    """Each field carries its range and meaning, which the site reader and the manual's test use."""

    delay_window: float = _setting(0.1, 0, 10, "How long a measurement may take to arrive, s")
    max_speed: float = _setting(10.0, 0.01, 1e3, "An odometry step faster than this is a jump, m/s")
    max_turn_rate: float = _setting(10.0, 0.01, 1e3, "An odometry turn faster than this is a jump, rad/s")
