"""The few qualities of service that the nodes use."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

_BURST = 1000  # messages: seconds of a fast sensor, should a node stall

# A best-effort subscription hears any sensor, and a reliable publisher reaches any listener.
SENSOR = QoSProfile(depth=_BURST, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=_BURST, reliability=ReliabilityPolicy.RELIABLE)
# Ramps travel in fragments, and best effort loses a whole message with any one of them. This is a second's worth.
BULK = QoSProfile(depth=30, reliability=ReliabilityPolicy.RELIABLE)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE)
LATCHED = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Each broadcaster of static transforms latches a message of its own.
STATIC = QoSProfile(depth=100, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)
