# Checked odometry: the base in the odometry frame. It is a pose, not a step, so a lost message loses no distance.
std_msgs/Header header

# The odometry has run without a jump from this stamp. Poses with different values cannot be compared.
builtin_interfaces/Time since

float64 x    # m
float64 y    # m
float64 yaw  # rad

# The odometry's own, in the base frame.
geometry_msgs/TwistWithCovariance twist
