# A radio that a person carries. Covariances are row-major 2 x 2, over x and y.
string id
bool tracked                             # false once it is lost: the positions are then where it was last seen

# In the base frame. These do not depend on the robot's place in the map.
geometry_msgs/Point relative_position
geometry_msgs/Vector3 relative_velocity  # the beacon's over the floor minus the robot's, along the base's axes
float64[4] relative_covariance

# In the frame of the header, if in_map.
bool in_map
geometry_msgs/Point position
geometry_msgs/Vector3 velocity
float64[4] covariance                    # includes the error of the robot's pose
